"""From ln Q at M, M/2 and M/4 beads to infinitely many, and the choice of M."""

import math
from dataclasses import dataclass

import numpy as np

from pins_core.arrays import Array
from pins_core.errors import InputError
from pins_core.polymer import weights
from pins_core.polymer.ring import log_quantum_factor
from pins_core.sampling.estimates import Estimate

MAX_BEADS = 4096  # a hydride at 50 K needs under a thousand
# Richardson's weights of ln Q at M, M/2 and M/4, which leave an error of this order in 1 / M.
SIXTH_ORDER = np.array([64, -20, 1]) / 45
FOURTH_ORDER = np.array([4, -1, 0]) / 3
HARMONIC_DOUBT = 0.4  # of the harmonic correction is counted as error: no surface is harmonic
SLOW_RATIO = 3.4  # of successive changes as the beads halve: a margin below a smooth surface's 4
SLOWEST_RATIO = 1.3  # a little below sqrt(2), which a hard wall gives
BEAD_SHARE = 0.1  # of the target error, left to the beads: in quadrature it adds 0.5 %
BEYOND_NOISE = 3  # standard errors from which a difference between levels counts
RATIO_MARGIN = 2  # standard errors added to the ratio of changes, so that noise is not slowness
LEAK_DOUBT = 0.5  # of the leak's second order, which stands in for the orders left out
THIRD_ORDER_LEAK = 6  # times the leak / M: the third order at a wall on a steep slope
LEAK_DIVISOR = 10  # the second order is taken as at least the leak squared over this
MAX_QUARTER_GAIN = 2.5  # ln(Q_{M/4} / Q_M): beyond it, the coarsest level's weights add variance
# The gap to the next lower order overstates the error as it does for an oscillator, to within a
# margin; unless it is so many times an oscillator's that the surface is nothing like one.
GAP_MARGIN, UNLIKE_GAP = 2, 4


def harmonic_excess(frequencies: Array, beta: float, beads: int) -> Array:
    """ln(Q_m / Q) of harmonic oscillators, for m = M, M/2 and M/4."""
    exact = log_quantum_factor(frequencies, beta, math.inf)
    return np.array([log_quantum_factor(frequencies, beta, beads // n) for n in (1, 2, 4)]) - exact


def choose_beads(frequencies: Array, beta: float, error: float) -> int:
    """The fewest beads, a multiple of 4, whose expected error is a tenth of the target."""
    for beads in range(4, MAX_BEADS + 1, 4):
        excess = harmonic_excess(frequencies, beta, beads)
        leftover = HARMONIC_DOUBT * abs(SIXTH_ORDER @ excess)
        resolved = beta * frequencies.max() < beads  # else the leftover is small only by chance
        quarter_gain = excess[2] - excess[0]
        if resolved and leftover <= BEAD_SHARE * error and quarter_gain <= MAX_QUARTER_GAIN:
            return beads
    raise InputError(
        f"This temperature needs more than {MAX_BEADS} beads on so stiff a surface. Raise the "
        "temperature, or check the surface's units with `pins check`."
    )


def _leak_weights(beads: int) -> tuple[Array, Array]:
    """The leak at M beads from what M/2 and M/4 add to it, to first and to second order.

    A path can cross a wall between two beads. So Q_M is that of a wall farther out, by how much the
    farthest bead falls short of the farthest point of the path; Spitzer's formula gives its mean.
    """

    def shortfall(m: int) -> float:
        k = np.arange(1, m)
        return math.pi / 2 - float(np.sqrt((m - k) / k).sum()) / m

    full, *coarse = (shortfall(beads // n) for n in (1, 2, 4))
    added = np.array([[x - full for x in coarse], [x**2 - full**2 for x in coarse]])
    return np.array([full / added[0, 0], 0]), np.linalg.solve(added, [full, full**2])


@dataclass(frozen=True)
class BeadLimit:
    log_q: Array  # a jackknife
    bead_error: float
    log_levels: Array  # ln Q at M, M/2 and M/4 beads, each a jackknife


def _beyond_noise(jackknife: Array, n_errors: float) -> float:
    estimate = Estimate.from_jackknife(jackknife)
    return math.sqrt(max(estimate.value**2 - (n_errors * estimate.error) ** 2, 0))


def _slowness(log_levels: Array, excess: Array) -> float:
    """What is left if the levels approach their limit by a lower power than 1 / M^2."""
    fine, coarse = np.diff(log_levels).T
    if not _beyond_noise(fine, BEYOND_NOISE):
        return 0.0
    steps = np.diff(excess)
    usual = min(steps[1] / steps[0], 4) if steps[0] > 0 else 4
    ratio = Estimate.from_jackknife(4 / usual * coarse / fine)
    likely = min(max(ratio.value + RATIO_MARGIN * ratio.error, SLOWEST_RATIO), SLOW_RATIO)
    return abs(float(fine[0])) * (1 / (likely - 1) - 1 / (SLOW_RATIO - 1))  # a geometric series


def extrapolate(means: Array, beads: int, excess: Array) -> BeadLimit:
    """Richardson's extrapolation of what the harmonic `excess` leaves, less the leak at walls.

    `means` is a jackknife [1 + replicas, columns] of the columns of `weights`. The `likeness` to
    an oscillator and the leak's `second_order` correct Q; all else goes into its error.
    """
    inside = means[:, : weights.QUARTER + 1]
    crossing = np.log1p(means[:, [weights.HALF_CROSSING, weights.QUARTER_CROSSING]] / inside[:, 1:])
    log_inside = np.log(inside)
    gap = _beyond_noise((log_inside - excess) @ (FOURTH_ORDER - SIXTH_ORDER), BEYOND_NOISE)
    leftover, harmonic_gap = abs(SIXTH_ORDER @ excess), abs((FOURTH_ORDER - SIXTH_ORDER) @ excess)
    allowance = GAP_MARGIN * leftover + gap / UNLIKE_GAP
    gap_share = min(float(allowance / harmonic_gap), 1.0) if harmonic_gap else 1
    slowness = _slowness(log_inside, excess)
    # Where the levels differ less than an oscillator's do, less of its remainder is there.
    gain, likeness = excess[2] - excess[0], 1.0
    if gain > 0:
        likeness = float(np.clip(np.log(inside[0, 2] / inside[0, 0]) / gain, 0, 1))
    first_order, second_order = (crossing @ factors for factors in _leak_weights(beads))
    # Noise or chance may hide the leak's second order, so its error has a floor.
    leak = float(first_order[0])
    least = leak * max(leak / LEAK_DIVISOR, min(THIRD_ORDER_LEAK / beads, 1))
    leak_error = max(LEAK_DOUBT * _beyond_noise(second_order - first_order, 1), least)
    return BeadLimit(
        log_q=(log_inside - likeness * excess) @ SIXTH_ORDER - second_order,
        bead_error=math.hypot(HARMONIC_DOUBT * leftover, gap_share * gap, leak_error, slowness),
        log_levels=np.log(inside.T) + np.vstack([np.zeros(len(means)), crossing.T]),
    )
