"""The files of a new plugin package."""

import re
from importlib.resources import files
from string import Template

from pins_core.errors import InputError

# The templates of each language, and the names that they get beside __init__.py.
LANGUAGES = {
    "numba": {"numba.py": "surface.py"},
    "fortran": {"native.py": "surface.py", "surface.toml": "surface.toml", "pot.f90": "pot.f90"},
    "c": {"native.py": "surface.py", "surface.toml": "surface.toml", "pot.c": "pot.c"},
}


def short_name(name: str) -> str:
    """The potential's name: in lower case, and without the prefix that its package gets."""
    short = re.sub(r"^pins[-_]", "", name.lower())
    if not re.fullmatch(r"[a-z0-9]+([-_][a-z0-9]+)*", short) or len(short) > 64:
        raise InputError(
            f"{name!r} cannot name a package; use letters, digits and hyphens, as in so2-ames."
        )
    return short


def package_files(name: str, language: str) -> dict[str, str]:
    """Their texts, by path."""
    module = f"pins_{name.replace('-', '_')}"
    own = {"init.py": "__init__.py", **LANGUAGES[language]}
    paths = {template: f"src/{module}/{path}" for template, path in own.items()}
    paths |= {
        "pyproject.toml": "pyproject.toml",
        "README.md": "README.md",
        "test.py": f"tests/test_{module.removeprefix('pins_')}.py",
        "check_points.csv": "tests/check_points.csv",
    }
    routine = list(own.values())[-1]
    values = {
        "name": name,
        "module": module,
        "distribution": module.replace("_", "-"),
        "dependencies": '"pins-core>=0.1"' + ', "pins-native>=0.1"' * (language != "numba"),
        "routine": routine,
        "description": "surface.py" if language == "numba" else "surface.toml",
    }
    templates = files(__package__) / "templates"
    texts = {
        path: Template((templates / f"{template}.in").read_text("utf-8")).substitute(values)
        for template, path in paths.items()
    }
    return texts | {f"src/{module}/py.typed": ""}
