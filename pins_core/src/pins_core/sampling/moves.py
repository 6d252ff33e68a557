"""The built-in move sets. All walkers step together, so the surface is called on arrays."""

import math
from collections.abc import Iterator

import numpy as np

from pins_core.arrays import Array, Indices
from pins_core.kernels.jit import kernel
from pins_core.sampling.protocols import Constraint
from pins_core.sampling.streams import Noise

BLOCK = 2**15  # random numbers drawn at once: enough to hide Python, few enough to stay in cache


def draw_blocks(points: Array, n_steps: int, noise: Noise) -> Iterator[Array]:
    """draws[walkers, steps, 1 + dimension]: a uniform number for the Metropolis test, then normals.

    Each step has a stream of its own, so the size of the blocks changes no number.
    """
    n_walkers, width = len(points), 1 + points.shape[1]
    size = max(BLOCK // (n_walkers * width), 1)
    for first in range(0, n_steps, size):
        streams = noise.children(np.arange(first, min(first + size, n_steps)))
        yield streams.latent(0, width, n_uniform=1).reshape(n_walkers, -1, width)


@kernel
def propose_walk(
    points: Array, draws: Array, turn: int, step: Array, n_uniform: int
) -> tuple[Array, Indices]:
    """The proposals that the prior lets pass, and whose they are."""
    proposals, walkers, count = np.empty_like(points), np.empty(len(points), np.intp), 0
    for walker in range(len(points)):
        n_outside, log_odds = 0, 0.0
        old, new, draw = points[walker], proposals[count], draws[walker, turn, 1:]
        for k in range(len(step)):
            new[k] = old[k] + step[k] * draw[k]
        for k in range(n_uniform):
            n_outside += abs(new[k]) >= 0.5
        for k in range(n_uniform, len(step)):
            log_odds += 0.5 * (old[k] * old[k] - new[k] * new[k])
        if n_outside == 0 and (log_odds >= 0 or draws[walker, turn, 0] + 0.5 < math.exp(log_odds)):
            walkers[count] = walker
            count += 1
    return proposals[:count], walkers[:count]


@kernel
def _propose_pcn(
    points: Array, draws: Array, turn: int, step: Array, n_uniform: int
) -> tuple[Array, Indices]:
    proposals = np.empty_like(points)
    fresh, kept = np.empty_like(step), np.empty_like(step)
    for k in range(len(step)):
        fresh[k] = min(step[k], 1.0)
        kept[k] = math.sqrt(1 - fresh[k] * fresh[k])
    for walker in range(len(points)):
        old, new, draw = points[walker], proposals[walker], draws[walker, turn, 1:]
        for k in range(len(step)):
            new[k] = kept[k] * old[k] + fresh[k] * draw[k]
        for k in range(n_uniform):  # reflected at the faces of the cube
            new[k] = abs((old[k] + fresh[k] * draw[k] - 0.5) % 2.0 - 1.0) - 0.5
    return proposals, np.arange(len(points))


@kernel
def accept(
    points: Array,
    log_l: Array,
    n_accepted: Array,
    proposals: Array,
    proposed_log_l: Array,
    walkers: Indices,
    floor: float,
) -> None:
    for row in range(len(walkers)):
        if proposed_log_l[row] > floor:
            for k in range(points.shape[1]):
                points[walkers[row], k] = proposals[row, k]
            log_l[walkers[row]] = proposed_log_l[row]
            n_accepted[walkers[row]] += 1


class Walk:
    """The paper's move: a random step in all coordinates at once, kept if above the floor."""

    target_acceptance = 0.2
    _propose = staticmethod(propose_walk)

    def walk(
        self, points: Array, log_l: Array, constraint: Constraint, n_steps: int, noise: Noise
    ) -> Array:
        if self._propose is propose_walk and hasattr(constraint.log_likelihood, "density"):
            from pins_core.sampling import box_walk

            if box_walk.applies(constraint.log_likelihood):
                return box_walk.walk(points, log_l, constraint, n_steps, noise)
        n_accepted, step, floor = np.zeros(len(points)), constraint.step, constraint.floor
        for draws in draw_blocks(points, n_steps, noise):
            for turn in range(draws.shape[1]):
                trials, walkers = self._propose(points, draws, turn, step, constraint.n_uniform)
                if len(walkers):
                    found = np.ascontiguousarray(constraint.log_likelihood(trials), dtype=float)
                    accept(points, log_l, n_accepted, trials, found, walkers, floor)
        return n_accepted / n_steps


class CrankNicolson(Walk):
    """Preconditioned Crank-Nicolson: it keeps the prior itself, so only the floor rejects."""

    target_acceptance = 0.3
    _propose = staticmethod(_propose_pcn)
