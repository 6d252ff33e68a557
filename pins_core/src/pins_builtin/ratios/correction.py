"""Takes the ratios from a stand-in U to the true surface V.

Each path has a few evenly spaced beads, its *teeth*, called on V for the parent and for every
placement. The beads of one path move little between species, so most of V - U cancels.
"""

from dataclasses import replace

import numpy as np

from pins_builtin.ratios.estimate import Found, Quantities, covariance_of
from pins_builtin.ratios.integrand import N_LEVELS, RatioPlan
from pins_core import InputError, Noise, Paths, api
from pins_core.api import Array, Calculation, Components
from pins_core.units import beta_of

N_TEETH = 4  # so far apart that a stiff mode has forgotten its place
N_PATHS, POOL = 32, 2048  # in a batch, and the draws from which they are picked by their weights
FIRST_BATCHES = 4  # fewer paths may miss the rare beads at which a stand-in is worst
MOST_CALLS = 20_000  # for one temperature, unless --max-calls says otherwise
# Of the correction: it is measured at M beads, whose spread is a few per cent short of the limit.
BEAD_DOUBT = 0.05


def _batch(components: Components, plan: RatioPlan, key: int) -> tuple[Array, Array]:
    """Teeth y[species, path, tooth], the parent's first; and their weights over its."""
    integrand, surface = plan.integrand(components), components.surface
    latent = Noise.of(key, POOL).latent(0, integrand.density.dimension, integrand.density.n_uniform)
    sizes = np.cumsum(
        api.Integrand(integrand.polymer, integrand.density, plan.weighting).columns(latent)[:, 0]
    )
    marks = (np.arange(N_PATHS) + api.generator(key).uniform()) / N_PATHS * sizes[-1]
    chosen = latent[np.searchsorted(sizes, marks)]
    columns, paths = integrand.columns(chosen), integrand.density.paths(chosen)
    weights = np.vstack([columns[:, 0], columns[:, -N_LEVELS * len(plan.variants) :: N_LEVELS].T])
    teeth = np.arange(N_TEETH) * plan.beads // N_TEETH
    moved: list[Paths] = [paths, *integrand.transport(paths)]
    return surface.from_xyz(np.array([each.xyz[:, teeth] for each in moved])), weights / weights[0]


def _shifts(misses: Array, weights: Array) -> Array:
    """A jackknife over paths of what ln beta gains, from beta (V - U) [species, path, tooth]."""
    halves = misses[..., ::2].mean(axis=2) - misses[..., 1::2].mean(axis=2)
    # A mean over teeth scatters more than one over all beads, which the two halves measure.
    factors = np.exp(-(misses.mean(axis=2) - misses[0].mean()) - halves**2 / 8)
    sums = [
        x.sum(axis=1, keepdims=True) - np.hstack([0 * x[:, :1], x])
        for x in (weights * factors, weights)
    ]
    logs = np.log(sums[0] / sums[1]).T
    return np.asarray(logs[:, 1:] - logs[:, :1])


def corrected(
    calculation: Calculation, quantities: Quantities, plan: RatioPlan, found: Found, aims: Array
) -> Found:
    """With more paths until the correction's error is within the `aims`, or the calls run out."""
    n_batches, best, temperature = FIRST_BATCHES, None, plan.temperature
    per_batch = N_PATHS * N_TEETH * (1 + len(plan.variants))
    most = max((calculation.most_calls or MOST_CALLS) // per_batch, FIRST_BATCHES)
    while True:
        keys = [
            api.stream_key(calculation.settings.seed, "ratio teeth", k) for k in range(n_batches)
        ]
        work = {("ratio", "teeth", plan.key, k): (plan, key) for k, key in enumerate(keys)}
        y, weights = (
            np.concatenate(x, axis=1)
            for x in zip(*calculation.runner.stages(_batch, work), strict=True)
        )
        try:
            misses = calculation.energy_corrections(y.reshape(-1, *y.shape[3:]), temperature)
        except InputError:  # --max-calls leaves no room for so many
            if best is None:
                raise
            return best
        misses = beta_of(temperature) * misses.reshape(y.shape[:3])
        is_whole = np.isfinite(misses).all(axis=(0, 2))
        values = quantities.of(found.logs + _shifts(misses[:, is_whole], weights[:, is_whole]))
        doubt = BEAD_DOUBT * (values[0] - found.values)
        best = replace(
            found, values=values[0], correction=covariance_of(values) + np.outer(doubt, doubt)
        )
        shortfall = float(np.max(np.diag(covariance_of(values)) / aims**2))
        if shortfall <= 1 or n_batches >= most:
            return best
        n_batches = min(int(n_batches * min(max(shortfall, 1.25), 2)), most)
