"""Job files: the options of `pins run` or `pins table` in TOML."""

import os
from dataclasses import fields
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from pins_core import __version__
from pins_core.errors import InputError
from pins_core.execution.copies import failing_together
from pins_core.pipeline.settings import TABLE_OPTIONS, Settings, flag, parse_range
from pins_core.textfile import read_toml

FORMAT = 1
COMMANDS = ("run", "table")
_KEYS = {field.name: field.name for field in fields(Settings) if field.name != "potential"}
_KEYS |= {"surface": "potential", "command": "command", "format": "format"}
_ALIASES = {"t": "temperatures", "temperature": "temperatures"}
_COMPONENTS = ("potential", "sampler", "prior", "moves", "estimator", "solver", "backend")
_TEXTS = (*_COMPONENTS, "isotopologue", "out", "species", "command")
_FIXED_EFFORT = ("live", "steps", "runs", "batch", "walkers", "shrinkage")
# They change no number, and would tie a repeat to one machine or let it replace the original.
_NOT_REPEATED = ("out", "overwrite", "backend", "workers", "max_time")


def _is_path(choice: Any) -> bool:
    return isinstance(choice, os.PathLike) or (
        isinstance(choice, str) and (choice.lower().endswith(".toml") or os.sep in choice)
    )


def _plain_key(key: str) -> str:
    plain = key.strip().lower().lstrip("-").replace("-", "_")
    return _ALIASES.get(plain, plain)


def is_job_file(choice: Any) -> bool:
    """Whether it names a job file, though perhaps one that forgot its surface."""
    if not _is_path(choice) or not os.fspath(choice).lower().endswith(".toml"):
        return False
    keys = set(map(_plain_key, read_toml(choice)))
    return "surface" in keys or ("temperatures" in keys and "atoms" not in keys)


def _checked(path: Path, key: str, value: Any) -> tuple[str, Any]:
    name = _KEYS.get(_plain_key(key))
    if name is None:
        near = ["surface"] if key == "potential" else get_close_matches(_plain_key(key), _KEYS)
        cure = f"did you mean {' or '.join(near)}?" if near else f"use {', '.join(_KEYS)}."
        raise InputError(f"{path} has the unknown key {key!r}; {cure}")
    if name in _COMPONENTS and isinstance(value, dict) and "object" in value:
        return name, value
    if name == "overwrite":
        fits, wanted = isinstance(value, bool), "true or false"
    elif name in _TEXTS:
        fits, wanted = isinstance(value, str) and value.strip() != "", "text in quotes"
    elif name == "temperatures":
        fits, wanted = not isinstance(value, dict), 'a list, or a range such as "300:3000:100"'
    else:
        fits, wanted = type(value) in (str, int, float), "one number, or text in quotes"
    if not fits:
        raise InputError(f"In {path}, {key} must be {wanted}, not {value!r}.")
    return name, value


def _options_in(path: Path) -> dict[str, Any]:
    written, options = read_toml(path), {}
    version = next((value for key, value in written.items() if _plain_key(key) == "format"), FORMAT)
    if str(version) != str(FORMAT):
        raise InputError(
            f"{path} has format = {version!r}, and this PINS reads format {FORMAT}; upgrade PINS."
        )
    for key, value in written.items():
        name, value = _checked(path, key, value)
        if name in options:
            raise InputError(f"{path} gives {key} twice, in two spellings; keep one.")
        options[name] = value
    options.pop("format", None)
    if "potential" not in options:
        raise InputError(f'{path} names no surface; add a line such as surface = "surface.toml".')
    for name in ("potential", "out"):
        if name in options and (name == "out" or _is_path(options[name])):
            options[name] = os.fspath(path.parent / os.path.expanduser(options[name]))
    if options.get("command", "run").lower() not in COMMANDS:
        raise InputError(f'In {path}, command is "run" or "table", not {options["command"]!r}.')
    return options


def _displaced(given: dict[str, Any]) -> list[str]:
    """The file's options that give way, because they would contradict those given."""
    names = list(_FIXED_EFFORT) if "error" in given else []
    names += ["error"] if given.keys() & {"live", "steps", "runs"} else []
    names += ["box"] if given.get("prior") in ("guided", "ring") else []
    return names + (["spacing"] if str(given.get("temperatures")).count(":") > 1 else [])


def read_job(
    path: str | os.PathLike[str], asked: str | None = None, /, **given: Any
) -> tuple[Settings, str]:
    """The settings and the command of a job file. Options in `given` override the file's.

    A table's job stays a table unless `asked` is "run" and other temperatures are given.
    """
    given = {name: value for name, value in given.items() if value is not None}
    options = _options_in(Path(path))
    looks_like_table = options.keys() & TABLE_OPTIONS or (
        str(options.get("temperatures")).count(":") == 1
    )
    command = options.pop("command", "table" if looks_like_table else "run").lower()
    if asked == "table" or (asked == "run" and "temperatures" in given):
        command = asked
    for name in [*_displaced(given), *(TABLE_OPTIONS if command == "run" else ())]:
        options.pop(name, None)
    options |= given
    for name in _COMPONENTS:
        if isinstance(options.get(name), dict):
            raise InputError(
                f"The {name} of {path} was a Python object ({options[name].get('object')}), which "
                "a file cannot hold. Give it again from Python, or put a name in its place."
            )
    if "potential" not in given and is_job_file(options["potential"]):
        raise InputError(f"The surface of {path} is a job file itself; name a surface file.")
    return _settings(command, options), command


def _settings(command: str, options: dict[str, Any]) -> Settings:
    if command == "table":
        first, last, spacing = parse_range(options.get("temperatures"))
        return Settings.of(**{"spacing": spacing} | options | {"temperatures": (first, last)})
    for name in options.keys() & TABLE_OPTIONS:
        raise InputError(f"{flag(name)} belongs to `pins table`; leave it out of a run.")
    return Settings.of(**options)


def settings_for(command: str, surface: Any, /, **given: Any) -> tuple[Settings, str]:
    """The settings and the command to run, whether `surface` is a surface or a job file."""
    with failing_together(given.get("backend")):
        if is_job_file(surface):
            return read_job(surface, command, **given)
        given = {name: value for name, value in given.items() if value is not None}
        return _settings(command, {"potential": surface, **given}), command


def job_text(settings: Settings, command: str) -> str:
    """The job file that repeats a calculation, for the folder `settings.out`."""
    import tomli_w

    job: dict[str, Any] = {"format": FORMAT, "command": command}
    for key, name in _KEYS.items():
        value = getattr(settings, name, None)
        if value is None or name in _NOT_REPEATED:
            continue
        if name == "potential" and _is_path(value):
            folder, file = os.path.realpath(settings.out or "."), Path(value)
            value = os.path.join(".", os.path.relpath(file.parent.resolve() / file.name, folder))
            value = value.removeprefix("./") if value.lower().endswith(".toml") else value
        elif name in _COMPONENTS and not isinstance(value, str):
            value = {"object": str(getattr(value, "name", type(value).__name__))}
        job[key] = value
    job = {key: job[key] for key in ("format", "command", "surface")} | job
    return f"# Written by PINS {__version__}. Repeat it with: pins {command} job.toml\n" + (
        tomli_w.dumps(job)
    )
