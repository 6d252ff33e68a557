"""The sampler on any integral over a box."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from pins_core import Effort, Estimate, InputError, Latent, PinsError
from pins_core.api import FEW_RUNS, Array, LogLikelihood, Mixing, RunReport, generator, resolve

MAX_LOG = 700  # a double holds no more
SKEWED, UNSEEN = 0.5, 1  # relative variances of a run: its mean is skewed; scatter understates it


@dataclass
class _OnCube:
    """The user's functions, on the cube of unit side about the origin."""

    log_integrand: LogLikelihood
    log_gradient: Callable[[Array], Array] | None
    centre: Array
    sides: Array

    def __call__(self, cube: Array) -> Array:
        values = np.asarray(self.log_integrand(self.centre + cube * self.sides), dtype=float)
        if values.shape != (len(cube),):
            raise InputError(
                f"log_integrand must return one value for each row of x{list(cube.shape)}, "
                f"not an array {list(values.shape)}."
            )
        if not values.max() < np.inf:
            raise InputError("log_integrand returned NaN or +inf; it may return -inf.")
        return values

    @property
    def gradient(self) -> Callable[[Array], Array] | None:
        return self._gradient if self.log_gradient else None

    def _gradient(self, cube: Array) -> Array:
        assert self.log_gradient is not None
        slopes = np.asarray(self.log_gradient(self.centre + cube * self.sides), dtype=float)
        if slopes.shape != cube.shape:
            raise InputError(f"gradient must return an array like x{list(cube.shape)}.")
        return slopes * self.sides


def _checked_bounds(bounds: Sequence[tuple[float, float]]) -> Array:
    try:
        limits = np.array(bounds, dtype=float)
    except (TypeError, ValueError):
        limits = np.empty(0)
    paired = limits.shape[1:] == (2,) and len(limits) and np.isfinite(limits).all()
    if not (paired and np.all(limits[:, 0] < limits[:, 1])):
        raise InputError("bounds must list a finite (low, high), low < high, for each dimension.")
    return limits.T


def _check_effort(effort: Effort, runs: int) -> None:
    counts = {"live": 2, "steps": 1, "walkers": 1, "batch": 1, "runs": 2}
    if effort.batch is None:
        del counts["batch"]
    for name, least in counts.items():
        value = getattr(effort, name, runs)
        if not isinstance(value, Integral) or value < least:
            raise InputError(f"{name} must be a whole number from {least} up, not {value!r}.")
    if (effort.batch or 0) >= effort.live:
        raise InputError("batch must be smaller than live.")
    if effort.shrinkage not in ("unbiased", "paper"):
        raise InputError(f"shrinkage is unbiased or paper, not {effort.shrinkage!r}.")


def _one_run(
    sampler: Any, problem: tuple[Any, ...], rng: np.random.Generator
) -> tuple[float, RunReport]:
    """ln Z. In steps where the sampler can, so that the samples need not be kept."""
    if not getattr(sampler, "stepper", None):
        samples = sampler.sample(*problem, rng)
        return samples.log_z, samples.report or RunReport()
    stepper, log_z = sampler.stepper(*problem), -math.inf
    run = stepper.start(int(rng.integers(2**63)))
    while (report := stepper.report(run)) is None:
        if (retired := stepper.advance(run)) is not None:
            log_z = float(np.logaddexp(log_z, retired.log_z))
    return log_z, report


def integrate(
    log_integrand: LogLikelihood,
    bounds: Sequence[tuple[float, float]],
    *,
    live: int = 1000,
    steps: int = 100,
    runs: int = 20,
    batch: int | None = None,
    walkers: int = 1,
    shrinkage: str = "unbiased",
    seed: int = 0,
    sampler: Any = "nested",
    moves: Any = "walk",
    gradient: Callable[[Array], Array] | None = None,
) -> Estimate:
    """The integral of exp(log_integrand(x[n, dimension])): the mean and error of `runs` runs.

    The effort is as in `Effort`. `gradient` is that of `log_integrand`, for moves that use one.
    A RuntimeWarning says when the walks are too short or the live points too few.
    """
    low, high = _checked_bounds(bounds)
    effort = Effort(live, steps, batch, walkers, shrinkage)
    _check_effort(effort, runs)
    sampler, moves = resolve("sampler", sampler), resolve("moves", moves)
    integrand = _OnCube(log_integrand, gradient, (low + high) / 2, high - low)
    problem = integrand, Latent(len(low), len(low), isotropic=True), moves, effort
    log_z, mixing, expected = np.empty(runs), Mixing(), 0.0  # the variance of one run, by theory
    for index in range(runs):
        log_z[index], report = _one_run(sampler, problem, generator(seed, index))
        mixing, expected = mixing + report.mixing, expected + report.log_z_variance / runs
    log_values = log_z + np.log(high - low).sum()
    if (top := log_values.max()) == -np.inf:
        raise PinsError("log_integrand was -inf at every point drawn; narrow the bounds.")
    if abs(top) > MAX_LOG:
        raise PinsError(f"The integral is near exp({top:.0f}); subtract that from log_integrand.")
    values = np.exp(log_values - top)
    variance = float(values.var(ddof=1) / values.mean() ** 2)
    if runs < FEW_RUNS or expected > UNSEEN:
        variance = max(variance, expected)
    if steps == 1 or mixing.too_short(walkers / effort.removals):
        warnings.warn("The walks are too short; raise steps.", RuntimeWarning, stacklevel=2)
    elif variance > SKEWED:
        text = "Single runs are uncertain by a factor of two, so the error is skewed; raise live."
        warnings.warn(text, RuntimeWarning, stacklevel=2)
    mean = math.exp(top) * float(values.mean())
    return Estimate(mean, mean * math.sqrt(variance / runs))
