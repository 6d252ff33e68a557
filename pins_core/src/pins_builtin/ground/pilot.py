"""From a well to a trial function, walkers settled under it, and the scales of their motion."""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from pins_builtin.ground.diffusion import Diffusion, Extinct
from pins_builtin.ground.fit import first_trial, fitted, matched_trial, term_orbits
from pins_builtin.ground.trial import Distances, OfferedTrial, Sample, Trial
from pins_core.api import Array, Components, Indices, Surface, Well, generator, stream_key
from pins_core.units import WAVENUMBER

N_WALKERS = 512  # so that a step's time is the kernels', and not Python's
STEP = 0.5  # times the shortest period over 2 pi, so that the stiffest motion is resolved
SOFT, STIFF = 10 * WAVENUMBER, 2000 * WAVENUMBER  # set a flat well's longest step, and its first
RETUNE, MAX_LOSS = 16, 0.01  # every so many steps, the step is halved if walls take a larger share
SPREADING, SETTLING = 6, 2  # relaxation times: to spread from one point; to follow a new guide
MAX_RELAXATION = 200  # steps; it bounds the cost of a nearly free motion
MIN_GAP, TOP_UP_GAP, MAX_GAP = 3, 4, 25  # steps between snapshots, which should differ, but cheaply
MIN_SAMPLE, PER_COEFFICIENT = 4096, 12  # geometries, so that a fit does not follow their noise
FENCE = 1.5  # over the time step, below the energy: a weight there would grow 4.5-fold a step
FENCE_COST = 30  # losses at the fence are a bias, which more samples do not shrink
BELOW_MINIMUM = 0.2 * WAVENUMBER  # the depth at which `Exploration.found_lower` surveys anew
FAR_BELOW = WAVENUMBER  # a new survey is then certain, so spreading ends at once
SAME_WELL = 0.02  # bohr, in every distance: room for an imperfect quench
REDUNDANT = 1e-6  # a sum of distances with less of the largest mobility is fixed by the others
DEGREES = {1: 6, 3: 6, 6: 5, 7: 4, 10: 4, 15: 3}  # by the number of variables; 1000 terms at most
MATCHED_ATOMS = range(4, 9)  # fewer cannot leave their plane, and more have too many terms
FIRST_DEGREE = 4  # at most, until guided walkers give a better sample
# In spreads of the last local energy: a sound fit moves the energy by less than the first, and one
# that spreads more than the second has run away.
AGREEMENT, RUNAWAY = 0.2, 1.5
TAILS = 0.02  # the weight in the fit of the unguided walkers, which reach farther out


@dataclass(frozen=True)
class WalkerCloud:
    """Walkers after a stretch of diffusion, in hartree above the minimum and atomic units of time.

    trial: None without guidance.
    spread: that of the local energy, with a penalty for losses at the fence.
    orders: the permutations of the distances under which the cloud is symmetric.
    relaxation: the time that its slowest motion takes.
    lowest, lowest_y: the deepest point met.
    """

    trial: Trial | OfferedTrial | None
    sample: Sample
    orders: Indices
    energy: float
    spread: float
    step: float
    relaxation: float
    lowest: float
    lowest_y: Array

    def n_steps(self, n_relaxations: float) -> int:
        relaxation = min(self.relaxation, MAX_RELAXATION * self.step)
        return math.ceil(n_relaxations * relaxation / self.step)


def _times(distances: Distances, y: Array) -> tuple[float, float]:
    """Variance over mobility: of the stiffest distance, and of the softest sum of distances."""
    r, units = distances(y)
    mobility = distances.coupling * np.einsum("acn,bcn->ab", units, units) / r.shape[1]
    covariance = np.atleast_2d(np.cov(r))
    times = np.linalg.eigvals(np.linalg.pinv(mobility, rcond=REDUNDANT) @ covariance).real
    return float((np.diag(covariance) / np.diag(mobility)).min()), float(times.max())


def collect(walk: Diffusion, step: float, gap: int, size: int) -> tuple[Sample, float, float]:
    """`size` geometries, in snapshots `gap` steps apart; the energy, and its spread, meanwhile."""
    y, energies, measured = [], [], []
    for _ in range(math.ceil(size / N_WALKERS)):
        measured.append(walk.advance(step, gap))
        walk.comb()
        y.append(walk.y.copy())
        energies.append(walk.potential.copy())
    weights = np.ones(N_WALKERS * len(y))
    sample = Sample(np.concatenate(y, axis=-1), np.concatenate(energies), weights)
    spread = math.sqrt(np.mean([each.spread**2 for each in measured]))
    spread += FENCE_COST * float(np.mean([each.fenced for each in measured]))
    return sample, float(np.mean([each.energy for each in measured])), spread


def _reached_orders(distances: Distances, operations: Array, well: Well, y: Array) -> Indices:
    """Those that keep the well as it is, or turn it into one that the walkers have reached."""
    orders = np.unique([distances.order_after(each) for each in operations], axis=0)
    home, r = distances(well.y[..., None])[0][:, 0], distances(y)[0]
    images = home[orders]
    nearest = np.unique(((images**2).sum(axis=1)[:, None] / 2 - images @ r).argmin(axis=0))
    gaps = np.abs(images[:, None] - np.vstack([home, images[nearest]])).max(axis=2)
    return np.asarray(orders[gaps.min(axis=1) < SAME_WELL])


def spread_out(
    components: Components, well: Well, minimum: float, operations: Array, key: int
) -> WalkerCloud:
    """Unguided diffusion from the bottom of the well. It finds what tunnelling can reach."""
    surface, distances = components.surface, Distances(components.surface.jacobi)
    start = np.repeat(well.y[..., None], N_WALKERS, axis=-1)
    walk = Diffusion(surface, minimum, None, start, generator(key, "unguided"))
    longest = STEP / max(float(well.frequencies.max()), SOFT)
    step, age = min(longest, STEP / STIFF), 0.0
    for _ in range(SPREADING * MAX_RELAXATION // RETUNE + 1):
        lost = walk.advance(step, RETUNE).lost * step
        age += RETUNE * step
        fastest, slowest = _times(distances, walk.y)
        step = min(longest, STEP * fastest, step / 2 if lost > MAX_LOSS else 2 * step)
        if age > SPREADING * slowest or walk.lowest < -FAR_BELOW:
            break
    gap = min(math.ceil(slowest / step / 2), MAX_GAP)
    sample, energy, spread = collect(walk, step, gap, MIN_SAMPLE)
    orders = _reached_orders(distances, operations, well, sample.y)
    n_variables = len(first_trial(distances, sample, orders).centre)
    n_coefficients = int(term_orbits(orders, n_variables, DEGREES.get(n_variables, 2)).max()) + 1
    if (lack := PER_COEFFICIENT * n_coefficients - MIN_SAMPLE) > 0:
        more = collect(walk, step, min(gap, TOP_UP_GAP), lack)[0]
        sample = sample.joined(more, len(more.energies) / MIN_SAMPLE)
    deepest = walk.lowest, walk.lowest_y
    return WalkerCloud(None, sample, orders, energy, spread, step, slowest, *deepest)


def _settled(
    surface: Surface, trial: Trial, last: WalkerCloud, minimum: float, key: int
) -> WalkerCloud:
    rng, step, size = generator(key), last.step, len(last.sample.energies)
    start = last.sample.y.take(rng.permutation(size)[:N_WALKERS], axis=-1)
    walk = Diffusion(surface, minimum, trial, start, rng, fence=last.energy - FENCE / step)
    walk.advance(step, last.n_steps(SETTLING))
    gap = max(last.n_steps(MIN_SAMPLE / size / 2), MIN_GAP)
    sample, energy, spread = collect(walk, step, gap, size)
    slowest = 2 * _times(Distances(surface.jacobi), sample.y)[1]  # psi^2 is narrower than psi
    deepest = walk.lowest, walk.lowest_y
    return WalkerCloud(trial, sample, last.orders, energy, spread, step, slowest, *deepest)


def guided(
    components: Components, unguided: WalkerCloud, last: WalkerCloud, minimum: float, key: int
) -> WalkerCloud:
    """Fit a trial function to the walkers so far, and let them settle under it.

    Only diffusion shows whether a polynomial behaves outside the sample. If it does not, it is
    fitted again with the walkers that ran away, then at a lower degree. If nothing helps, `last`
    stands.
    """
    distances, orders = Distances(components.surface.jacobi), unguided.orders
    if not isinstance(last.trial, Trial):
        begin = matched_trial if components.surface.n_atoms in MATCHED_ATOMS else first_trial
        sample, first = last.sample, begin(distances, last.sample, orders)
        start = fitted(distances, first, sample, orders, 2)
        degrees = sorted({2, min(DEGREES.get(len(start.centre), 2), FIRST_DEGREE)}, reverse=True)
    else:
        sample, start = last.sample.joined(unguided.sample, TAILS), last.trial
        degrees = sorted({DEGREES.get(len(start.centre), 2), start.degree}, reverse=True)
    for degree in [degrees[0], *degrees]:
        trial = fitted(distances, start, sample, orders, degree)
        with suppress(Extinct):
            cloud = _settled(components.surface, trial, last, minimum, stream_key(key, degree))
            agrees = abs(cloud.energy - last.energy) < AGREEMENT * last.spread + WAVENUMBER
            if cloud.lowest < -BELOW_MINIMUM or (agrees and cloud.spread < last.spread):
                return cloud
            if agrees and cloud.spread < RUNAWAY * last.spread:
                break
            sample = sample.joined(cloud.sample, TAILS)
    return last
