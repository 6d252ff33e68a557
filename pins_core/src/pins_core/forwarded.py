"""The public names that built-in plugins define. Nothing else in the core leads to a plugin."""

from importlib import import_module
from typing import Any

_MODULES = {
    "check_surface": "authoring.check",
    "PotentialTests": "authoring.conformance",
    "Processes": "backends.processes",
    "LevelSolver": "ground.bound",
    "zero_point": "ground.job",
    "integrate": "sampler.integrate",
    "NestedSampler": "sampler.nested",
    "Loader": "surfaces.file",
    "SurfaceFile": "surfaces.file",
    "load_surface": "surfaces.load",
    "partition_table": "tables.job",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(name)
    return getattr(import_module(f"pins_builtin.{_MODULES[name]}"), name)
