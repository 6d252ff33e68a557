"""Decides after each round whether an integral needs more beads or more blocks."""

import math
from dataclasses import dataclass, field

from pins_core.errors import OutOfCalls
from pins_core.inputs.settings import DEFAULT_RUNS, Settings
from pins_core.integral.budget import Budget
from pins_core.integral.estimate import GROWTH_POWER, IntegralEstimate
from pins_core.integral.ledger import IntegralKey, Ledger, Progress
from pins_core.integral.planning import IntegralPlan, Planner
from pins_core.integral.tally import N_REPLICAS
from pins_core.polymer.integrand import TILE

LEAST_GROWTH, MOST_GROWTH = 1.05, 4  # of the blocks in a round: never a crawl, never a blind leap
# The beads' error has one sign. So beads are added if it exceeds a third of the target, or both a
# tenth of it and half the sampling error.
MOST_BEAD_ERROR, HARMLESS_BEAD_ERROR = 1 / 3, 1 / 10
# With no budget from the user, a target is given up once a twentieth of the default budget is
# spent, if it would take more than a quarter.
TRIAL_SHARE, HOPELESS_SHARE = 1 / 20, 1 / 4
FRESH_START = 3  # times the calls so far: what twice the beads need to get as far, with a margin


def next_goal(n_blocks: int, shortfall: float) -> int:
    """Whole rounds of the replicas, in numbers with few binary digits, as Sobol points like."""
    wanted = n_blocks / N_REPLICAS * min(max(shortfall**GROWTH_POWER, LEAST_GROWTH), MOST_GROWTH)
    grain = 2 ** max(int(math.log2(wanted)) - 2, 0)
    return math.ceil(wanted / grain) * grain * N_REPLICAS


@dataclass(frozen=True)
class Refiner:
    """`expected` holds the blocks that each integral is likely to end with, to show progress."""

    settings: Settings
    planner: Planner
    ledger: Ledger
    budget: Budget
    expected: dict[IntegralKey, float] = field(default_factory=dict)

    def progress(self, plan: IntegralPlan) -> Progress:
        """At first, the goal is a nested run or two tiles for each replica."""
        goal = N_REPLICAS if plan.effort else 2 * N_REPLICAS
        if self.settings.fixed_effort:
            goal = self.settings.runs or DEFAULT_RUNS
        elif not plan.effort and self.budget.room(plan.temperature) < goal * TILE * plan.beads:
            goal = N_REPLICAS
        return self.ledger.progress.setdefault(plan.key, Progress(goal))

    def require_calls(self, plan: IntegralPlan) -> None:
        """For the first round of direct draws; later rounds are planned within the budget."""
        progress = self.progress(plan)
        is_first = self.settings.max_calls and not (plan.effort or progress.tally.n_blocks)
        if is_first and self.budget.room(plan.temperature) < progress.goal * TILE * plan.beads:
            raise OutOfCalls

    def ask_for_more(self, group: list[IntegralEstimate]) -> bool:
        """Whether there is more to do. The first of a group sets the blocks of all."""
        if self.settings.fixed_effort:
            return False
        if sum(self.planner.add_beads(each.plan.key) for each in group if self._lacks_beads(each)):
            return True
        counts = [integral.tally.n_blocks for integral in group]
        shortfall, goal = group[0].shortfall(self.settings.target), max(counts)
        if shortfall > 1 and len(set(counts)) == 1:
            goal = next_goal(goal, shortfall)
        return sum(self._raise_goal(integral, goal, shortfall) for integral in group) > 0

    def _lacks_beads(self, integral: IntegralEstimate) -> bool:
        target, temperature = self.settings.target, integral.plan.temperature
        spent = self.ledger.calls(self.budget.state, temperature)
        if self.budget.left(temperature) < FRESH_START * spent:
            return False
        tolerated = max(integral.sampling_error / 2, HARMLESS_BEAD_ERROR * target)
        return integral.evidence.bead_error > min(MOST_BEAD_ERROR * target, tolerated)

    def _raise_goal(self, integral: IntegralEstimate, goal: int, shortfall: float) -> bool:
        """As far as the budget of calls allows."""
        tally, budget = integral.tally, self.settings.call_budget
        spent = self.ledger.calls(self.budget.state, integral.plan.temperature)
        hopeless = spent > TRIAL_SHARE * budget and spent * shortfall**2 > HOPELESS_SHARE * budget
        room = self.budget.room(integral.plan.temperature)
        affordable = tally.n_blocks + room / max(tally.total.calls / tally.n_blocks, 1)
        goal = min(goal, int(affordable) // N_REPLICAS * N_REPLICAS)
        if goal <= tally.n_blocks or (hopeless and not self.settings.max_calls):
            return False
        progress = self.progress(integral.plan)
        progress.goal = max(progress.goal, goal)
        self.expected[integral.plan.key] = min(tally.n_blocks * shortfall**2, affordable)
        return True
