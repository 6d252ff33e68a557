"""The energy from guided walkers, with its three biases measured and brought under a target.

The work comes in units that do not depend on the target, so a tighter one only adds to them.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pins_builtin.ground.diffusion import Diffusion, Lower
from pins_builtin.ground.pilot import N_WALKERS, WalkerCloud
from pins_builtin.ground.trial import Distances, GuidingFunction
from pins_core.api import Array, Components, Runner, Settings, generator, stream_key
from pins_core.units import beta_of

Stage = tuple[str | int, ...]  # how the keys of some stages begin
MOVES = 2e7  # of single walkers, for Q to 0.1 %
MAX_MOVES = 5e8
FINER = 4  # the ratio of the two time steps
MIN_POPULATIONS = 16
MEMORY = 12  # of the pilot's steps
MAX_UNIT = 4000  # coarse steps that a unit measures for; a few seconds


@dataclass(frozen=True)
class Goal:
    """A standard error, and the most moves of single walkers that may be spent on it."""

    error: float
    moves: float

    @classmethod
    def for_run(cls, settings: Settings) -> "Goal":
        """Small enough to add half the target error to Q at the lowest temperature."""
        moves = min(MOVES * settings.tightness, MAX_MOVES)
        error = settings.target / 2 / beta_of(min(settings.temperatures))
        return cls(error, settings.max_calls or moves)


@dataclass(frozen=True)
class Level:
    """An energy above the minimum, and the parts of its error."""

    energy: float
    sampling: float = 0.0
    time_step: float = 0.0
    population: float = 0.0
    settling: float = 0.0
    grid: float = 0.0

    @property
    def bias(self) -> float:
        return math.hypot(self.time_step, self.population, self.settling, self.grid)

    @property
    def error(self) -> float:
        return math.hypot(self.sampling, self.bias)


@dataclass(frozen=True)
class DiffusionPlan:
    """The coarse time step, the walkers of a population, and the relaxation times discarded."""

    step: float
    size: int = 64
    settling: int = 4

    @property
    def n_populations(self) -> int:
        return max(N_WALKERS // self.size, 1)

    def n_steps(self, cloud: WalkerCloud, index: int) -> tuple[int, int]:
        """The coarse steps of half the settling, and of the measurement. Later units are longer."""
        # The pilot's walkers have settled in the slow motions, and the fit leaves the local energy
        # little to do with those. `combined` tests for a drift all the same.
        memory = min(cloud.relaxation, MEMORY * cloud.step)
        half = math.ceil(self.settling / 2 * memory / self.step)
        longest = min(16 * half, MAX_UNIT * N_WALKERS // max(self.size, N_WALKERS))
        return half, max(min(2 * half * 2 ** min(index // 2, 3), longest), 2 * half)

    def moves(self, cloud: WalkerCloud, index: int) -> int:
        half, measured = self.n_steps(cloud, index)
        return (2 * half + measured) * (1 + FINER) * self.size * self.n_populations


@dataclass(frozen=True)
class Block:
    """Arrays are [coarse or fine, population]. `early` is from the second half of the settling."""

    duration: float
    energy: Array
    early: Array
    lost: float
    fenced: float
    lowest: float
    lowest_y: Array


def _unit(
    components: Components,
    cloud: WalkerCloud,
    minimum: float,
    plan: DiffusionPlan,
    index: int,
    key: int,
) -> Block:
    guide = (
        GuidingFunction(Distances(components.surface.jacobi), cloud.trial) if cloud.trial else None
    )
    rng = generator(key)
    (half, n_steps), walks, early, late = plan.n_steps(cloud, index), [], [], []
    for ratio in (1, FINER):
        chosen = rng.integers(len(cloud.sample.energies), size=plan.size * plan.n_populations)
        y, step = cloud.sample.y.take(chosen, axis=-1), plan.step / ratio
        walk = Diffusion(
            components.surface, minimum, guide, y, rng, plan.n_populations, cloud.fence(plan.step)
        )
        walk.advance(step, half * ratio)
        early.append(walk.advance(step, half * ratio).energy)
        late.append(walk.advance(step, n_steps * ratio))
        walks.append(walk)
    deepest = min(walks, key=lambda walk: walk.lowest)
    energy = np.array([each.energy for each in late])
    rates = late[1].lost, late[1].fenced
    duration = n_steps * plan.step
    return Block(duration, energy, np.array(early), *rates, deepest.lowest, deepest.lowest_y)


def combined(units: list[Block]) -> Level:
    energies = np.concatenate([unit.energy for unit in units], axis=1)
    times = np.repeat([unit.duration for unit in units], units[0].energy.shape[1])
    means = energies @ times / times.sum()
    # Holding a population's size fixed raises its energy by half the rate at which the variance
    # of the logarithm of its free size would grow.
    growth = (energies - means[:, None]) ** 2 @ times / (len(times) - 1)
    (coarse, fine), errors = means - growth / 2, np.sqrt(growth / times.sum())
    lost, fenced = np.average(
        [[unit.lost, unit.fenced] for unit in units], 0, [unit.duration for unit in units]
    )
    # The time step's error is linear, but that of walkers lost at hard walls goes as its root.
    at_walls = min(float(lost / (abs(fine - coarse) + errors[1] + 1e-300)) * 3, 1.0)
    lever = (1 - at_walls) / (FINER - 1) + at_walls / (math.sqrt(FINER) - 1)
    shift = lever * (fine - coarse)
    drifts = (np.concatenate([unit.early for unit in units], axis=1) - energies).mean(axis=0)
    settled = abs(drifts.mean()) < 3.5 * drifts.std(ddof=1) / math.sqrt(len(drifts))
    return Level(
        float(fine + shift),
        sampling=math.hypot((1 + lever) * errors[1], lever * errors[0]),
        time_step=math.hypot(shift, fenced),
        population=float(growth[1] / 4),
        settling=0.0 if settled else abs(float(drifts.mean())),
    )


def _refined(plan: DiffusionPlan, level: Level, target: float) -> DiffusionPlan:
    """A plan with less of the largest bias, if more samples alone would not meet the target."""
    largest = max(level.time_step, level.population, level.settling)
    if level.bias < max(0.7 * target, level.sampling):
        return plan
    if largest == level.time_step:
        return replace(plan, step=plan.step / 2)
    if largest == level.population:
        return replace(plan, size=plan.size * 4)
    return replace(plan, settling=plan.settling * 3)


def project(
    runner: Runner, cloud: WalkerCloud, minimum: float, key: int, stage: Stage, goal: Goal
) -> Iterator[Level]:
    """Ever better estimates, until the goal is met or its moves are spent."""
    plan, spent, budget, target = DiffusionPlan(cloud.step), 0, goal.moves, goal.error
    n_units, n_done = MIN_POPULATIONS // plan.n_populations, 0
    levels: list[Level] = []
    while True:
        fineness = round(cloud.step / plan.step)
        own = (*stage, "projection", fineness, plan.size, plan.settling)
        stream = f"step 1/{fineness}, {plan.size} walkers, {plan.settling}"  # it seeds the walkers
        work = {
            (*own, index): (cloud, minimum, plan, index, stream_key(key, stream, index))
            for index in range(n_units)
        }
        units = runner.stages(_unit, work)
        for unit in units:
            Lower.check(unit.lowest, unit.lowest_y)
        spent += sum(plan.moves(cloud, index) for index in range(n_done, n_units))
        levels.append(level := combined(units))
        # A finer plan starts from nothing, and a population may get trapped under a poor guide.
        yield min(levels, key=lambda each: each.error)
        if level.error <= target:
            return
        better = _refined(plan, level, target)
        n_first = MIN_POPULATIONS // better.n_populations
        if better != plan:
            # A new plan starts from nothing, so it must be able to catch up.
            needed = max(4 * n_first * better.moves(cloud, 0), 2 * spent)
            if spent + needed > budget:
                return
            plan, n_units, n_done = better, n_first, 0
            continue
        allowed = max(target**2 - level.bias**2, target**2 / 2)
        so_far = sum(plan.n_steps(cloud, index)[1] for index in range(n_units))
        lack = so_far * (min(max(level.sampling**2 / allowed, 1.2), 6) - 1)
        n_done, left = n_units, budget - spent
        while lack > 0 and (left := left - 2 * plan.moves(cloud, n_units)) >= 0:
            lack -= 2 * plan.n_steps(cloud, n_units)[1]
            n_units += 2
        if n_units == n_done:
            return
