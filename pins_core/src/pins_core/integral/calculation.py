"""What a job works with. It surveys, plans, samples and refines, each through its own class."""

import hashlib
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from pins_core.arrays import Array
from pins_core.errors import OutOfCalls, PinsError
from pins_core.execution.components import Components
from pins_core.execution.runner import Runner, Stopped
from pins_core.inputs.problem import Problem, component
from pins_core.inputs.settings import MIN_ERROR
from pins_core.integral.budget import Budget
from pins_core.integral.cold import ALWAYS_PATHS, ALWAYS_TRIED, LIKELY_COLDEST, ColdPlan, planned
from pins_core.integral.estimate import Conventions, IntegralEstimate
from pins_core.integral.exploration import BELOW_MINIMUM, Exploration
from pins_core.integral.ledger import Ledger, Progress
from pins_core.integral.planning import IntegralPlan, Planner
from pins_core.integral.refinement import Refiner
from pins_core.integral.scheduler import Scheduler
from pins_core.integral.stated import require_dissociation_unit, zero_point_doubts
from pins_core.molecule.minima import hessian
from pins_core.molecule.wells import Survey
from pins_core.notices import Event, Listener
from pins_core.sampling.estimates import Estimate
from pins_core.units import beta_of

LEAST_TILES_TO_SHOW = 16  # after a stop: fewer give no error bar to speak of
# Of the calls foreseen, the least that are needed: for the survey and E0, and for the paths.
LEAST_SHARED, LEAST_PATHS = 0.6, 0.3


def _hessian(components: Components, y: Array) -> Array:
    return hessian(components.surface, y)


class Calculation:
    """`stopped` is set once a stop has cut the work short.

    While a job sets `guesses_ground`, a guess stands in for an E0 that is dear to compute.
    `memory` is where a job keeps its own decisions, which a checkpoint holds.
    """

    def __init__(self, problem: Problem, runner: Runner, listener: Listener) -> None:
        self.listener, self.stopped, self.guesses_ground = listener, False, False
        self.most_calls = problem.settings.max_calls  # of the true surface, whatever it works on
        self.memory = runner.state.ongoing
        self.work_on(problem, runner)

    def work_on(self, problem: Problem, runner: Runner, share: float = 1.0) -> None:
        """From here on, integrate this problem. Paths and beads get a `share` of the target."""
        self.problem, self.settings, self.runner = problem, problem.settings, runner
        listener, aim, self.share = self.listener, self.settings, share
        if share < 1 and not aim.fixed_effort:
            aim = replace(aim, error=max(share * aim.target, MIN_ERROR))
        self._ledger: Ledger = runner.state.ongoing.setdefault(("ledger",), Ledger())
        self.exploration = Exploration(self.settings, runner, listener, self._ledger.hints)
        self._planner = Planner(problem, self.exploration, self._ledger)
        self.budget = Budget(problem, self._ledger, runner.state)
        runner.allowance = self.budget.left
        self._refiner = Refiner(aim, self._planner, self._ledger, self.budget)
        self._round: list[tuple[IntegralPlan, Progress]] = []
        self._ground_levels: dict[int, Estimate] = {}
        self._cold_plans: dict[tuple[int, str | None], ColdPlan] = {}
        self._groups: Sequence[Sequence[float]] = ()
        self._with_ground = False

    def foresee(self, groups: Sequence[Sequence[float]], with_ground: bool = False) -> None:
        """Say what the job will ask for. A limit on calls that is far too small is refused now."""
        self._groups, self._with_ground = groups, self._with_ground or with_ground
        self.budget.group_sizes.update({t: len(group) for group in groups for t in group})
        limit, is_begun = self.settings.max_calls, self.exploration.finished
        self._require_calls()
        if limit and not is_begun and len(groups) > 1:
            in_all = f"{len(groups)} temperatures, which makes up to {limit * len(groups)} calls"
            self.listener(Event(f"--max-calls holds for each of the {in_all}."))

    def expected_calls(self, in_all: bool = False) -> float:
        """About the most up to a first estimate: at the coldest temperature, or at all."""
        paths = self._expected_paths()
        return self._expected_shared() + (sum(paths) if in_all else max(paths, default=0))

    def _expected_shared(self) -> float:
        budget = self.budget
        return budget.expected_survey() + (budget.expected_ground() if self._lacks_ground else 0)

    def _expected_paths(self) -> list[float]:
        """By group."""
        budget, survey = self.budget, self.exploration.finished
        runs = {plan.temperature: budget.expected_runs(plan) for plan, _ in self._round}
        return [
            sum(runs.get(t) or budget.expected_paths(t, survey) for t in group)
            for group in self._groups
        ]

    def _require_calls(self) -> None:
        """Until the integrals are planned, a hopeless limit is refused before it is spent."""
        if (limit := self.settings.max_calls) and not self._ledger.beads:
            paths = max(self._expected_paths(), default=0)
            if limit < LEAST_SHARED * self._expected_shared() + LEAST_PATHS * paths:
                raise OutOfCalls

    @property
    def _lacks_ground(self) -> bool:
        from_ground = self.settings.zero != "minimum" and not self._stated_ground()
        return from_ground or self._with_ground

    @property
    def _awaits_ground(self) -> bool:
        if self._ground_levels or not (self._lacks_ground and self.exploration.finished):
            return False
        return not self.guessed_ground()

    @property
    def stage(self) -> str:
        """What is under way, in words."""
        if not self.exploration.finished:
            return "exploring the surface"
        if self._awaits_ground:
            return "computing the zero-point energy"
        return "sampling paths" if self._round else "fitting the prior"

    def survey(self) -> Survey:
        return self.exploration.survey()

    def isotopologue(self) -> str:
        """Its name, such as 12C-16O2."""
        return self.survey().name or self.problem.potential.slug

    def ground_level(self) -> Estimate:
        """E0 in hartree above the minimum: as the surface states it, or else computed."""
        if stated := self._stated_ground():
            zero_point_doubts(self.problem.potential, self.survey().wells[0])  # it may refuse
        exact = (plan.ground for plan in self._cold_plans.values())
        if known := next(exact, None) or stated:
            return known
        if guess := self.guessed_ground():
            return guess
        if self.exploration.index not in self._ground_levels:
            self._with_ground = True
            # Its error counts at the coldest temperature that has paths.
            coldest = min((group[0] for group in self._groups), default=0.0)
            sampled = [max(each, coldest) for each in self.settings.temperatures]
            aimed = replace(self.exploration.settings, temperatures=sampled)
            search = replace(self.exploration, settings=aimed)
            level = component("ground_state", self.settings).energy(search)
            aim = aimed.target / 2 / beta_of(min(sampled))
            shift = self.ground_correction(max(aim, level.error / 2))
            level = Estimate(level.value + shift.value, math.hypot(level.error, shift.error))
            self._ground_levels[self.exploration.index] = level  # it may have surveyed anew
        return self._ground_levels[self.exploration.index]

    def ground_correction(self, aim: float) -> Estimate:
        """What a subclass adds to the E0 of `exploration`, to about `aim`. All in hartree."""
        return Estimate(0.0, 0.0)

    def force_constants(self, y: Array) -> Array:
        """The Hessian at a well, of the true surface if a subclass works on another."""
        key = "force constants", hashlib.sha1(y.tobytes()).hexdigest()
        return np.asarray(self.runner.stage(key, _hessian, y))

    def energy_corrections(self, y: Array, temperature: float | None = None) -> Array:
        """What a subclass adds to the energies of `problem.surface` at y[n], but for a constant."""
        return np.zeros(len(y))

    def sharpen_corrections(self, factors: Mapping[float, float]) -> None:
        """By temperature: the next `converge` divides the usual aim of a correction by this."""

    @property
    def surrogate(self) -> dict[str, Any] | None:
        """Plain data on a subclass's stand-in, with the lines of a "summary"."""
        return None

    def surrogate_calls(self, temperature: float | None = None) -> int:
        """As `calls`, of that stand-in."""
        return 0

    def guessed_ground(self) -> Estimate | None:
        """The guess at E0, if one is in use."""
        if not self.guesses_ground or self._stated_ground():
            return None
        guess = getattr(component("ground_state", self.settings), "guess", None)
        return guess(self.exploration) if guess else None

    def cold_plan(self) -> ColdPlan:
        """That of the installed cold end, for the present survey."""
        self.survey()
        index = self.exploration.index
        key = index, self.memory.get(("cold", "distrust", index))
        if key not in self._cold_plans:
            self._cold_plans = {key: planned(self, key[1])}
        return self._cold_plans[key]

    @property
    def cold_description(self) -> dict[str, Any]:
        """Of the plan, if the job has asked for one."""
        return next((plan.description for plan in self._cold_plans.values()), {})

    def cold_plan_for(self, temperatures: Sequence[float]) -> ColdPlan | None:
        """Before a job chooses where to sample. None if paths serve anyway, which needs no call."""
        if min(temperatures) >= ALWAYS_PATHS or self.settings.beads == 1:
            return None
        floor = ALWAYS_TRIED if self.settings.asks_for_paths else LIKELY_COLDEST
        self.foresee([[t] for t in dict.fromkeys(max(t, floor) for t in temperatures)])
        return self.cold_plan()

    def distrust_model(self, reason: str) -> None:
        """From here on, `cold_plan` does without its model."""
        self.memory["cold", "distrust", self.exploration.index] = reason

    def conventions(self) -> Conventions:
        """E0 is computed only if Q counts from it, or a cold model does."""
        if self.problem.states != "confined":
            require_dissociation_unit(self.problem.potential, self.survey())
        cold = self.cold_plan()
        counts = self.settings.zero != "minimum" or cold.model
        ground = self.ground_level() if counts else cold.ground or self._stated_ground()
        found = Conventions.of(self.problem, self.survey().symmetry, ground)
        return replace(found, exchange=cold.exchange, lowest=cold.lowest)

    def converge(
        self, groups: Sequence[Sequence[float]]
    ) -> tuple[list[list[IntegralEstimate | None]], Conventions | None]:
        """Sample in rounds, until the first temperature of each group meets the target.

        A group is one temperature, or several for a derivative. They get the same number of paths,
        from the same random numbers; those close to the first also share its prior and its beads.
        After a stop, an integral is None where there is no estimate yet.
        """
        plans: dict[float, IntegralPlan] = {}
        conventions = None
        self.foresee(groups)
        try:
            while True:
                self.survey()
                self._require_calls()  # the beads are known now
                conventions = self.conventions()
                plans = self._planner.plans(groups)
                if not self._sample_round(list(plans.values())):
                    plans = {}  # a bead lay below the minimum, so the survey starts afresh
                    continue
                estimates = [IntegralEstimate.of(*each, conventions) for each in self._round]
                found = {integral.plan.temperature: integral for integral in estimates}
                integrals = [[found[t] for t in group] for group in groups]
                if not sum(map(self._refiner.ask_for_more, integrals)):  # every group is asked
                    return [list(group) for group in integrals], conventions
        except Stopped:
            self.stopped = True
            so_far = {t: self._estimate_so_far(plan, conventions) for t, plan in plans.items()}
            return [[so_far.get(t) for t in group] for group in groups], conventions

    def plans(
        self, temperatures: Sequence[float], beads: Sequence[int] = ()
    ) -> dict[float, IntegralPlan]:
        """Those with which `converge` would begin; or with so many `beads` at each temperature."""
        while True:
            index = self.exploration.index
            self._ledger.beads |= {(t, index): m for t, m in zip(temperatures, beads, strict=False)}
            plans = self._planner.plans([[each] for each in temperatures])
            if not self.exploration.found_lower(min(plan.lowest for plan in plans.values())):
                return plans

    def sample(self, plans: Sequence[IntegralPlan]) -> list[IntegralEstimate | None] | None:
        """One round, for a job that sets its own goals. Its estimates are of the bare integral.

        None if a bead lay below the minimum, which voids the plans. After a stop, an estimate
        may be None.
        """
        conventions = Conventions.of(self.problem, self.survey().symmetry, None)
        try:
            if not self._sample_round(list(plans)):
                return None
        except Stopped:
            self.stopped = True
            return [self._estimate_so_far(plan, conventions) for plan in plans]
        return [IntegralEstimate.of(*each, conventions) for each in self._round]

    def set_goal(self, integral: IntegralEstimate, n_blocks: int) -> None:
        """The next `converge` gives the integral at least so many blocks."""
        self._refiner.progress(integral.plan).goal = n_blocks

    def calls(self, temperature: float | None = None) -> int:
        """The surface's calls for one temperature, or in all."""
        return self._ledger.calls(self.runner.state, temperature)

    @property
    def unfinished_calls(self) -> int:
        """Those that `calls` does not hold yet."""
        return self.runner.unfinished_calls

    @property
    def call_seconds(self) -> float:
        """What one of the `calls` takes; zero before the first."""
        return self.runner.state.cost

    def status(self) -> Event:
        if not self._round or self._awaits_ground:
            return Event(self.stage, 0.0)
        expected = self._refiner.expected
        done = sum(plan.beads * progress.tally.n_blocks for plan, progress in self._round)
        whole = sum(plan.beads * max(p.goal, expected.get(plan.key, 0)) for plan, p in self._round)
        return Event(self.stage, done / whole)

    def _stated_ground(self) -> Estimate | None:
        potential, unit = self.problem.potential, self.problem.surface.energy_unit
        if potential.zero_point_energy is None:
            return None
        return Estimate(potential.zero_point_energy * unit, potential.zero_point_error * unit)

    def _sample_round(self, plans: list[IntegralPlan]) -> bool:
        """One round. False if a bead lay below the survey's minimum, which voids the plans."""
        if self.exploration.found_lower(min(plan.lowest for plan in plans)):
            return False
        self._round = [(plan, self._refiner.progress(plan)) for plan in plans]
        for plan in plans:
            self._refiner.require_calls(plan)
        Scheduler(self.runner, self.settings.seed).run(self._round)
        return not self.exploration.found_lower(min(p.tally.total.lowest for _, p in self._round))

    def _estimate_so_far(
        self, plan: IntegralPlan, conventions: Conventions | None
    ) -> IntegralEstimate | None:
        progress = self._refiner.progress(plan)
        enough = progress.tally.n_blocks >= (1 if plan.effort else LEAST_TILES_TO_SHOW)
        sound = progress.tally.total.lowest.energy > plan.weighting.zero - BELOW_MINIMUM
        with suppress(PinsError):
            if conventions and enough and sound:
                return IntegralEstimate.of(plan, progress, conventions)
        return None
