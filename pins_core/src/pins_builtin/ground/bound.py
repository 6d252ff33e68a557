"""`--states bound`: the Boltzmann sum over a diatomic's levels below dissociation."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pins_core import InputError, PinsError, PluginError, Row, api
from pins_core.api import Array, Calculation, Components, Conventions, Notice
from pins_core.units import WAVENUMBER, beta_of

MISMATCH = 0.01  # of the dissociation energy: a curve that ends farther from it earns a notice
TAIL_START, FLAT = 0.8, 1e-3  # of the span; of that energy: a tail that rises less has levelled off
MAX_LOG_Q = 700  # a double holds no more
NEGLIGIBLE = 3  # an effect so many times below the target error is lost in it
notice = api.wording(__package__)


class LevelSolver(Protocol):
    def levels(
        self, curve: Callable[[Array], Array], mass: float, span: tuple[float, float], limit: float
    ) -> tuple[Array, Array, float]:
        """Every level of a rotating diatomic below `limit`, in atomic units.

        `curve` maps distances to energies, which may be +inf; `mass` is the reduced mass; hard
        walls stand at both ends of `span`. Returns the energies, their degeneracies 2 J + 1, and
        the largest error of an energy.
        """


@dataclass(frozen=True)
class Levels:
    energies: Array
    degeneracies: Array
    error: float
    notices: list[Notice]


def _solve(components: Components, solver: LevelSolver, minimum: float) -> Levels:
    surface, potential = components.surface, components.surface.potential
    curve, notices = api.PotentialCurve(surface, minimum), []
    limit = (potential.dissociation_energy or 0.0) * surface.energy_unit
    far = float(curve(np.array([curve.span[1] * (1 - 1e-9)]))[0])  # just inside the wall
    if abs(far - limit) > MISMATCH * limit:
        notices = [notice("stated_dissociation", end=far / WAVENUMBER, stated=limit / WAVENUMBER)]
    # Above a flat tail lie states of the box, however the stated limit was rounded.
    nearer = float(curve(np.array([TAIL_START * curve.span[1]]))[0])
    if abs(far - nearer) < FLAT * limit:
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
    return Levels(energies[order], degeneracies[order], float(error), notices)


def _levels(calculation: Calculation) -> Levels:
    solver, minimum = api.component("solver", calculation.settings), calculation.survey().minimum
    work = {("levels", calculation.exploration.index): (solver, minimum)}
    return calculation.runner.stages(_solve, work, on_leader=True)[0]


def _row(
    calculation: Calculation, levels: Levels, conventions: Conventions, temperature: float
) -> Row:
    beta, lowest, survey = beta_of(temperature), levels.energies[0], calculation.survey()
    total = float(levels.degeneracies @ np.exp(-beta * (levels.energies - lowest)))
    log_q = math.log(total) - beta * lowest + conventions.log_factor(temperature)
    if abs(log_q) > MAX_LOG_Q:
        cure = "Use --zero ground" if conventions.zero == "minimum" else "Run `pins check`"
        raise PinsError(f"Q at {temperature:g} K is out of range. {cure}.")
    q, error, target = math.exp(log_q), beta * levels.error, calculation.settings.target
    notices = [*calculation.problem.notices, *survey.notices, *levels.notices]
    if error > target:
        notices.insert(0, notice("target_missed.levels"))
    if conventions.spin != "none" and not conventions.exchange and survey.symmetry.n_equivalent > 1:
        size = api.exchange_size(calculation.problem.surface, survey.wells[0].y, beta)
        if size > target / NEGLIGIBLE:
            notices.append(notice("exchange", percent=100 * size))
    notices += api.coupling_notices(calculation.problem, survey, temperature, target)
    notices += calculation.cold_plan().notices_at(temperature)
    return Row(
        temperature=temperature,
        q=q,
        q_error=q * error,
        zero_point_error=q * beta * conventions.shift.error,
        target_met=error <= target,
        method=api.LEVELS,
    ).with_notices(notices)


class BoundSum:
    """The level sum `bound`. Degeneracies are 2 J + 1."""

    def levels(self, calculation: Calculation) -> tuple[Array, Array]:
        levels = _levels(calculation)
        return levels.energies, levels.degeneracies

    def rows(self, calculation: Calculation, temperatures: Sequence[float]) -> list[Row]:
        conventions, levels = calculation.conventions(), _levels(calculation)
        return [_row(calculation, levels, conventions, each) for each in temperatures]
