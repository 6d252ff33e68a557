"""What a result carries for plots and exports: the harmonic model, and the nested runs."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from pins_core.arrays import Array
from pins_core.pipeline.calculation import Calculation
from pins_core.pipeline.conventions import Conventions
from pins_core.pipeline.harmonic import HarmonicModel
from pins_core.pipeline.outcome import Outcome
from pins_core.pipeline.result import Result, Traces
from pins_core.survey.records import Survey
from pins_core.units import WAVENUMBER

SURVEY_BIN = 32  # points


def _survey_trace(survey: Survey) -> Array:
    """Rows of an energy in cm-1 above the minimum, and the log volume of the points up to it."""
    log_below = np.logaddexp.accumulate(survey.log_volumes[::-1])[SURVEY_BIN - 1 :: SURVEY_BIN]
    energies = (survey.energies[::-1] - survey.minimum)[SURVEY_BIN - 1 :: SURVEY_BIN]
    return np.column_stack([energies / WAVENUMBER, log_below - log_below[-1:]])


def _nested_trace(outcome: Outcome, conventions: Conventions) -> Array:
    """Scaled so that its evidence is Q. To extrapolate, a run climbs two like weights at once."""
    assert outcome.trace is not None
    shift = conventions.log_factor(outcome.node.temperature)
    shift -= math.log(2) * outcome.node.action.extrapolated
    return np.asarray(outcome.trace + np.array([shift, shift, 0]))


def with_extras(
    result: Result,
    calculation: Calculation,
    conventions: Conventions | None,
    outcomes: Iterable[Outcome | None],
) -> Result:
    if conventions is None:
        return result
    survey = calculation.survey()
    nested = {
        outcome.node.temperature: _nested_trace(outcome, conventions)
        for outcome in outcomes
        if outcome and outcome.trace is not None
    }
    model = HarmonicModel.of(survey, calculation.problem.kit.surface)
    usable = survey.wells[0].stationary and not model.free_modes
    return replace(
        result,
        harmonic_model=model.to_dict() if usable else None,
        traces=Traces(_survey_trace(survey), nested),
    )
