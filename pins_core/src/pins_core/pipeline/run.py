"""Q at a list of temperatures: the job behind `pins run`."""

from dataclasses import replace
from typing import Any

from pins_core.errors import InputError
from pins_core.job_file import settings_for
from pins_core.output.files import result_files
from pins_core.pipeline.calculation import Calculation
from pins_core.pipeline.conventions import Conventions
from pins_core.pipeline.events import Listener
from pins_core.pipeline.extras import with_extras
from pins_core.pipeline.jobs import Job, job_named
from pins_core.pipeline.launch import launch
from pins_core.pipeline.outcome import Outcome
from pins_core.pipeline.report import NO_ESTIMATE, assemble, sampled_row
from pins_core.pipeline.result import Result, Row

MIN_RUNS_FOR_ESTIMATORS = 8


def run_job(calculation: Calculation) -> Result:
    settings, estimator = calculation.settings, calculation.problem.kit.estimator
    if calculation.problem.states == "bound":
        from pins_core.ground.bound import bound_result

        result = bound_result(calculation)
        return with_extras(
            result, calculation, calculation.conventions() if result.finished else None, []
        )
    stencil = getattr(estimator, "temperatures", None)
    if (stencil or hasattr(estimator, "observe")) and (
        settings.runs or 99
    ) < MIN_RUNS_FOR_ESTIMATORS:
        raise InputError(f"This estimator needs --runs {MIN_RUNS_FOR_ESTIMATORS} or more.")
    groups = [list(map(float, stencil(t))) if stencil else [t] for t in settings.temperatures]
    outcomes, conventions = calculation.converge(groups)
    rows = [
        _row(calculation, temperature, group, conventions)
        for temperature, group in zip(settings.temperatures, outcomes, strict=True)
    ]
    result = assemble(calculation, conventions, rows)
    return with_extras(result, calculation, conventions, [group[0] for group in outcomes])


def _row(
    calculation: Calculation,
    temperature: float,
    group: list[Outcome | None],
    conventions: Conventions | None,
) -> Row:
    if group[0] is None or conventions is None:
        return Row(temperature=temperature, warnings=[NO_ESTIMATE])
    row = sampled_row(calculation, group[0], conventions)
    quantities: dict[str, float] = {}
    evidence = [outcome.evidence for outcome in group if outcome]
    if len(evidence) == len(group) and len({len(each.log_q) for each in evidence}) == 1:
        for name, estimate in calculation.problem.kit.estimator.estimate(evidence).items():
            quantities |= {name: float(estimate.value), f"{name}_error": float(estimate.error)}
    q, q_error = quantities.pop("q", row.q), quantities.pop("q_error", row.q_error)
    return replace(row, q=q, q_error=q_error, quantities=quantities)


RUN = Job("run", run_job, result_files)


def partition_function(
    potential: Any, temperatures: Any = None, *, on_event: Listener | None = None, **options: Any
) -> Result:
    """Q(T) of `potential`: a registered name, a surface or job file, or a `Potential`.

    Every option of `pins run` is a keyword, and every component a name or an object.
    `on_event` receives progress and notices.
    """
    settings, command = settings_for("run", potential, temperatures=temperatures, **options)
    return launch(settings, job_named(command), on_event)
