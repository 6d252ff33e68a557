"""`--states bound`: the Boltzmann sum over a diatomic's levels below dissociation."""

import math
from dataclasses import dataclass

import numpy as np

from pins_core.arrays import Array
from pins_core.errors import InputError, PinsError, PluginError
from pins_core.execution.kit import Kit
from pins_core.execution.runner import Stopped
from pins_core.ground.diatomic import Curve
from pins_core.ground.protocols import LevelSolver
from pins_core.pipeline.calculation import Calculation
from pins_core.pipeline.conventions import Conventions
from pins_core.pipeline.problem import component
from pins_core.pipeline.report import NO_ESTIMATE, assemble
from pins_core.pipeline.result import Result, Row
from pins_core.survey.symmetry import exchange_size
from pins_core.units import WAVENUMBER, beta_of

MISMATCH = 0.01  # of the dissociation energy


@dataclass(frozen=True)
class Levels:
    energies: Array
    degeneracies: Array
    error: float
    warnings: list[str]


def _solve(kit: Kit, solver: LevelSolver, minimum: float) -> Levels:
    curve, potential, warnings = Curve(kit.surface, minimum), kit.surface.potential, []
    limit = (potential.dissociation_energy or 0.0) * kit.surface.energy_unit
    far = float(curve(np.array([curve.span[1] * (1 - 1e-9)]))[0])
    if abs(far - limit) > MISMATCH * limit:
        warnings.append(
            f"The curve ends {far / WAVENUMBER:.6g} cm-1 above its minimum, not at the stated "
            f"dissociation_energy of {limit / WAVENUMBER:.6g} cm-1, so the highest levels are in "
            "doubt. Check that value, and the domain."
        )
    # Above a flat tail lie states of the box, however the stated limit was rounded.
    nearer = float(curve(np.array([0.8 * curve.span[1]]))[0])
    if abs(far - nearer) < 1e-3 * limit:
        limit = min(limit, far)
    energies, degeneracies, error = solver.levels(curve, curve.mass, curve.span, limit)
    energies, degeneracies = np.asarray(energies, float), np.asarray(degeneracies, float)
    if energies.shape != degeneracies.shape or not np.isfinite([energies, degeneracies]).all():
        raise PluginError("The solver must give one finite degeneracy for each finite energy.")
    if not len(energies):
        raise InputError(
            f"{potential.name!r} has no bound level below its dissociation_energy. Check that "
            "value and the units, or use --states interacting."
        )
    order = np.argsort(energies, kind="stable")
    return Levels(energies[order], degeneracies[order], float(error), warnings)


def _levels(calculation: Calculation) -> Levels:
    runner, name = calculation.runner, f"levels {len(calculation.ledger.hints)}"
    if name not in runner.memory.stages:
        minimum, solver = calculation.survey().minimum, calculation.settings.solver
        # On the leader, since a solver given as an object need not survive pickling.
        before = runner.kit.surface.calls
        runner.memory.stages[name] = runner.local(_solve, component("solver", solver), minimum)
        runner.memory.charge("shared", runner.kit.surface.calls - before)
    return runner.memory.stages[name]  # type: ignore[no-any-return]


def bound_levels(calculation: Calculation) -> tuple[Array, Array]:
    """The energies in hartree above the minimum, ascending, and their degeneracies 2 J + 1."""
    levels = _levels(calculation)
    return levels.energies, levels.degeneracies


def _row(
    calculation: Calculation, levels: Levels, conventions: Conventions, temperature: float
) -> Row:
    beta, lowest, survey = beta_of(temperature), levels.energies[0], calculation.survey()
    total = float(levels.degeneracies @ np.exp(-beta * (levels.energies - lowest)))
    log_q = math.log(total) - beta * lowest + conventions.log_factor(temperature)
    if abs(log_q) > 700:
        raise PinsError(f"Q at {temperature:g} K is out of range. Run `pins check` on the surface.")
    q, error, target = math.exp(log_q), beta * levels.error, calculation.settings.target
    warnings = [*calculation.problem.warnings, *survey.warnings, *levels.warnings]
    if error > target:
        warnings.insert(0, "The target error is not met: the levels converge slowly on this curve.")
    if conventions.spin != "none" and survey.symmetry.n_equivalent > 1:
        size = exchange_size(calculation.problem.kit.surface, survey.wells[0].y, beta)
        if size > target / 3:
            warnings.append(
                "Even and odd J are given the same spin weight, which at this temperature may put "
                f"Q off by roughly {100 * size:.1g} %."
            )
    return Row(
        temperature=temperature,
        q=q,
        q_error=q * error,
        zero_point_error=q * beta * conventions.shift.error,
        target_met=error <= target,
        warnings=warnings,
    )


def bound_result(calculation: Calculation) -> Result:
    temperatures = calculation.settings.temperatures
    try:
        conventions, levels = calculation.conventions(), _levels(calculation)
    except Stopped:
        calculation.stopped = True
        rows = [Row(temperature=each, warnings=[NO_ESTIMATE]) for each in temperatures]
        return assemble(calculation, None, rows)
    rows = [_row(calculation, levels, conventions, each) for each in temperatures]
    return assemble(calculation, conventions, rows)
