"""Other nested samplers on the ring prior and our kernel: water at 3000 K and 3 beads."""

import logging
import math
import multiprocessing
import time
from collections.abc import Callable

import numpy as np
from scipy.special import ndtri
from threadpoolctl import threadpool_limits
from timing import Figures, against_ours, typical

import pins_core as pins
from pins_builtin.priors.ring import RingPrior

TIME_CAP = 120  # seconds
DIMENSION, N_UNIFORM = 15, 3
LogLikelihood = Callable[[np.ndarray], np.ndarray]


def _log_likelihood() -> LogLikelihood:
    """On the unit cube, so that the evidence is the bare Q from the minimum."""
    pilots = []

    class Spy(RingPrior):
        def fit(self, pilot: pins.Pilot) -> None:
            pilots.append(pilot)

    effort = {"live": 50, "steps": 4, "runs": 1, "backend": "threads"}
    pins.partition_function("h2o", 3000, beads=3, prior=Spy(), **effort)
    polymer, zero = pilots[0].polymer, pilots[0].action.zero
    density, surface = RingPrior().build(polymer, None), polymer.surface

    def log_likelihood(cube: np.ndarray) -> np.ndarray:
        latent = ndtri(cube.reshape(-1, DIMENSION))
        latent[:, :N_UNIFORM] = cube.reshape(-1, DIMENSION)[:, :N_UNIFORM] - 0.5
        paths = density.paths(latent)
        energies = surface.evaluate(paths.xyz.reshape(-1, 3, 3))[0].reshape(-1, 3).mean(axis=1)
        values = paths.log_ratio - polymer.beta * (energies * surface.energy_unit - zero)
        # Not all of them take a plateau, so outside the domain it slopes.
        return np.where(values > -1e6, values, -1e6 - latent[:, 0])

    return log_likelihood


def dynesty(log_likelihood: LogLikelihood) -> tuple[float, float]:
    from dynesty import NestedSampler

    options = {"nlive": 1000, "rstate": np.random.default_rng(1)}
    sampler = NestedSampler(lambda x: log_likelihood(x)[0], np.copy, DIMENSION, **options)
    sampler.run_nested(print_progress=False)
    return sampler.results.logz[-1], sampler.results.logzerr[-1]


def nautilus(log_likelihood: LogLikelihood) -> tuple[float, float]:
    from nautilus import Sampler

    sampler = Sampler(np.copy, log_likelihood, n_dim=DIMENSION, vectorized=True, seed=1)
    # Its error falls quickly once its bounds are built, so it gets most of the time allowed.
    sampler.run(n_eff=10**9, timeout=0.75 * TIME_CAP, discard_exploration=True)
    return sampler.log_z, 1 / math.sqrt(sampler.n_eff)


def ultranest(log_likelihood: LogLikelihood) -> tuple[float, float]:
    from ultranest import ReactiveNestedSampler

    logging.disable()
    names = [f"x{k}" for k in range(DIMENSION)]
    sampler = ReactiveNestedSampler(names, log_likelihood, vectorized=True)
    result = sampler.run(show_status=False, viz_callback=False)
    return result["logz"], result["logzerr"]


def _timed(peer: Callable[[LogLikelihood], tuple[float, float]]) -> tuple[float, float, float]:
    log_likelihood = _log_likelihood()
    with threadpool_limits(1):
        start = time.perf_counter()
        return *peer(log_likelihood), time.perf_counter() - start


def peers() -> Figures:
    exact = math.log(typical("run h2o -T 3000 --beads 3 --spin none --zero minimum").row["q"])
    for peer in (dynesty, nautilus, ultranest):
        with multiprocessing.get_context("fork").Pool(1) as pool:
            try:
                log_z, error, seconds = pool.apply_async(_timed, [peer]).get(TIME_CAP)
            except multiprocessing.TimeoutError:
                yield peer.__name__, f"no result in {TIME_CAP} s"
                continue
        off = f"; its Q is off by {(log_z - exact) / error:+.1f} of its errors"
        yield peer.__name__, against_ours(seconds, error) + off
