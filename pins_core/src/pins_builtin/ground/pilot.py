"""From a well to a trial function, walkers settled under it, and the scales of their motion."""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from pins_builtin.ground.diffusion import BELOW_MINIMUM, Diffusion, Extinct
from pins_builtin.ground.trial import (
    Distances,
    GuidingFunction,
    Sample,
    Trial,
    first_trial,
    fitted,
    term_orbits,
)
from pins_core.api import Array, Components, Indices, Well, generator, stream_key
from pins_core.units import WAVENUMBER

N_WALKERS = 512
STEP = 0.5  # times the shortest period over 2 pi
FENCE = 1.5  # over the time step, below the energy
FENCE_COST = 30  # losses at the fence are a bias, which more samples do not shrink
MAX_RELAXATION = 200  # steps
DEGREES = {3: 6, 4: 5, 5: 4, 6: 3}  # by the number of atoms; at most about 1000 terms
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

    trial: Trial | None
    sample: Sample
    orders: Indices
    energy: float
    spread: float
    step: float
    relaxation: float
    lowest: float
    lowest_y: Array

    def n_steps(self, n_relaxations: float, step: float) -> int:
        return math.ceil(n_relaxations * min(self.relaxation, MAX_RELAXATION * self.step) / step)

    def fence(self, step: float) -> float:
        return self.energy - FENCE / step if self.trial else -math.inf


def _times(distances: Distances, y: Array) -> tuple[float, float]:
    """Variance over mobility: of the stiffest distance, and of the softest sum of distances."""
    r, units = distances(y)
    mobility = distances.coupling * np.einsum("acn,bcn->ab", units, units) / r.shape[1]
    covariance = np.cov(r)
    times = np.linalg.eigvals(np.linalg.pinv(mobility, rcond=1e-6) @ covariance).real
    return float((np.diag(covariance) / np.diag(mobility)).min()), float(times.max())


def _collect(
    walk: Diffusion, step: float, n_between: int, size: int
) -> tuple[Sample, float, float]:
    """Snapshots that hold `size` geometries; the energy, and its spread, meanwhile."""
    y, energies, measured = [], [], []
    for _ in range(math.ceil(size / N_WALKERS)):
        measured.append(walk.advance(step, n_between))
        walk.comb()
        y.append(walk.y.copy())
        energies.append(walk.potential.copy())
    sample = Sample(
        np.concatenate(y, axis=-1), np.concatenate(energies), np.ones(N_WALKERS * len(y))
    )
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
    return np.asarray(orders[gaps.min(axis=1) < 0.02])


def _sample_size(n_atoms: int, orders: Indices) -> int:
    return max(12 * (int(term_orbits(orders, DEGREES.get(n_atoms, 2)).max()) + 1), 4096)


def spread_out(
    components: Components, well: Well, minimum: float, operations: Array, key: int
) -> WalkerCloud:
    """Unguided diffusion from the bottom of the well. It finds what tunnelling can reach."""
    surface, distances = components.surface, Distances(components.surface.jacobi)
    start = np.repeat(well.y[..., None], N_WALKERS, axis=-1)
    walk = Diffusion(surface, minimum, None, start, generator(key, "unguided"))
    longest = STEP / max(float(well.frequencies.max()), 10 * WAVENUMBER)
    step, age, n_steps = min(longest, STEP / (2000 * WAVENUMBER)), 0.0, 0
    while True:
        lost = walk.advance(step, 16).lost * step
        age, n_steps = age + 16 * step, n_steps + 16
        fastest, slowest = _times(distances, walk.y)
        step = min(longest, STEP * fastest, step * (0.5 if lost > 0.01 else 2.0))
        if age > 6 * slowest or n_steps > 6 * MAX_RELAXATION or walk.lowest < -WAVENUMBER:
            break
    n_between = min(math.ceil(slowest / step / 2), MAX_RELAXATION // 8)
    sample, energy, spread = _collect(walk, step, n_between, 4096)
    orders = _reached_orders(distances, operations, well, sample.y)
    if (lack := _sample_size(surface.n_atoms, orders) - 4096) > 0:
        more = _collect(walk, step, min(n_between, 4), lack)[0]
        sample = sample.joined(more, len(more.energies) / 4096)
    return WalkerCloud(
        None, sample, orders, energy, spread, step, slowest, walk.lowest, walk.lowest_y
    )


def _settled(
    components: Components, trial: Trial, last: WalkerCloud, minimum: float, key: int
) -> WalkerCloud:
    surface, distances, step = components.surface, Distances(components.surface.jacobi), last.step
    guide, rng, size = GuidingFunction(distances, trial), generator(key), len(last.sample.energies)
    start = last.sample.y.take(rng.permutation(size)[:N_WALKERS], axis=-1)
    walk = Diffusion(surface, minimum, guide, start, rng, fence=last.energy - FENCE / step)
    walk.advance(step, last.n_steps(2, step))
    sample, energy, spread = _collect(walk, step, max(last.n_steps(2048 / size, step), 3), size)
    slowest = 2 * _times(distances, sample.y)[1]  # psi^2 is narrower than psi
    lowest = walk.lowest, walk.lowest_y
    return WalkerCloud(trial, sample, last.orders, energy, spread, step, slowest, *lowest)


def guided(
    components: Components, unguided: WalkerCloud, last: WalkerCloud, minimum: float, key: int
) -> WalkerCloud:
    """Fit a trial function to the walkers so far, and let them settle under it.

    Only diffusion shows whether a polynomial behaves outside the sample. If it does not, a lower
    degree is tried, and if nothing helps, `last` stands.
    """
    distances, orders = Distances(components.surface.jacobi), unguided.orders
    top = DEGREES.get(components.surface.n_atoms, 2)
    if last.trial is None:
        sample, first = last.sample, first_trial(distances, last.sample, orders)
        start = fitted(distances, first, sample, orders, 2)
        degrees = sorted({2, min(top, 4)}, reverse=True)
    else:
        sample, start = last.sample.joined(unguided.sample, TAILS), last.trial
        degrees = sorted({top, start.degree}, reverse=True)
    for degree in degrees:
        trial = fitted(distances, start, sample, orders, degree)
        with suppress(Extinct):
            cloud = _settled(components, trial, last, minimum, stream_key(key, degree))
            agrees = abs(cloud.energy - last.energy) < 0.2 * last.spread + WAVENUMBER
            if cloud.lowest < BELOW_MINIMUM or (agrees and cloud.spread < last.spread):
                return cloud
            if agrees and cloud.spread < 1.5 * last.spread:
                break
    return last
