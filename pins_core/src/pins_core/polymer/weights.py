"""Kernels from the energies of a path's beads to its weight at M, M/2 and M/4 beads."""

import math
from functools import cache

import numpy as np

from pins_core.arrays import Array, Array1D, Array2D
from pins_core.kernels.jit import helper, lean_kernel
from pins_core.kernels.lanes import filled, load, store
from pins_core.kernels.vector import WIDTH
from pins_core.sampling.protocols import LOG_NULL

# Columns. A "crossing" path has beads beyond a wall, but not among those that its level uses.
FULL, HALF, QUARTER, HALF_CROSSING, QUARTER_CROSSING = range(5)
N_LEVEL_COLUMNS = 5
AS_A_WALL = 8.0  # a bead's beta V / M from which a step keeps it out as a wall does: e^-8 = 3e-4
# A step lets the wave in by this share of a wall's crossings, over sqrt(beta V / M): the ratio of
# 1 / sqrt(2 m V) to -zeta(1/2) sqrt(beta / (2 pi m M)).
PENETRATION = 1.2137
LOST_BEAD = 10 * LOG_NULL  # in ln L, for each: well below LOG_NULL, whatever the other beads add
BEADS_A_WAVE = 8  # for each wave beside the shortest: in so narrow a band the spectrum is smooth


@cache
def short_waves(beads: int) -> tuple[Array, Array]:
    """Waves [beads, WIDTH] and factors, with which sum(factors (V @ waves)^2) averages to zero.

    M/2 beads differ from M by the shortest wave of V alone, whose square is noisy. Its neighbours
    have the same mean square but for 1 / (cos^2 x + s), with x = pi n / M and s of order tau^2.
    They stand in for it, with shares that cancel the first order in s.
    """
    waves, factors = np.zeros((beads, WIDTH)), np.zeros(WIDTH)
    if (last := min(beads // BEADS_A_WAVE, (WIDTH - 1) // 2)) > 1:
        x, j = np.pi * np.arange(-last, last + 1) / beads, np.arange(beads)[:, None]
        waves[:, : len(x)] = (-1) ** j * (np.cos(2 * x * j) + np.sin(2 * x * j))
        shares = np.linalg.pinv(np.array([x**0, np.tan(x) ** 2]))[:, 0]
        factors[: len(x)] = shares * np.cos(x) ** 2 - (x == 0)
    return waves, factors


@lean_kernel
def level_weights(
    energies: Array2D,
    log_ratio: Array1D,
    zero: float,
    beta: float,
    limit: float,
    extrapolate: bool,
    waves: Array2D,
    factors: Array1D,
    out: Array2D,
) -> None:
    """exp(log_ratio - beta mean V), less the same for V = `limit`, with V counted from `zero`.

    Coarser levels average over all offsets of every second and every fourth bead. That of M/2
    is steadied by the `short_waves`.
    """
    beads, amplitudes = energies.shape[1], np.empty(WIDTH)
    for path in range(len(energies)):
        v, log_weight = energies[path], log_ratio[path]
        free = math.exp(log_weight - beta * limit) if limit < math.inf else 0.0
        if not extrapolate:
            total = 0.0
            for j in range(beads):
                total += v[j] - zero
            out[path, FULL] = math.exp(log_weight - beta * total / beads) - free
            continue
        a = b = c = d = 0.0  # sums of V over beads 0, 1, 2, 3 mod 4; below, their factors
        highest, along = zero, filled(0.0)
        for j in range(0, beads, 4):
            a, b = a + (v[j] - zero), b + (v[j + 1] - zero)
            c, d = c + (v[j + 2] - zero), d + (v[j + 3] - zero)
            highest = max(highest, max(max(v[j], v[j + 1]), max(v[j + 2], v[j + 3])))
            along += (load(waves, j) * v[j] + load(waves, j + 1) * v[j + 1]) + (
                load(waves, j + 2) * v[j + 2] + load(waves, j + 3) * v[j + 3]
            )
        log_part, tau = log_weight / 4, beta / beads
        inside = tau * (highest - zero) < AS_A_WALL
        crossing = 0.0 if inside else 1 - PENETRATION / math.sqrt(tau * (highest - zero))
        a, b = math.exp(log_part - tau * a), math.exp(log_part - tau * b)
        c, d = math.exp(log_part - tau * c), math.exp(log_part - tau * d)
        half = ((a * c) ** 2 + (b * d) ** 2) / 2
        if inside:
            store(amplitudes, 0, tau * along)
            steadying = 0.0
            for k in range(WIDTH):
                steadying += factors[k] * amplitudes[k] * amplitudes[k]
            half += a * b * c * d * steadying / 2
        quarter = (a**4 + b**4 + c**4 + d**4) / 4
        out[path, FULL] = a * b * c * d - free
        out[path, HALF], out[path, QUARTER] = half * inside - free, quarter * inside - free
        out[path, HALF_CROSSING] = half * crossing
        out[path, QUARTER_CROSSING] = quarter * crossing


@helper
def _log_add(a: float, b: float) -> float:
    top = max(a, b)
    return top + math.log1p(math.exp(-abs(a - b))) if top > -math.inf else top


@helper
def _log_gap(a: float, b: float) -> float:
    """ln |e^a - e^b|."""
    return max(a, b) + math.log(-math.expm1(-abs(a - b))) if b > -math.inf else a


@lean_kernel
def log_likelihoods(
    energies: Array,
    log_ratio: Array,
    zero: float,
    beta: float,
    limit: float,
    ceiling: float,
    log_quarter_gain: float,
) -> Array:
    """What the nested sampler climbs: the weight, plus that of the coarsest level if it is used.

    Paths that count for nothing are ranked by how many beads lie above `ceiling`. Ranked by their
    springs alone, they could shrink for ever outside the well.
    """
    beads = energies.shape[1]
    n_classes = 4 if log_quarter_gain < math.inf else 1
    result = np.empty(len(energies))
    for path in range(len(energies)):
        total, n_lost, coarse = 0.0, 0, -math.inf
        for offset in range(n_classes):
            part, n_lost_before = 0.0, n_lost
            for j in range(offset, beads, n_classes):
                v = energies[path, j] - zero
                part += v if v < ceiling else 0.0
                n_lost += v >= ceiling
            total += part
            if n_classes > 1 and n_lost == n_lost_before:
                coarse = _log_add(coarse, -4 * beta * part / beads - math.log(4))
        value = _log_gap(-math.inf if n_lost else -beta * total / beads, -beta * limit)
        if n_classes > 1:
            value = _log_add(value, _log_gap(coarse, -beta * limit) - log_quarter_gain)
        if value == -math.inf and 0 < n_lost < beads:
            value = LOST_BEAD * n_lost - beta * total / beads
        result[path] = value + log_ratio[path]
    return result
