"""`pins run` many times over, with one survey of each surface."""

from pins_core.execution.kit import Kit
from pins_core.pipeline.calculation import Calculation
from pins_core.pipeline.jobs import Job
from pins_core.pipeline.result import Result
from pins_core.pipeline.run import run_job
from pins_core.survey.records import Survey


def _recalled(kit: Kit, survey: Survey) -> Survey:
    return survey


def sharing_surveys() -> Job:
    """A survey serves any number of beads, and any temperature above that of its first run."""
    surveys: dict[str, Survey] = {}

    def compute(calculation: Calculation) -> Result:
        surface = calculation.problem.kit.surface
        name = f"{surface.potential.name} {surface.domain}"
        if name in surveys:
            calculation.runner.stage("survey 0", _recalled, surveys[name])
        result = run_job(calculation)
        if name not in surveys and result.finished:
            surveys[name] = calculation.survey()
        return result

    return Job("reproduce", compute)
