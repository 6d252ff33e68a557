"""Keeps a calculation within --max-calls, and foresees the calls that a first estimate takes.

The limit holds for each temperature, with the calls that all share (the survey and E0) counted in.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from pins_core.errors import InputError
from pins_core.execution.state import RunState
from pins_core.inputs.problem import Problem, component
from pins_core.inputs.settings import DEFAULT_LIVE, DEFAULT_RUNS, DEFAULT_STEPS
from pins_core.integral.ledger import Ledger
from pins_core.integral.planning import LOOSEST_AIM, IntegralPlan
from pins_core.integral.tally import N_REPLICAS
from pins_core.molecule.wells import Survey
from pins_core.polymer.extrapolation import choose_beads
from pins_core.polymer.integrand import TILE
from pins_core.units import WAVENUMBER, beta_of

PLANNED_SHARE = 0.9  # of the calls left: a block's cost varies, with its descents into the tail
COSTLIEST_RUN = 2  # over the usual one, since a run may have to search its way off a plateau
STIFFEST = 3900 * WAVENUMBER  # a guess at a bond's frequency, for a reduced mass of one dalton
PILOT_PATHS = 12_000  # about the most that the guide's fit takes on a rigid molecule
USUAL_DEPTH, DEPTH_PER_COORDINATE = 12, 3  # nats of a whole nested run: its end, and its descent


@dataclass(frozen=True)
class Budget:
    """`group_sizes`: by temperature, how many share one limit, as those of a derivative do."""

    problem: Problem
    ledger: Ledger
    state: RunState
    group_sizes: dict[float | None, int] = field(default_factory=dict)

    def left(self, temperature: float | None) -> float:
        """The calls that a temperature may still make; for None, work that all share."""
        if not (limit := self.problem.settings.max_calls):
            return math.inf
        owners = self.state.calls.keys() - {None} if temperature is None else [temperature]
        own = (self.ledger.calls(self.state, t) * self.group_sizes.get(t, 1) for t in owners)
        left = limit - self.state.calls.get(None, 0) - max(own, default=0)
        return left / self.group_sizes.get(temperature, 1)

    def room(self, temperature: float) -> float:
        """The calls that may be planned for more samples."""
        if self.problem.settings.max_calls:
            return PLANNED_SHARE * self.left(temperature)
        return self.problem.settings.call_budget - self.ledger.calls(self.state, temperature)

    def expected_survey(self) -> float:
        return self._expected_of(self.problem.components.surveyor)

    def expected_ground(self) -> float:
        return self._expected_of(component("ground_state", self.problem.settings))

    def _expected_of(self, part: object) -> float:
        foresee = getattr(part, "expected_calls", None)
        return float(foresee(self.problem.surface)) if foresee else 0.0

    def expected_paths(self, temperature: float, survey: Survey | None) -> float:
        """Of the pilot and the first round. Before the survey, the masses suggest the beads."""
        settings, daltons = self.problem.settings, np.sort(self.problem.potential.daltons)
        if self.problem.states == "bound":
            return 0.0
        guess = STIFFEST * np.sqrt(1 / daltons[:-1] + 1 / daltons[-1])
        frequencies = survey.wells[0].frequencies if survey else guess
        aim = min(settings.target, LOOSEST_AIM)
        beads = settings.beads or choose_beads(frequencies, beta_of(temperature), aim)
        if not settings.fixed_effort:
            return beads * (PILOT_PATHS + 2 * N_REPLICAS * TILE)
        a_nat = (settings.live or DEFAULT_LIVE) * (settings.steps or DEFAULT_STEPS)
        depth = USUAL_DEPTH + DEPTH_PER_COORDINATE * self.problem.surface.jacobi.dimension
        return beads * (PILOT_PATHS + (settings.runs or DEFAULT_RUNS) * a_nat * depth)

    def expected_runs(self, plan: IntegralPlan) -> float:
        """The same, once a pilot has planned a descent; else zero."""
        if (effort := plan.effort) is None or effort.schedule is None:
            return 0.0
        paths = effort.live + len(effort.schedule) * effort.removals * effort.steps
        pilot = self.state.calls.get(plan.temperature, 0)
        return pilot + N_REPLICAS * paths * plan.beads * COSTLIEST_RUN

    def refusal(self, expected: float) -> InputError:
        limit = self.problem.settings.max_calls or 0
        grain = 10 ** (int(math.log10(needed := max(expected, 2 * limit))) - 1)
        return InputError(
            f"--max-calls {limit} is too few for a first estimate, which needs up to about "
            f"{math.ceil(needed / grain) * grain} calls. Raise it to that, or leave it out."
        )
