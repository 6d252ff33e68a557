"""Assembles the result of a calculation."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from pins_core.estimators.partition import PartitionEstimator
from pins_core.pipeline import diagnostics
from pins_core.pipeline.calculation import Calculation
from pins_core.pipeline.conventions import Conventions
from pins_core.pipeline.outcome import Outcome
from pins_core.pipeline.result import Result, Row
from pins_core.units import WAVENUMBER, beta_of

UNFINISHED = "Unfinished: the run was stopped, and this is the estimate so far."
NO_ESTIMATE = "Unfinished: the run was stopped before it had an estimate."


def name_of(choice: Any) -> str:
    return choice if isinstance(choice, str) else type(choice).__name__


def sampled_row(calculation: Calculation, outcome: Outcome, conventions: Conventions) -> Row:
    problem, settings, survey = calculation.problem, calculation.settings, calculation.survey()
    node, tally = outcome.node, outcome.tally
    q = PartitionEstimator().estimate([outcome.evidence])["q"]
    error = q.error / q.value
    met = (
        None
        if settings.fixed_effort
        else error <= settings.target and outcome.shortfall(settings.target) <= 1
    )
    warnings = [
        *problem.warnings,
        *survey.warnings,
        *diagnostics.sampling_warnings(outcome, problem, survey),
        *diagnostics.model_warnings(outcome, problem, survey, conventions, error),
    ]
    if calculation.stopped and not met:
        warnings.insert(0, UNFINISHED)
    elif met is False:
        beads_limit = outcome.evidence.bead_error > settings.target / 2
        cure = "The beads converge slowly." if beads_limit else "Raise --max-calls to go on."
        warnings.insert(0, f"The target error of {100 * settings.target:g} % is not met. {cure}")
    return Row(
        temperature=node.temperature,
        q=q.value,
        q_error=q.error,
        beads=node.beads,
        extrapolated=node.action.extrapolated,
        nested_iterations=tally.total.iterations,
        warnings=warnings,
        bead_error=q.value * outcome.evidence.bead_error,
        zero_point_error=q.value * beta_of(node.temperature) * conventions.shift.error,
        target_met=met,
        prior="ring" if node.fell_back else name_of(settings.prior),
        bead_levels=[
            [beads, math.exp(level.value), math.exp(level.value) * level.error]
            for beads, level in outcome.levels.items()
        ],
        diagnostics=diagnostics.diagnostics(outcome),
    )


def assemble(
    calculation: Calculation, conventions: Conventions | None, rows: Sequence[Row]
) -> Result:
    """Charges each row its own calls, and the first row those that belong to none."""
    problem, settings, seen = calculation.problem, calculation.settings, set()
    charged = []
    for row in rows:
        calls = 0 if row.temperature in seen else calculation.calls(row.temperature)
        charged.append(replace(row, pes_calls=calls))
        seen.add(row.temperature)
    shared = calculation.calls() - sum(row.pes_calls for row in charged)
    charged[0] = replace(charged[0], pes_calls=charged[0].pes_calls + shared)
    ground = conventions.ground if conventions else None
    return Result(
        potential=problem.potential.name,
        isotopologue=problem.potential.slug,
        seed=settings.seed,
        spin=settings.spin,
        zero=settings.zero,
        states=problem.states,
        spin_factor=conventions.spin_factor if conventions else None,
        zero_point_energy=round(ground.value / WAVENUMBER, 8) if ground else None,
        citation=problem.potential.citation,
        finished=not calculation.stopped,
        rows=charged,
    )
