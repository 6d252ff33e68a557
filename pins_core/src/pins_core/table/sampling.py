"""Samples a table's temperatures until the curve through them is good enough."""

from dataclasses import dataclass

import numpy as np

from pins_core.pipeline.calculation import Calculation
from pins_core.pipeline.conventions import Conventions
from pins_core.pipeline.harmonic import HarmonicModel
from pins_core.pipeline.outcome import Outcome
from pins_core.table import design
from pins_core.table.internal import Sampled


@dataclass(frozen=True)
class Sampling:
    outcomes: list[Outcome]
    conventions: Conventions
    fit: Sampled


def sample(calculation: Calculation, span: tuple[float, float]) -> Sampling | None:
    """None if a stop came before every node had an estimate.

    Each decision follows from the samples alone and is stored with them, so a resumed table
    takes the same steps.
    """
    settings, state, latest = calculation.settings, calculation.runner.memory.state, None
    while True:
        halvings = state.setdefault("table halvings", 0)
        temperatures = design.nodes(*span, halvings)
        groups, conventions = calculation.converge([[each] for each in temperatures])
        outcomes = [outcome for (outcome,) in groups if outcome]
        if conventions is None or len(outcomes) < len(temperatures):
            return latest
        model = HarmonicModel.of(calculation.survey(), calculation.problem.kit.surface)
        evidence = [outcome.evidence for outcome in outcomes]
        fit = Sampled(evidence, conventions, model, settings.beads, span)
        latest = Sampling(outcomes, conventions, fit)
        if calculation.stopped or settings.fixed_effort:
            return latest
        allocation = design.Allocation(fit, outcomes, settings.target)
        if allocation.too_coarse and halvings < design.MAX_HALVINGS:
            state["table halvings"] += 1
            continue
        spent = np.array([calculation.calls(each) for each in temperatures])
        # A node that gave up on its own target is not asked for more.
        affordable = np.array([each.shortfall(settings.target) <= 1 for each in outcomes])
        goals = allocation.goals((settings.call_budget - spent) * affordable)
        if goals is None:
            return latest
        for outcome, goal in zip(outcomes, goals.tolist(), strict=True):
            calculation.ledger.progress[outcome.node.name].goal = goal
