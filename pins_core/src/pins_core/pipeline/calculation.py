"""The pipeline: survey the surface, plan each temperature, and sample until the error is met."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

from pins_core.arrays import Array
from pins_core.errors import HoleError, PinsError
from pins_core.estimators.estimate import Estimate
from pins_core.estimators.protocols import Evidence
from pins_core.execution.kit import Kit
from pins_core.execution.runner import Runner, Stopped
from pins_core.pipeline.conventions import Conventions
from pins_core.pipeline.events import Event, Listener
from pins_core.pipeline.node import Node, Request, beside, plan, well_shares
from pins_core.pipeline.outcome import Outcome
from pins_core.pipeline.problem import Problem
from pins_core.pipeline.production import Production, Progress
from pins_core.polymer.extrapolation import MAX_BEADS, choose_beads
from pins_core.polymer.integrand import Lowest
from pins_core.sampling.protocols import Effort
from pins_core.sampling.streams import stream_key
from pins_core.sampling.tally import N_REPLICAS
from pins_core.survey.explore import explore
from pins_core.survey.records import Survey
from pins_core.units import WAVENUMBER, beta_of

MAX_SURVEYS = 4
BELOW_MINIMUM = 0.2 * WAVENUMBER
MAX_BEAD_GROWTH = 16
FIRST_ERROR = 1e-3  # the first rounds are often nearly this good, whatever the target
DEFAULT_RUNS = 20
CLOSE = 0.1  # in ln T
T = TypeVar("T")

# How many times too large the errors of a group still are; at most 1 when they are met.
Shortfall = Callable[[Sequence[Evidence]], float]


@dataclass
class Ledger:
    """The decisions made so far, and the samples."""

    hints: list[Array] = field(default_factory=list)
    beads: dict[str, int] = field(default_factory=dict)
    progress: dict[str, Progress] = field(default_factory=dict)


def _explore(kit: Kit, key: int, beta: float, hints: list[Array]) -> Survey:
    return explore(kit.surface, key, beta, hints)


def _next_goal(n_units: int, shortfall: float) -> int:
    """Whole rounds of the replicas, in numbers with few binary digits, as Sobol points like."""
    # Quasi-random errors fall faster than 1 / sqrt(n), so aim a little short.
    wanted = n_units / N_REPLICAS * min(max(shortfall**1.8, 1.05), 4)
    grain = 2 ** max(int(math.log2(wanted)) - 2, 0)
    return math.ceil(wanted / grain) * grain * N_REPLICAS


class Calculation:
    def __init__(self, problem: Problem, runner: Runner, listener: Listener) -> None:
        self.problem, self.settings, self.runner = problem, problem.settings, runner
        self.listener = listener
        self.ledger: Ledger = runner.memory.state.setdefault("ledger", Ledger())
        self.stopped = False
        self._work: list[tuple[Node, Progress]] = []
        self._expected: dict[str, float] = {}

    def survey(self) -> Survey:
        hints, beta = self.ledger.hints, beta_of(min(self.settings.temperatures))
        key = stream_key(self.settings.seed, "survey")
        return self.runner.stage(f"survey {len(hints)}", _explore, key, beta, hints)  # type: ignore[no-any-return]

    def conventions(self) -> Conventions:
        """Computes the zero-point energy if it is needed and not stated."""
        potential, unit = self.problem.potential, self.problem.kit.surface.energy_unit
        ground = None
        if potential.zero_point_energy is not None:
            ground = Estimate(potential.zero_point_energy * unit, potential.zero_point_error * unit)
        elif self.settings.zero == "ground":
            from pins_core.ground.level import Goal
            from pins_core.ground.zero_point import zero_point_energy

            goal = Goal.for_run(self.settings)
            ground = self.in_ground_state(
                lambda survey, key, name: zero_point_energy(
                    self.runner, survey, key, name, self.listener, goal
                )
            )
        return Conventions.of(self.problem, self.survey().symmetry, ground)

    def in_ground_state(self, compute: Callable[[Survey, int, str], T]) -> T:
        """compute(survey, key, name); again, after a new survey, if walkers find a lower point."""
        from pins_core.ground.diffusion import Lower

        key, to_xyz = stream_key(self.settings.seed, "ground"), self.problem.kit.surface.to_xyz
        while True:
            try:
                return compute(self.survey(), key, f"ground {len(self.ledger.hints)}")
            except Lower as lower:
                self._found_lower(Lowest(-math.inf, to_xyz @ lower.y))

    def converge(
        self, groups: Sequence[Sequence[float]], shortfall: Shortfall | None = None
    ) -> tuple[list[list[Outcome | None]], Conventions | None]:
        """Sample until the first temperature of each group meets the target, or `shortfall` does.

        The temperatures of a group get the same number of paths, from the same random numbers.
        Those close to its first also share its guide and its beads.
        After a stop, an outcome is None where there is no estimate yet.
        """
        nodes: dict[float, Node] = {}
        conventions = None
        try:
            while True:
                conventions = self.conventions()
                nodes = self._plan_groups(groups)
                if self._found_lower(min(node.lowest for node in nodes.values())):
                    nodes = {}
                    continue
                self._work = [(node, self._progress(node)) for node in nodes.values()]
                Production(self.runner, self.settings.seed, self._work).run()
                if self._found_lower(min(p.tally.total.lowest for _, p in self._work)):
                    nodes = {}
                    continue
                found = {t: self._outcome(node, conventions) for t, node in nodes.items()}
                more = [self._revise([found[t] for t in group], shortfall) for group in groups]
                if not any(more):
                    return [[found[t] for t in group] for group in groups], conventions
        except Stopped:
            self.stopped = True
            so_far = {t: self._outcome_so_far(node, conventions) for t, node in nodes.items()}
            return [[so_far.get(t) for t in group] for group in groups], conventions

    def calls(self, temperature: float | None = None) -> int:
        """The surface's calls for one temperature, or in all."""
        spent = dict(self.runner.memory.calls)
        for name, progress in self.ledger.progress.items():
            parts = [progress.tally.total, *progress.tally.early.values()]
            parts += [so_far.units for so_far in progress.running.values()]
            account = name.split()[0]
            spent[account] = spent.get(account, 0) + sum(units.calls for units in parts)
        return sum(spent.values()) if temperature is None else spent.get(repr(temperature), 0)

    def status(self) -> Event:
        if not self._work:
            return Event("exploring the surface", 0.0)
        done = sum(node.beads * p.tally.n_units for node, p in self._work)
        whole = sum(n.beads * max(p.goal, self._expected.get(n.name, 0)) for n, p in self._work)
        return Event("sampling paths", done / whole)

    def _first_beads(self, temperature: float) -> int:
        survey, beta = self.survey(), beta_of(temperature)
        target = min(self.settings.target, FIRST_ERROR)
        shares = well_shares(survey, beta)
        return max(
            choose_beads(well.frequencies, beta, target / share * shares.max())
            for well, share in zip(survey.wells, shares, strict=True)
            if share > target or share == shares.max()
        )

    def _plan_groups(self, groups: Sequence[Sequence[float]]) -> dict[float, Node]:
        leaders = {t: g[0] for g in groups for t in g[1:] if abs(math.log(t / g[0])) < CLOSE}
        leaders = {t: first for t, first in leaders.items() if all(t != g[0] for g in groups)}
        nodes = self._plan([t for group in groups for t in group if t not in leaders])
        # A draw that descends at one temperature and not at the next would spoil the differences.
        nodes |= {t: replace(nodes[t], tail_floor=math.inf) for t in leaders.values()}
        return nodes | {t: beside(nodes[first], self.survey(), t) for t, first in leaders.items()}

    def _plan(self, temperatures: list[float]) -> dict[float, Node]:
        settings, ledger, survey, effort = self.settings, self.ledger, self.survey(), None
        if settings.fixed_effort:
            sizes = (settings.live or 1000, settings.steps or 200, settings.batch)
            effort = Effort(*sizes, settings.walkers or 1, settings.shrinkage)
        work, unique = {}, list(dict.fromkeys(temperatures))
        for temperature in unique:
            label = f"{temperature!r} K, survey {len(ledger.hints)}"
            if label not in ledger.beads:
                ledger.beads[label] = settings.beads or self._first_beads(temperature)
            name, key = f"{label}, {ledger.beads[label]} beads", stream_key(settings.seed, "pilot")
            request = Request(
                name,
                temperature,
                ledger.beads[label],
                not settings.beads,
                self.problem.limit,
                effort,
                key,
            )
            work[name] = (repr(temperature), (survey, request))
        return dict(zip(unique, self.runner.stages(plan, work), strict=True))

    def _progress(self, node: Node) -> Progress:
        goal = N_REPLICAS if node.effort else 2 * N_REPLICAS
        if self.settings.fixed_effort:
            goal = self.settings.runs or DEFAULT_RUNS
        return self.ledger.progress.setdefault(node.name, Progress(goal))

    def _found_lower(self, lowest: Lowest) -> bool:
        """If a bead lay below the known minimum, arrange for a new survey that starts there too."""
        minimum, surface = self.survey().minimum, self.problem.kit.surface
        if lowest.xyz is None or lowest.energy > minimum - BELOW_MINIMUM:
            return False
        if len(self.ledger.hints) + 1 >= MAX_SURVEYS:
            raise HoleError(
                f"The surface {surface.potential.name!r} has a hole, or is noisy: ever lower "
                f"energies turn up, last at the geometry {surface.describe(lowest.xyz)}. "
                "Run `pins check`, and keep that region out with a domain."
            )
        self.ledger.hints.append(lowest.xyz)
        return True

    def _outcome(self, node: Node, conventions: Conventions) -> Outcome:
        return Outcome.of(node, self._progress(node), conventions)

    def _outcome_so_far(self, node: Node, conventions: Conventions | None) -> Outcome | None:
        tally = self._progress(node).tally
        if conventions is None or tally.n_units < (1 if node.effort else 16):
            return None
        try:
            sound = tally.total.lowest.energy > node.action.zero - BELOW_MINIMUM
            return self._outcome(node, conventions) if sound else None
        except PinsError:
            return None

    def _revise(self, group: list[Outcome], shortfall: Shortfall | None) -> bool:
        """Ask for more beads or more samples; return whether there is more to do."""
        if self.settings.fixed_effort:
            return False
        target, budget = self.settings.target, self.settings.call_budget
        if any([self._add_beads(outcome) for outcome in group]):
            return True
        counts = [outcome.tally.n_units for outcome in group]
        lack = group[0].shortfall(target)
        if shortfall is not None and len(set(counts)) == 1:
            lack = max(lack, shortfall([outcome.evidence for outcome in group]))
        goal = max(counts) if lack <= 1 or len(set(counts)) > 1 else _next_goal(counts[0], lack)
        more = False
        for outcome in group:
            spent = self.calls(outcome.node.temperature)
            per_unit = outcome.tally.total.calls / outcome.tally.n_units
            affordable = outcome.tally.n_units + (budget - spent) / max(per_unit, 1)
            # With no budget from the user, a target far out of reach is not chased to the end.
            hopeless = not self.settings.max_calls and budget / 20 < spent > budget / lack**2 / 4
            capped = min(goal, int(affordable) // N_REPLICAS * N_REPLICAS)
            if capped > outcome.tally.n_units and not hopeless:
                progress = self._progress(outcome.node)
                progress.goal, more = max(progress.goal, capped), True
                self._expected[outcome.node.name] = min(counts[0] * lack**2, affordable)
        return more

    def _add_beads(self, outcome: Outcome) -> bool:
        node, target = outcome.node, self.settings.target
        # The beads' error has one sign, so it must stay a small part of the whole.
        allowed = min(target / 3, max(outcome.sampling_error / 2, target / 10))
        if outcome.evidence.bead_error <= allowed or "beside" in node.name:
            return False
        first = self._first_beads(node.temperature)
        beads = max(first, 2 * node.beads) if first <= node.beads else first
        if beads > min(MAX_BEADS, MAX_BEAD_GROWTH * max(first, 16)):
            return False
        self.ledger.beads[node.name.rpartition(",")[0]] = beads
        return True
