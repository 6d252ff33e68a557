"""Q at a list of temperatures: the job behind `pins run`."""

from dataclasses import replace
from typing import Any, Unpack

from pins_core import keywords
from pins_core.errors import InputError
from pins_core.execution.runner import Stopped
from pins_core.integral.calculation import Calculation
from pins_core.integral.cold import ColdModel, ColdPlan
from pins_core.integral.estimate import Conventions, IntegralEstimate
from pins_core.jobs.running import run_command
from pins_core.jobs.signature import python_command
from pins_core.notices import Listener
from pins_core.registry import resolve
from pins_core.reporting.assembly import NO_ESTIMATE, assemble, integral_row, unfinished
from pins_core.reporting.checks import LEAST_RUNS, derivative_wall_notices
from pins_core.results.result import Result
from pins_core.results.rows import Row


def compute(calculation: Calculation) -> Result:
    settings, estimator = calculation.settings, calculation.problem.components.estimator
    if calculation.problem.states == "bound":
        return _sum_levels(calculation)
    # An estimator may ask for a group of temperatures round each, as a derivative does.
    stencil = getattr(estimator, "temperatures", None)
    few_runs = settings.runs and settings.runs < LEAST_RUNS
    if few_runs and (stencil or hasattr(estimator, "observe")):
        raise InputError(f"This estimator needs --runs {LEAST_RUNS} or more.")
    try:
        while True:
            cold = calculation.cold_plan_for(settings.temperatures)
            result = _with_plan(calculation, cold)
            if not cold or calculation.cold_plan() is cold:
                return result
    except Stopped:
        return unfinished(calculation, settings.temperatures)


def _with_plan(calculation: Calculation, cold: ColdPlan | None) -> Result:
    """Paths where they serve, and the plan's model below."""
    temperatures, model = calculation.settings.temperatures, cold.model if cold else None
    stencil = getattr(calculation.problem.components.estimator, "temperatures", None)
    rows: dict[float, Row] = {}
    if cold:
        beyond = (Row(temperature=t, target_met=False) for t in temperatures if not cold.reaches(t))
        rows = {row.temperature: row.with_notices([cold.why]) for row in beyond}
        if rows.keys() == set(temperatures):
            raise InputError(cold.why.text)
    summed = [t for t in temperatures if model and t < model.below]
    sampled = [t for t in temperatures if t not in rows and t not in summed]
    groups = [list(map(float, stencil(t))) if stencil else [t] for t in sampled]
    joins = [[model.join]] if model and summed and not model.is_exact else []
    integrals, conventions = _converged(calculation, groups + joins, model if joins else None)
    rows |= {t: _row(calculation, t, group) for t, group in zip(sampled, integrals, strict=False)}
    at_join = integrals[-1][0] if joins else None
    if model and at_join:
        model = model.matched(calculation, at_join)
    if model and summed and conventions and (at_join or not joins):
        rows |= zip(summed, model.rows(calculation, summed), strict=True)
    found = [rows.get(t) or _row(calculation, t, [None]) for t in temperatures]
    result = assemble(calculation, conventions, found, [group[0] for group in integrals])
    return replace(result, cold=cold.described_with(model)) if cold and model else result


def _converged(
    calculation: Calculation, groups: list[list[float]], model: ColdModel | None
) -> tuple[list[list[IntegralEstimate | None]], Conventions | None]:
    """The last group is the join of the `model`, if there is one."""
    if not groups:
        return [], calculation.conventions()
    while True:
        integrals, conventions = calculation.converge(groups)
        last = None if calculation.stopped else integrals[-1][0]
        if not (model and last and model.asks_for_more(calculation, last)):
            return integrals, conventions


def _sum_levels(calculation: Calculation) -> Result:
    temperatures = calculation.settings.temperatures
    calculation.foresee(())
    try:
        rows = resolve("level_sum", calculation.problem.states).rows(calculation, temperatures)
    except Stopped:
        return unfinished(calculation, temperatures)
    return assemble(calculation, calculation.conventions(), rows)


def _row(calculation: Calculation, temperature: float, group: list[IntegralEstimate | None]) -> Row:
    """The row of the group's first integral, with what the estimator makes of them all."""
    if group[0] is None:
        return Row(temperature=temperature).with_notices([NO_ESTIMATE])
    row = integral_row(calculation, group[0])
    quantities: dict[str, float] = {}
    evidence = [integral.evidence for integral in group if integral]
    if len(evidence) == len(group) and len({len(each.log_q) for each in evidence}) == 1:
        estimator = calculation.problem.components.estimator
        estimates = estimator.estimate(evidence)
        moved = derivative_wall_notices(estimator, estimates, list(filter(None, group)))
        row = row.with_notices([*row.notices, *moved])
        for name, estimate in estimates.items():
            quantities |= {name: float(estimate.value), f"{name}_error": float(estimate.error)}
    q, q_error = quantities.pop("q", row.q), quantities.pop("q_error", row.q_error)
    return replace(row, q=q, q_error=q_error, quantities=quantities)


@python_command
def partition_function(
    potential: Any,
    temperatures: keywords.Temperatures | None = None,
    *,
    on_event: Listener | None = None,
    **options: Unpack[keywords.Run],
) -> Result:
    """Q(T) with its standard error, at each of the temperatures.

    `potential` is the name of a surface, a surface or job file, or a `Potential`. `temperatures`
    are in kelvin: a number, an array, or text such as "25C" and "300:3000:100". `on_event`
    receives progress and remarks. A component may be given by its name or as an object.
    """
    return run_command("run", potential, on_event, temperatures=temperatures, **options)
