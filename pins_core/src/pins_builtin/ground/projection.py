"""The energy from guided walkers, with its three biases measured and brought under a target.

The work comes in blocks that do not depend on the target, so a tighter one only adds to them.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pins_builtin.ground.diffusion import Diffusion
from pins_builtin.ground.pilot import FENCE, N_WALKERS, WalkerCloud
from pins_core.api import Array, Components, Exploration, Lowest, generator, stream_key

MAX_MOVES = 5e8  # of single walkers: the default of --max-calls
OFFERED_WALKERS, OFFERED_COST = 256, 2e-5  # of a block, so that it is brief; seconds a move
FINER = 4  # the ratio of the two time steps
MIN_POPULATIONS = 16  # their scatter gives the error
MEMORY = 12  # of the pilot's steps: the longest relaxation that settling waits for
MAX_DOUBLINGS, MAX_BLOCK = 3, 4000  # of a block's length; its coarse steps, for a few seconds
AT_WALLS = 3  # a rate of losses of a third of the gap between the time steps explains all of it
DRIFT = 3.5  # standard errors, which settled walkers rarely reach by chance
MOST_BIAS = 0.7  # of the target, which leaves half of its square to sampling
MORE_WALKERS, MORE_SETTLING = 4, 3  # factors large enough to be worth a new start
CATCH_UP = 4  # first rounds: a new plan starts from nothing, so it must be able to afford them
LEAST_GROWTH, MOST_GROWTH = 1.2, 6  # of the steps in a round: never a crawl, never a blind leap


class Lower(Exception):
    """A walker lay below the survey's minimum, from which every energy here counts."""


@dataclass(frozen=True)
class Goal:
    """A standard error, and the most moves of single walkers that may be spent on it.

    share: of the calls that --max-calls leaves once the walkers have settled.
    """

    error: float
    moves: float
    share: float = 0.9  # each block also calls the surface where its walkers start


@dataclass(frozen=True)
class Level:
    """An energy above the minimum, and the parts of its error."""

    energy: float
    sampling: float = 0.0
    time_step: float = 0.0
    population: float = 0.0
    settling: float = 0.0
    grid: float = 0.0
    wells: float = 0.0  # their shares, where walkers seldom pass between them
    correction: float = 0.0  # from a stand-in to the true surface

    @property
    def bias(self) -> float:
        return math.hypot(self.time_step, self.population, self.settling, self.grid, self.wells)

    @property
    def error(self) -> float:
        return math.hypot(math.hypot(self.sampling, self.bias), self.correction)


@dataclass(frozen=True)
class DiffusionPlan:
    """How the walkers of a cloud go on. `_refined` raises whichever number leaves most bias."""

    cloud: WalkerCloud
    fineness: int = 1  # coarse time steps to one of the pilot's
    size: int = 64  # walkers in a population
    settling: int = 4  # relaxation times that are discarded

    @property
    def step(self) -> float:
        return self.cloud.step / self.fineness

    @property
    def n_populations(self) -> int:
        return max((OFFERED_WALKERS if self.is_offered else N_WALKERS) // self.size, 1)

    @property
    def is_offered(self) -> bool:
        """Whether the trial function is the survey's, whose work outweighs Python's."""
        return hasattr(self.cloud.trial, "evaluate")

    def n_steps(self, index: int) -> tuple[int, int]:
        """Coarse steps of half the settling, and of the measurement. Later blocks are longer."""
        # The pilot's walkers have settled in the slow motions, and the fit leaves the local energy
        # little to do with those. `combined` tests for a drift all the same.
        memory = min(self.cloud.relaxation, MEMORY * self.cloud.step)
        memory = max(memory, self.is_offered * self.cloud.relaxation / 2)
        half = math.ceil(self.settling / 2 * memory / self.step)
        longest = MAX_BLOCK * N_WALKERS // max(self.size, N_WALKERS)
        return half, max(min(2 * half * 2 ** min(index // 2, MAX_DOUBLINGS), longest), 2 * half)

    def moves(self, index: int) -> int:
        half, measured = self.n_steps(index)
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


class WellSearch:
    """The work on one well of the present survey: `key` seeds it, and `stage` names its stages."""

    def __init__(self, exploration: Exploration, index: int) -> None:
        self.exploration, self.runner = exploration, exploration.runner
        self.minimum = exploration.survey().minimum
        self.key = stream_key(stream_key(exploration.settings.seed, "ground"), index)
        self.stage = ("ground", exploration.index, "well", index)

    def check_minimum(self, walked: WalkerCloud | Block) -> None:
        """Raise `Lower` if the deepest walker calls for a new survey."""
        xyz = self.runner.surface.to_xyz @ walked.lowest_y
        if self.exploration.found_lower(Lowest(self.minimum + walked.lowest, xyz)):
            raise Lower


def _block(
    components: Components, plan: DiffusionPlan, minimum: float, index: int, key: int
) -> Block:
    surface, cloud, rng = components.surface, plan.cloud, generator(key)
    fence = cloud.energy - FENCE / plan.step if cloud.trial else -math.inf
    half, n_steps = plan.n_steps(index)
    walks, early, late = [], [], []
    for ratio in (1, FINER):
        chosen = rng.integers(len(cloud.sample.energies), size=plan.size * plan.n_populations)
        y, step = cloud.sample.y.take(chosen, axis=-1), plan.step / ratio
        walk = Diffusion(surface, minimum, cloud.trial, y, rng, plan.n_populations, fence)
        walk.advance(step, half * ratio)
        early.append(walk.advance(step, half * ratio).energy)
        late.append(walk.advance(step, n_steps * ratio))
        walks.append(walk)
    deepest = min(walks, key=lambda walk: walk.lowest)
    energy = np.array([each.energy for each in late])
    rates = late[1].lost, late[1].fenced
    duration = n_steps * plan.step
    return Block(duration, energy, np.array(early), *rates, deepest.lowest, deepest.lowest_y)


def combined(blocks: list[Block]) -> Level:
    energies = np.concatenate([block.energy for block in blocks], axis=1)
    durations = [block.duration for block in blocks]
    times = np.repeat(durations, blocks[0].energy.shape[1])
    means = energies @ times / times.sum()
    # Holding a population's size fixed raises its energy by half the rate at which the variance
    # of the logarithm of its free size would grow.
    growth = (energies - means[:, None]) ** 2 @ times / (len(times) - 1)
    (coarse, fine), errors = means - growth / 2, np.sqrt(growth / times.sum())
    lost, fenced = np.average([[block.lost, block.fenced] for block in blocks], 0, durations)
    # The time step's error is linear, but that of walkers lost at hard walls goes as its root.
    at_walls = min(float(lost / (abs(fine - coarse) + errors[1] + 1e-300)) * AT_WALLS, 1.0)
    lever = (1 - at_walls) / (FINER - 1) + at_walls / (math.sqrt(FINER) - 1)
    shift = lever * (fine - coarse)
    drifts = (np.concatenate([block.early for block in blocks], axis=1) - energies).mean(axis=0)
    settled = abs(drifts.mean()) < DRIFT * drifts.std(ddof=1) / math.sqrt(len(drifts))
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
    if level.bias < max(MOST_BIAS * target, level.sampling):
        return plan
    if largest == level.time_step:
        return replace(plan, fineness=2 * plan.fineness)
    if largest == level.population:
        return replace(plan, size=MORE_WALKERS * plan.size)
    return replace(plan, settling=MORE_SETTLING * plan.settling)


def project(search: WellSearch, cloud: WalkerCloud, goal: Goal) -> Iterator[Level]:
    """Ever better estimates, until the goal is met or its moves are spent."""
    doubt = getattr(cloud.trial, "doubt", 0.0)  # no number of walkers removes it
    plan, spent, target = DiffusionPlan(cloud), 0, goal.error
    if doubt:
        target = math.sqrt(max(target**2 - doubt**2, (target**2 + doubt**2) / 4))
    n_blocks, n_done = MIN_POPULATIONS // plan.n_populations, 0
    levels: list[Level] = []
    while n_blocks > n_done:
        stage = (*search.stage, "projection", plan.fineness, plan.size, plan.settling)
        stream = f"step 1/{plan.fineness}, {plan.size} walkers, {plan.settling}"  # it is a seed
        work = {
            (*stage, index): (plan, search.minimum, index, stream_key(search.key, stream, index))
            for index in range(n_blocks)
        }
        blocks = search.runner.stages(_block, work, own_cost=plan.is_offered * OFFERED_COST)
        for block in blocks:
            search.check_minimum(block)
        levels.append(level := combined(blocks))
        spent += sum(plan.moves(index) for index in range(n_done, n_blocks))
        # A finer plan starts from nothing, and a population may get trapped under a poor guide.
        yield replace(min(levels, key=lambda each: each.error), wells=doubt)
        if level.error <= target:
            return
        if (better := _refined(plan, level, target)) is not plan:
            plan, n_blocks, n_done = better, MIN_POPULATIONS // better.n_populations, 0
            if spent + max(CATCH_UP * n_blocks * plan.moves(0), 2 * spent) > goal.moves:
                return
            continue
        allowed = max(target**2 - level.bias**2, target**2 / 2)
        so_far = sum(plan.n_steps(index)[1] for index in range(n_blocks))
        lack = so_far * (min(max(level.sampling**2 / allowed, LEAST_GROWTH), MOST_GROWTH) - 1)
        n_done, left = n_blocks, goal.moves - spent
        while lack > 0 and (left := left - 2 * plan.moves(n_blocks)) >= 0:
            lack -= 2 * plan.n_steps(n_blocks)[1]
            n_blocks += 2
