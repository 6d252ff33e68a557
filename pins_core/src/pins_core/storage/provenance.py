"""What a stored run began with: its settings and its surface. A resumed run must keep to them."""

import hashlib
import inspect
import json
import os
import platform
import sys
from contextlib import suppress
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
from importlib_metadata import PackageNotFoundError, version

from pins_core import __version__
from pins_core.errors import InputError
from pins_core.execution.protocols import Pool
from pins_core.execution.runner import Runner
from pins_core.execution.state import RunState
from pins_core.formula import Formula
from pins_core.inputs.settings import COMPONENTS, Settings, Unnamed, is_path
from pins_core.molecule.potential import Potential
from pins_core.registry import installed
from pins_core.storage.checkpoint import Header

# Above the noise of another processor or of a converged SCF; it moves Q by 3e-5 at 100 K.
SAME_ENERGY = 1e-8  # hartree
METHOD = (
    "B. Szekeres, L. B. Pártay, E. Mátyus, Direct computation of the quantum partition function "
    "by path-integral nested sampling"
)
SHOWN_PROBES = 4  # in a result: enough to tell a surface, few enough to read
OF_ONE_SITTING = ("backend", "workers", "max_time")  # they change no number


def identity(potential: Potential) -> dict[str, Any]:
    """All that the surface states and that bears on Q, as JSON holds it."""
    stated = {
        "source": potential.fingerprint,
        "atoms": list(map(str, potential.nuclides)),
        "masses": potential.daltons.tolist(),
        "units": [potential.length_unit, potential.energy_unit],
        "domain": asdict(potential.domain),
        "geometry": potential.geometry,
        "zero_point_energy": [potential.zero_point_energy, potential.zero_point_error],
        "dissociation_energy": potential.dissociation_energy,
        "electronic_degeneracy": potential.electronic_degeneracy,
    }
    # Only if stated, so that the fingerprints of other surfaces stay as they were released.
    if potential.charge is not None or potential.electronic_levels:
        stated |= {"charge": potential.charge, "electronic_levels": potential.electronic_levels}
    stated |= {"bonds": potential.bonds} if potential.bonds else {}
    text = json.dumps(stated, default=lambda value: np.asarray(value).tolist())
    return json.loads(text, parse_constant=str)  # type: ignore[no-any-return]


def fingerprint(potential: Potential) -> str:
    """A hash of what the surface states, and of its formula or its source where that is known."""
    energy, code = potential.energy, ""
    if isinstance(energy, Formula):
        code = f"{energy.graph.digest()} {energy.parameters.tolist()}"
    elif not potential.fingerprint:
        with suppress(OSError, TypeError):
            code = inspect.getsource(energy if inspect.isroutine(energy) else type(energy))
    return hashlib.sha256(json.dumps([identity(potential), code]).encode()).hexdigest()


def _changed(potential: Potential, how: str) -> InputError:
    return InputError(
        f"The surface {potential.name!r} has changed since the run began: {how}. "
        "Restore it to resume, or start a new run."
    )


def require_same_statement(potential: Potential, stored: dict[str, Any]) -> None:
    now = identity(potential)
    if names := [name for name in stored | now if now.get(name) != stored.get(name)]:
        raise _changed(potential, f"it differs in its {' and '.join(names)}")


def require_same_energies(runner: Runner) -> None:
    if not runner.state.probes:
        return
    xyz, before = map(np.array, zip(*runner.state.probes, strict=True))
    surface, now = runner.surface, runner.probe(xyz)
    differs = ~np.isclose(now, before, rtol=1e-9, atol=SAME_ENERGY / surface.energy_unit)
    for row in np.flatnonzero(differs)[:1]:
        raise _changed(
            surface.potential,
            f"its energy at {surface.describe(xyz[row])} was {before[row]:.12g} and is now "
            f"{now[row]:.12g} {surface.potential.energy_unit}",
        )


def describe(kind: str, choice: Any, folder: Path) -> Any:
    """A name as it is, a file by two paths, and an object by its class."""
    if kind == "potential" and is_path(choice):
        path = Path(os.path.expanduser(choice))
        path = path.parent.resolve() / path.name
        return {"file": str(path), "from_folder": os.path.relpath(path, folder.resolve())}
    if choice is None or isinstance(choice, str):
        return choice and str(choice)
    return {"object": type(choice).__qualname__}


def stored_settings(settings: Settings, folder: Path) -> dict[str, Any]:
    stored = settings.by_name()
    del stored["out"], stored["overwrite"]
    for name, value in stored.items():
        if name in (*COMPONENTS, "backend"):
            stored[name] = describe(name, value, folder)
        elif isinstance(value, tuple):
            stored[name] = list(value)
        elif not isinstance(value, str | int | float | None):
            stored[name] = str(value)
    marks = {
        "doubtful_error": settings.doubtful_error,
        "unnamed_prior": isinstance(settings.prior, Unnamed),
    }
    return stored | {name: True for name in marks if marks[name]}


def restored_choice(kind: str, stored: Any, given: Any, folder: Path) -> Any:
    """The component to resume with. A surface that is given is checked later, by its content."""
    if given is not None:
        if kind != "potential" and describe(kind, given, folder) != stored:
            was = stored["object"] if isinstance(stored, dict) else stored or "the default"
            raise InputError(f"The run began with {was} as its {kind}, and must keep it.")
        return given
    if not isinstance(stored, dict):
        return stored
    if "object" in stored:
        raise InputError(
            f"The run's {kind} was a Python object ({stored['object']}), which a file cannot hold. "
            f"Give it again, as in pins_core.resume({str(folder)!r}, {kind}=...)."
        )
    for path in (Path(stored["file"]), folder.resolve() / stored["from_folder"]):
        if path.exists():
            return Path(os.path.normpath(path))
    raise InputError(
        f"The run's surface file {stored['file']} is gone; say where it is with --surface FILE."
    )


def _versions(settings: dict[str, Any]) -> dict[str, str]:
    versions = {"pins-core": __version__, "python": platform.python_version()}
    for name in ("numpy", "numba", "llvmlite", "scipy"):
        with suppress(PackageNotFoundError):
            versions[name] = version(name)
    from_file = isinstance(settings["potential"], dict) and "file" in settings["potential"]
    for entry in installed().entries:
        named = entry in installed().matches(entry.kind, str(settings.get(entry.kind)))
        if named or entry.kind == "writer" or (from_file and entry.kind == "loader"):
            versions.setdefault(entry.package, entry.version)
    return versions


def provenance(header: Header, potential: Potential, state: RunState, pool: Pool) -> dict[str, Any]:
    probes = [{"xyz": xyz.tolist(), "energy": v} for xyz, v in state.probes[:SHOWN_PROBES]]
    return {
        "run": header.run,
        "command": header.command,
        "written": datetime.now(UTC).isoformat(timespec="seconds"),
        "settings": header.settings,
        "seed": header.settings["seed"],
        "workers": pool.workers,
        "platform": f"{sys.platform} {platform.machine()}",
        "versions": _versions(header.settings),
        "surface": {"fingerprint": fingerprint(potential), **header.surface, "probes": probes},
        "citations": [text for text in (METHOD, potential.citation) if text],
    }
