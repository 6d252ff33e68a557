"""`pins check`, and `pins new` with the files of a new plugin package."""

import re
import shlex
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

import click

from pins_core import InputError
from pins_core.api import Console, installed, json_option, shared_options

# The templates of each language, and the names that they get beside __init__.py.
LANGUAGES = {
    "numba": {"numba.py": "surface.py"},
    "fortran": {"native.py": "surface.py", "surface.toml": "surface.toml", "pot.f90": "pot.f90"},
    "c": {"native.py": "surface.py", "surface.toml": "surface.toml", "pot.c": "pot.c"},
}
LONGEST_NAME = 64  # it recurs in paths, whose length systems limit


def short_name(name: str) -> str:
    """The potential's name: in lower case, and without the prefix that its package gets."""
    short = re.sub(r"^pins[-_]", "", name.lower())
    if not re.fullmatch(r"[a-z0-9]+([-_][a-z0-9]+)*", short) or len(short) > LONGEST_NAME:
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
    values = {
        "name": name,
        "module": module,
        "distribution": module.replace("_", "-"),
        "dependencies": '"pins-core>=0.1"' + ', "pins-native>=0.1"' * (language != "numba"),
        "routine": list(own.values())[-1],
        "description": "surface.py" if language == "numba" else "surface.toml",
    }
    templates = files(__package__) / "templates"
    texts = {
        path: Template((templates / f"{template}.in").read_text("utf-8")).substitute(values)
        for template, path in paths.items()
    }
    return texts | {f"src/{module}/py.typed": ""}


@click.command()
@click.argument("surface")
@shared_options("isotopologue", "wall", "seed", "workers", "backend", "max_time")
@json_option
def check(surface: str, as_json: bool, **given: Any) -> None:
    """Find the wells of SURFACE, and any fault that would spoil its Q."""
    console = Console(as_json)
    with console.watching():
        from pins_builtin.authoring.check import run_check

        report = run_check(surface, console, console.stop, **given)
    console.conclude(str(report), report.to_dict(), [], report.ok)


@click.command()
@click.argument("name")
@click.option(
    "--language",
    type=click.Choice(list(LANGUAGES), case_sensitive=False),
    default="numba",
    help="Of the energy routine.  [numba]",
)
@click.option("--out", metavar="DIR", help="The package's folder.  [NAME]")
def new(name: str, language: str, out: str | None) -> None:
    """Write a plugin package for the potential NAME, with its tests."""
    folder = Path(out or name)
    short = short_name(Path(name).name)
    texts = package_files(short, language)
    for entry in installed().entries:
        is_taken = entry.kind == "potential" and entry.component.name.lower() == short
        if is_taken or entry.package == f"pins-{short.replace('_', '-')}":
            raise InputError(f"{entry.package} already has the name {short!r}; choose another.")
    try:
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise InputError(f"{folder} exists already; choose another name, or give --out DIR.")
        for path, text in texts.items():
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
            (folder / path).write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"Cannot write {folder}: {error.strerror}. Give another --out.") from error
    click.echo(
        f"Wrote the package {folder}. Its README.md says what to replace. Try it as it is:\n"
        f"  cd {shlex.quote(str(folder))}\n"
        '  pip install -e ".[test]"\n'
        "  pytest\n"
        f"  pins run {short} -T 1000"
    )
