"""The kernels of one step of the diffusion, for a multiple of WIDTH walkers.

A state has a column for each walker. Its rows are y, the gradient of ln psi, and the three below.
"""

import math
from typing import Any

import numpy as np

from pins_core.api import WIDTH, Array, helper, lean_kernel
from pins_core.kernels.lanes import exp, filled, load, sqrt, store, where_positive

LOG_PSI, POTENTIAL, LOCAL = -3, -2, -1
STUCK = 0.2  # a refused move may add less than this to ln(weight), or a stuck walker takes over
WALL = 50.0  # over the time step: so high a potential leaves nothing of a weight
MAX_ACTION = 500.0  # of one step, so that exp(-action) does not underflow


@helper
def _drift_time(state: Array, n_axes: int, n_tiles: int, tile: int, step: float) -> Any:
    """The step, or less, so that the drift stays within a few times the reach of the diffusion."""
    size = filled(0.0)
    for k in range(n_axes):
        drift = load(state, (n_axes + k) * n_tiles + tile)
        size += drift * drift
    size *= step / (2 * n_axes)
    return step / sqrt(sqrt(1.0 + size * size))


@lean_kernel
def propose(state: Array, noise: Array, step: float, new: Array) -> None:
    """Write y of the `new` state."""
    n_axes, n_tiles, reach = len(noise), noise.shape[1] // WIDTH, math.sqrt(step)
    for tile in range(n_tiles):
        time = _drift_time(state, n_axes, n_tiles, tile, step)
        for k in range(n_axes):
            at = k * n_tiles + tile
            shift = load(state, at + n_axes * n_tiles) * time + load(noise, at) * reach
            store(new, at, load(state, at) + shift)


@lean_kernel
def judge(state: Array, noise: Array, step: float, new: Array, verdicts: Array) -> None:
    """Write two rows: the squared noise of each move, and its chance by Metropolis's rule."""
    n_axes, n_tiles = len(noise), noise.shape[1] // WIDTH
    for tile in range(n_tiles):
        time = _drift_time(new, n_axes, n_tiles, tile, step)
        forth = back = filled(0.0)
        for k in range(n_axes):
            at = k * n_tiles + tile
            gap = load(state, at) - load(new, at) - load(new, at + n_axes * n_tiles) * time
            forth += load(noise, at) * load(noise, at)
            back += gap * gap
        at = 2 * n_axes * n_tiles + tile
        log_ratio = 0.5 * forth - back * (0.5 / step) + 2.0 * (load(new, at) - load(state, at))
        store(verdicts, tile, forth)
        store(verdicts, n_tiles + tile, exp(where_positive(log_ratio, 0.0, log_ratio)))


@lean_kernel
def reweigh(
    state: Array,
    new: Array,
    verdicts: Array,
    dice: Array,
    step: float,
    fence: float,
    weights: Array,
    sums: Array,
) -> float:
    """Put refused walkers back into the `new` state, and renew weights[population, walker].

    Each population's weights add up to 1. To its column of `sums` go its energy, the rates of
    losses at walls and at the fence, and the variance of its local energy. Returns the largest
    relative variance of a population's weights, or infinity if one has died out.
    """
    n_populations, size = weights.shape
    offered = moved = typical = unevenness = 0.0
    for p in range(n_populations):
        for k in range(size):
            walker = p * size + k
            offered += verdicts[0, walker]
            moved += verdicts[0, walker] * verdicts[1, walker]
            typical += weights[p, k] * state[LOCAL, walker]
    elapsed = step * moved / offered  # refused moves slow the diffusion; the weights keep its pace
    typical /= n_populations
    actions = np.empty(size)
    for p in range(n_populations):
        walled = fenced = left = 0.0
        least = math.inf
        for k in range(size):
            walker = p * size + k
            taken, before = dice[walker] < verdicts[1, walker], state[LOCAL, walker]
            if new[POTENTIAL, walker] > WALL / step:
                walled += weights[p, k]
                weights[p, k], taken = 0.0, False
            elif before < fence or (taken and new[LOCAL, walker] < fence):
                fenced += weights[p, k]
                weights[p, k], taken = 0.0, False
            if not taken:
                for row in range(len(state)):
                    new[row, walker] = state[row, walker]
            action = elapsed * ((before + new[LOCAL, walker]) / 2 - typical)
            actions[k] = action = action if taken or action > -STUCK else 0.0
            least = action if action < least else least
            left += weights[p, k]
        if left == 0:
            return math.inf
        total = mean = variance = squares = 0.0
        for k in range(size):
            action = actions[k] - least
            weights[p, k] *= math.exp(-action if action < MAX_ACTION else -MAX_ACTION)
            total += weights[p, k]
            mean += weights[p, k] * new[LOCAL, p * size + k]
        mean /= total
        for k in range(size):
            weights[p, k] /= total
            gap = new[LOCAL, p * size + k] - mean
            variance += weights[p, k] * gap * gap
            squares += weights[p, k] * weights[p, k] * size
        sums[0, p] += mean - math.log(left / (left + walled + fenced)) / elapsed
        sums[1, p] += walled / elapsed
        sums[2, p] += fenced / elapsed
        sums[3, p] += variance
        unevenness = squares - 1 if squares - 1 > unevenness else unevenness
    return unevenness
