"""The sampler on any integral over a box."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from pins_core.arrays import Array
from pins_core.errors import InputError
from pins_core.estimators.estimate import Estimate
from pins_core.registry import resolve
from pins_core.sampling.protocols import Effort, Latent, LogLikelihood
from pins_core.sampling.streams import generator


def integrate(
    log_integrand: LogLikelihood,
    bounds: Sequence[tuple[float, float]],
    *,
    live: int = 1000,
    steps: int = 100,
    runs: int = 20,
    seed: int = 0,
    sampler: Any = "nested",
    moves: Any = "walk",
) -> Estimate:
    """The integral of exp(log_integrand(x[n, dimension])): the mean and error of `runs` runs."""
    low, high = np.array(bounds, dtype=float).T
    if not np.all((low < high) & np.isfinite(high - low)) or min(runs, live) < 2 or steps < 1:
        raise InputError("integrate needs finite bounds low < high, 2 runs, 2 points and 1 step.")

    def log_likelihood(cube: Array) -> Array:
        values = np.asarray(log_integrand(low + (cube + 0.5) * (high - low)), dtype=float)
        if not np.all(values < np.inf):
            raise InputError("log_integrand returned NaN or +inf; it may return -inf.")
        return values

    sampler, moves = resolve("sampler", sampler), resolve("moves", moves)
    cube, effort = Latent(len(low), len(low), isotropic=True), Effort(live, steps)
    log_z = [
        sampler.sample(log_likelihood, cube, moves, effort, generator(seed, run)).log_z
        for run in range(runs)
    ]
    values = np.exp(np.array(log_z) + np.log(high - low).sum())
    return Estimate(float(values.mean()), float(values.std(ddof=1)) / math.sqrt(runs))
