"""Tells whether a surface is still the one that a run began with."""

import hashlib
import inspect
import json
from contextlib import suppress
from dataclasses import asdict
from typing import Any

import numpy as np

from pins_core.errors import InputError
from pins_core.execution.runner import Runner
from pins_core.formula import Formula
from pins_core.molecule.potential import Potential

# Above the noise of another processor or of a converged SCF; it moves Q by 3e-5 at 100 K.
SAME_ENERGY = 1e-8  # hartree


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
    if names := [name for name in stored if now.get(name) != stored[name]]:
        raise _changed(potential, f"it differs in its {' and '.join(names)}")


def require_same_energies(runner: Runner) -> None:
    if not runner.memory.probes:
        return
    surface, (xyz, before) = runner.kit.surface, map(np.array, zip(*runner.memory.probes))  # noqa: B905
    now = runner.probe(xyz)
    differs = ~np.isclose(now, before, rtol=1e-9, atol=SAME_ENERGY / surface.energy_unit)
    for row in np.flatnonzero(differs)[:1]:
        raise _changed(
            surface.potential,
            f"its energy at {surface.describe(xyz[row])} was {before[row]:.12g} and is now "
            f"{now[row]:.12g} {surface.potential.energy_unit}",
        )
