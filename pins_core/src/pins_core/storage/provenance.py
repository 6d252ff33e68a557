"""The settings as they are stored, and the record of how a result came about."""

import os
import platform
import sys
from contextlib import suppress
from dataclasses import fields
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from importlib_metadata import PackageNotFoundError, version

from pins_core import __version__
from pins_core.errors import InputError
from pins_core.execution.memory import Memory
from pins_core.execution.protocols import Pool
from pins_core.molecule.potential import Potential
from pins_core.pipeline.settings import Settings
from pins_core.registry import installed
from pins_core.storage.checkpoint import Header
from pins_core.storage.identity import fingerprint

METHOD = (
    "B. Szekeres, L. B. Pártay, E. Mátyus, Direct computation of the quantum partition function "
    "by path-integral nested sampling"
)
COMPONENTS = ("potential", "sampler", "prior", "moves", "estimator", "solver")
OF_ONE_SITTING = ("backend", "workers", "max_time")  # they change no number


def describe(choice: Any, folder: Path) -> Any:
    """A name as it is, a file by two paths, and an object by its class."""
    if isinstance(choice, os.PathLike) or (isinstance(choice, str) and _is_file_name(choice)):
        path = Path(choice).expanduser()
        path = path.parent.resolve() / path.name
        return {"file": str(path), "from_folder": os.path.relpath(path, folder.resolve())}
    if choice is None or isinstance(choice, str):
        return choice
    return {"object": type(choice).__qualname__}


def _is_file_name(choice: str) -> bool:
    return choice.lower().endswith(".toml") or os.sep in choice


def stored_settings(settings: Settings, folder: Path) -> dict[str, Any]:
    stored = {field.name: getattr(settings, field.name) for field in fields(settings)}
    del stored["out"], stored["overwrite"]
    for name, value in stored.items():
        if name in (*COMPONENTS, "backend"):
            stored[name] = describe(value, folder)
        elif isinstance(value, tuple):
            stored[name] = list(value)
        elif not isinstance(value, str | int | float | None):
            stored[name] = str(value)
    return stored


def restored_choice(kind: str, stored: Any, given: Any, folder: Path) -> Any:
    """The component to resume with. A surface that is given is checked later, by its content."""
    if given is not None:
        if kind != "potential" and describe(given, folder) != stored:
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
        named = str(settings.get(entry.kind)).lower() == entry.component.name.lower()
        if named or (from_file and entry.kind == "loader"):
            versions.setdefault(entry.package, entry.version)
    return versions


def provenance(header: Header, potential: Potential, memory: Memory, pool: Pool) -> dict[str, Any]:
    probes = [{"xyz": xyz.tolist(), "energy": energy} for xyz, energy in memory.probes[:4]]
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
