"""Makes a row of each integral, and a result of the rows."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, replace
from typing import Protocol

import numpy as np

from pins_core.arrays import Array
from pins_core.integral.calculation import Calculation
from pins_core.integral.estimate import Conventions, IntegralEstimate
from pins_core.integral.planning import FALLBACK_PRIOR
from pins_core.molecule.wells import HarmonicModel, Survey
from pins_core.notices import notice
from pins_core.reporting.checks import diagnostics, model_notices, sampling_notices
from pins_core.results.result import Result
from pins_core.results.rows import PATH_INTEGRAL, Row, Traces
from pins_core.units import WAVENUMBER, beta_of

UNFINISHED = notice("unfinished")
NO_ESTIMATE = notice("no_estimate")
SURVEY_BIN = 32  # points of the survey to a row of its trace, which is only plotted


class LevelSum(Protocol):
    """Q as a Boltzmann sum, in place of the path integral."""

    def levels(self, calculation: Calculation) -> tuple[Array, Array]:
        """The energies in hartree above the minimum, ascending, and their degeneracies."""

    def rows(self, calculation: Calculation, temperatures: Sequence[float]) -> list[Row]:
        """In the conventions of the calculation."""


def integral_row(calculation: Calculation, integral: IntegralEstimate) -> Row:
    problem, settings, survey = calculation.problem, calculation.settings, calculation.survey()
    plan, q, target = integral.plan, integral.evidence.q, settings.target
    error, bead_error = integral.error, integral.evidence.bead_error
    met = None if settings.fixed_effort else error <= target and integral.shortfall(target) <= 1
    notices = [*problem.notices, *survey.notices, *sampling_notices(integral, survey)]
    notices += model_notices(integral, problem, survey)
    notices += calculation.cold_plan().notices_at(plan.temperature)
    if calculation.stopped and not met:
        notices.insert(0, UNFINISHED)
    elif met is False:
        cause = "beads" if bead_error > target / 2 else "calls"
        notices.insert(0, notice(f"target_missed.{cause}", percent=100 * target))
    prior = FALLBACK_PRIOR if plan.fell_back else settings.prior
    return Row(
        temperature=plan.temperature,
        q=q.value,
        q_error=q.error,
        beads=plan.beads,
        extrapolated=plan.weighting.extrapolated,
        nested_iterations=integral.tally.total.iterations,
        bead_error=q.value * bead_error,
        zero_point_error=q.value * beta_of(plan.temperature) * integral.conventions.shift.error,
        target_met=met,
        method=PATH_INTEGRAL,
        prior=str(prior) if isinstance(prior, str) else type(prior).__name__,
        bead_levels=[
            [beads, math.exp(level.value), math.exp(level.value) * level.error]
            for beads, level in integral.levels.items()
        ],
        diagnostics=diagnostics(integral),
        distributions=integral.distributions,
    ).with_notices(notices)


def unfinished(calculation: Calculation, temperatures: Sequence[float]) -> Result:
    """The result of a calculation that was stopped before it had any estimate."""
    calculation.stopped = True
    rows = [Row(temperature=each).with_notices([NO_ESTIMATE]) for each in temperatures]
    return assemble(calculation, None, rows)


def assemble(
    calculation: Calculation,
    conventions: Conventions | None,
    rows: Sequence[Row],
    integrals: Iterable[IntegralEstimate | None] = (),
) -> Result:
    """The `integrals` give the traces. Without `conventions`, not even the survey has ended."""
    problem, settings = calculation.problem, calculation.settings
    ground = conventions.ground if conventions else None
    result = Result(
        potential=problem.potential.name,
        isotopologue=calculation.isotopologue() if conventions else problem.potential.slug,
        seed=settings.seed,
        spin=settings.spin,
        zero=settings.zero,
        states=problem.states,
        spin_factor=conventions.spin_factor if conventions else None,
        zero_point_energy=round(ground.value / WAVENUMBER, 8) if ground else None,
        citation=problem.potential.citation,
        finished=not calculation.stopped,
        rows=_charged(calculation, rows),
        charge=problem.potential.charge,
        electronic_degeneracy=int(problem.potential.electronic_degeneracy),
        electronic_levels=list(map(list, problem.potential.electronic_sum.levels)),
        target_error=None if settings.fixed_effort else settings.target,
        engine=dict(problem.potential.engine) if problem.potential.engine else None,
        surrogate=calculation.surrogate,
    )
    if conventions is None:
        return result
    survey = calculation.survey()
    traced = [integral for integral in integrals if integral and integral.trace is not None]
    nested = {integral.plan.temperature: _nested_trace(integral) for integral in traced}
    model = HarmonicModel.of(survey, problem.surface)
    usable = survey.wells[0].stationary and not model.free_modes
    traces = Traces(_survey_trace(survey), nested)
    cold = calculation.cold_description
    result = replace(result, structure=survey.structure or None, cold=cold or None)
    return replace(result, harmonic_model=asdict(model) if usable else None, traces=traces)


def _charged(calculation: Calculation, rows: Sequence[Row]) -> list[Row]:
    """Each row with its own calls, and the first row with those that belong to none."""

    def shares(count: Callable[..., int], unfinished: int = 0) -> list[int]:
        own = {row.temperature: count(row.temperature) for row in rows}
        own[rows[0].temperature] += count() + unfinished - sum(own.values())
        return [own.pop(row.temperature, 0) for row in rows]

    true = shares(calculation.calls, calculation.unfinished_calls * calculation.stopped)
    counts = zip(rows, true, shares(calculation.surrogate_calls), strict=True)
    return [replace(row, pes_calls=own, surrogate_calls=other) for row, own, other in counts]


def _survey_trace(survey: Survey) -> Array:
    """Rows of an energy in cm-1 above the minimum, and the log volume of the points up to it."""
    log_below = np.logaddexp.accumulate(survey.log_volumes[::-1])[SURVEY_BIN - 1 :: SURVEY_BIN]
    energies = (survey.energies[::-1] - survey.minimum)[SURVEY_BIN - 1 :: SURVEY_BIN]
    return np.column_stack([energies / WAVENUMBER, log_below - log_below[-1:]])


def _nested_trace(integral: IntegralEstimate) -> Array:
    """Scaled so that its evidence is Q. To extrapolate, a run climbs two like weights at once."""
    assert integral.trace is not None
    shift = integral.conventions.log_factor(integral.plan.temperature)
    shift -= math.log(2) * integral.plan.weighting.extrapolated
    return np.asarray(integral.trace + np.array([shift, shift, 0]))
