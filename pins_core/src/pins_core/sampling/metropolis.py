"""The kernels of a random walk above a floor. All walkers step together, as one batch."""

import math
from collections.abc import Iterator

import numpy as np

from pins_core.arrays import Array, Indices
from pins_core.kernels.jit import lean_kernel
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


@lean_kernel
def propose_walk(
    points: Array, draws: Array, turn: int, step: Array, n_uniform: int
) -> tuple[Array, Indices]:
    """The proposals that the prior lets pass, and whose they are."""
    proposals, walkers, count = np.empty(points.shape), np.empty(len(points), np.intp), 0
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


@lean_kernel
def accept(
    points: Array,
    log_l: Array,
    n_accepted: Array,
    proposals: Array,
    proposed_log_l: Array,
    walkers: Indices,
    floor: float,
) -> None:
    """Move each walker whose proposal lies above the floor."""
    for row in range(len(walkers)):
        if proposed_log_l[row] > floor:
            for k in range(points.shape[1]):
                points[walkers[row], k] = proposals[row, k]
            log_l[walkers[row]] = proposed_log_l[row]
            n_accepted[walkers[row]] += 1
