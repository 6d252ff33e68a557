"""Job files: the options of a job, such as `pins run`, in TOML."""

import os
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import tomli_w

from pins_core import __version__
from pins_core.errors import InputError
from pins_core.execution.copies import failing_together
from pins_core.hooks import Job
from pins_core.inputs.settings import (
    COMPONENTS,
    Settings,
    Unnamed,
    flag,
    is_path,
    option_names,
    parsed_options,
    refuses_box,
)
from pins_core.notices import Event, Notice, notice
from pins_core.registry import installed, resolve
from pins_core.textfile import read_toml

FORMAT = 1
_ALIASES = {"t": "temperatures", "temperature": "temperatures"}
_COMPONENTS = (*COMPONENTS, "backend")
_TEXTS = (*_COMPONENTS, "isotopologue", "out", "command")
_FIXED_EFFORT = ("live", "steps", "runs", "batch", "walkers", "shrinkage")
# They change no number, and would tie a repeat to one machine or let it replace the original.
_NOT_REPEATED = ("out", "overwrite", "backend", "workers", "max_time")


def _plain_key(key: str) -> str:
    plain = key.strip().lower().lstrip("-").replace("-", "_")
    return _ALIASES.get(plain, plain)


def is_job_file(choice: Any) -> bool:
    """Whether it names a job file, though perhaps one that forgot its surface."""
    if not is_path(choice) or not os.fspath(choice).lower().endswith(".toml"):
        return False
    if not (keys := set(map(_plain_key, read_toml(choice)))):
        raise InputError(
            f'{choice} is empty. A job file needs lines such as surface = "h2o" and temperatures '
            "= [300]; a surface file needs atoms, source, function and the units."
        )
    return "surface" in keys or ("temperatures" in keys and "atoms" not in keys)


def _parses(name: str, value: list[Any]) -> bool:
    """Whether a plugin's option makes text of a list."""
    try:
        return isinstance(parsed := parsed_options({name: value})[name], str) and parsed != str(
            value
        )
    except InputError:
        return False


def _checked(path: Path, key: str, value: Any) -> tuple[str, Any]:
    keys = {"surface" if name == "potential" else name: name for name in option_names()}
    keys |= {"command": "command", "format": "format"}
    name = keys.get(_plain_key(key))
    if name is None:
        near = ["surface"] if key == "potential" else get_close_matches(_plain_key(key), keys)
        cure = f"did you mean {' or '.join(near)}?" if near else f"use {', '.join(keys)}."
        raise InputError(f"{path} has the unknown key {key!r}; {cure}")
    if name in _COMPONENTS and isinstance(value, dict) and "object" in value:
        return name, value
    if name == "isotopologue" and type(value) is int:  # one of HITRAN's codes
        return name, str(value)
    if name == "overwrite":
        fits, wanted = isinstance(value, bool), "true or false"
    elif name in installed().names("option") and isinstance(value, list):
        fits, wanted = _parses(name, value), "one number, or text in quotes"
    elif name in _TEXTS:
        fits, wanted = isinstance(value, str) and value.strip() != "", "text in quotes"
        fits = fits and "\0" not in value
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
        if name in options and (name == "out" or is_path(options[name])):
            options[name] = os.fspath(path.parent / os.path.expanduser(options[name]))
    commands = installed().names("job")
    if options.get("command", "run").lower() not in commands:
        wanted = " or ".join(f'"{name}"' for name in commands)
        raise InputError(f"In {path}, command is {wanted}, not {options['command']!r}.")
    return options


def _displaced(given: dict[str, Any]) -> list[str]:
    """The file's options that give way, because they would contradict those given."""
    names = list(_FIXED_EFFORT) if "error" in given else []
    names += ["error"] if given.keys() & {"live", "steps", "runs"} else []
    return names + (["box"] if refuses_box(given.get("prior")) else [])


def _of_other_jobs(job: Job) -> dict[str, str]:
    """The plugins' options that `job` does not take, each with the job that does."""
    owners = {name: resolve("option", name).jobs for name in installed().names("option")}
    return {name: jobs[0] for name, jobs in owners.items() if jobs and job.name not in jobs}


def _is_other_molecule(options: dict[str, Any], given: dict[str, Any]) -> bool:
    """Whether `given` asks for another than the file does, however the two are spelled."""
    surface = options["potential"]
    if not isinstance(surface, dict) and str(given.get("potential", surface)) != surface:
        return True
    names = [source.get("isotopologue") for source in (options, options | given)]
    if names[0] == names[1]:
        return False
    # Imported late, since the command line loads this module before it needs NumPy.
    from pins_core.inputs.problem import load_potential
    from pins_core.molecule.isotopes import nuclide, placement, substituted

    surface = given.get("potential", surface)
    # A surface file's routine is not loaded for this, since some cannot be started twice.
    in_file = is_path(surface) and os.fspath(surface).lower().endswith(".toml")
    stated = {key.lower(): x for key, x in read_toml(surface).items()} if in_file else {}
    atoms = stated.get("atoms")
    if not isinstance(atoms, list):
        atoms = load_potential(surface, options=parsed_options(options | given)).atoms
    parent = tuple(map(nuclide, atoms))
    # A formula is the sum over the isomers, where a name with a placement is one of them.
    own, asked = (
        (substituted(parent, name), bool(placement(parent, name))) if name else (parent, False)
        for name in names
    )
    return own != asked


def _of_other_molecule(options: dict[str, Any], given: dict[str, Any]) -> list[str]:
    """The file's options that would label, or store, one molecule as another."""
    tied = [name for name in installed().names("option") if resolve("option", name).of_molecule]
    names = [name for name in (*tied, "out") if name in options and name not in given]
    return names if names and _is_other_molecule(options, given) else []


def _warning_of(job: Job, warning: Notice) -> Job:
    """The job, saying so at its start and with its result."""

    def compute(calculation: Any) -> Any:
        calculation.listener(Event(warning.text))
        result = job.run(calculation)
        if not hasattr(result, "rows"):
            return result
        rows = [row.with_notices([*row.notices, warning]) for row in result.rows]
        return replace(result, rows=rows)

    return replace(job, compute=compute)


def read_job(
    path: str | os.PathLike[str], asked: str = "run", /, **given: Any
) -> tuple[Settings, Job]:
    """The settings and the job of a job file. Options in `given` override the file's.

    `pins run` repeats a file of any job, unless it is given other temperatures.
    """
    options = _options_in(Path(path))
    jobs = (resolve("job", name) for name in installed().names("job"))
    claimants = (job.name for job in jobs if job.claims(options))
    stated = options.pop("command", None) or next(claimants, "run")
    job = resolve("job", stated if asked == "run" and "temperatures" not in given else asked)
    for name in [*_displaced(given), *_of_other_jobs(job)]:
        options.pop(name, None)
    for name in _COMPONENTS:
        if isinstance(options.get(name), dict) and name not in given:
            raise InputError(
                f"The {name} of {path} was a Python object ({options[name].get('object')}), which "
                "a file cannot hold. Give it again from Python, or put a name in its place."
            )
    if "potential" not in given and is_job_file(options["potential"]):
        raise InputError(f"The surface of {path} is a job file itself; name a surface file.")
    if stale := _of_other_molecule(options, given):
        options = {name: value for name, value in options.items() if name not in stale}
        words = {"keys": ", ".join(stale), "flags": ", ".join(map(flag, stale))}
        job = _warning_of(job, notice("other_molecule", **words))
    return _settings(job, options, given), job


def _settings(job: Job, in_file: dict[str, Any], given: dict[str, Any]) -> Settings:
    for name, owner in _of_other_jobs(job).items():
        if name in given:
            raise InputError(
                f"{flag(name)} belongs to `pins {owner}`; leave it out of a {job.name}."
            )
    return Settings.of(**job.prepare(in_file, given))


def settings_for(command: str, surface: Any, /, **given: Any) -> tuple[Settings, Job]:
    """The settings and the job to run, whether `surface` is a surface or a job file."""
    given = {name: value for name, value in given.items() if value is not None}
    with failing_together(given.get("backend")):
        if is_job_file(surface):
            return read_job(surface, command, **given)
        job = resolve("job", command)
        return _settings(job, {}, {"potential": surface, **given}), job


def job_text(settings: Settings, command: str) -> str:
    """The job file that repeats a calculation, for the folder `settings.out`."""
    job: dict[str, Any] = {"format": FORMAT, "command": command}
    for name, value in settings.by_name().items():
        if value is None or isinstance(value, Unnamed) or name in _NOT_REPEATED:
            continue
        if name == "potential" and is_path(value):
            folder, file = os.path.realpath(settings.out or "."), Path(value)
            value = os.path.join(".", os.path.relpath(file.parent.resolve() / file.name, folder))
            value = value.removeprefix("./") if value.lower().endswith(".toml") else value
        elif name in _COMPONENTS and not isinstance(value, str):
            value = {"object": str(getattr(value, "name", type(value).__name__))}
        job["surface" if name == "potential" else name] = value
    runs_it = command if command in installed().names("command") else "run"
    heading = f"# Written by PINS {__version__}. Repeat it with: pins {runs_it} job.toml\n"
    return heading + tomli_w.dumps(job)
