"""Paths of the stand-in, thinned to nearly equal weights, so that each true call counts in full."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from pins_core import Noise, PinsError
from pins_core.api import (
    Array,
    Components,
    Indices,
    IntegralPlan,
    Runner,
    Task,
    generator,
    stream_key,
)
from pins_core.units import beta_of

N_DRAWS = 1024  # from the guide, in a batch
EVEN_SHARE, MOST_THINNING = 0.9, 30  # of the weight, that gets equal weights; over the mean weight
PER_RUN = 16  # paths from a nested run: so few of its points are independent
PER_ANCESTRY = (256, 64)  # single beads, and whole lines, from the walkers of one batch
FULL, HALF = 0, 1  # the columns of an integrand with the weights at M and M / 2 beads
MAX_EMPTY = 64  # batches without a path, after which there will be none


@dataclass(frozen=True)
class Drawn:
    """xyz[n, beads, atoms, 3] in bohr, from a bead by chance. Paths of a family are correlated."""

    xyz: Array
    weights: Array
    families: Indices


def _weighed(components: Components, plan: IntegralPlan, key: int) -> tuple[Any, Array, Array]:
    """The density, latent points, and their weights at M and at M / 2 beads."""
    integrand = plan.integrand(components)
    density, log_mass = integrand.density, None
    if plan.effort is None:
        latent = Noise.of(key, N_DRAWS).latent(0, density.dimension, density.n_uniform)
    else:
        run = integrand, density, components.moves, plan.effort, generator(key)
        samples = components.sampler.sample(*run)
        latent, log_mass = samples.points, samples.log_mass
    columns = integrand.columns(latent, log_mass)
    return density, latent, columns[:, [FULL, HALF if plan.weighting.extrapolated else FULL]]


def _scales(components: Components, plan: IntegralPlan, key: int) -> tuple[Array, float]:
    """The sums of the two weights over a batch, and the size from which every path is kept."""
    weights = _weighed(components, plan, key)[2]
    sums = weights.sum(axis=0) + 1e-300
    sizes = np.sort(weights / sums @ [0.8, 0.2])
    if plan.effort is not None:
        return sums, 1 / PER_RUN
    return sums, min(
        sizes[np.searchsorted(np.cumsum(sizes), EVEN_SHARE) - 1], MOST_THINNING / N_DRAWS
    )


def _ring_paths(
    plan: IntegralPlan, sums: Array, bar: float, components: Components, key: int, whole: bool
) -> Drawn:
    """Their weights are (4 w_M - w_M/2) / 3, so a mean over them is that of endless beads."""
    surface, rng, beads = components.surface, generator(key, "thinning"), plan.beads
    density, latent, weights = _weighed(components, plan, key)
    sizes = weights / sums @ [0.8, 0.2]  # the shares of the two terms, which bound the result
    kept = rng.permutation(
        np.flatnonzero((sizes > bar * rng.uniform(size=len(sizes))) & (weights[:, 0] > 0))
    )
    if not len(kept):
        return Drawn(np.empty((0, beads if whole else 1, surface.n_atoms, 3)), np.empty(0), kept)
    order = (np.arange(beads) + rng.integers(beads, size=(len(kept), 1))) % beads
    xyz = density.paths(latent[kept]).xyz[np.arange(len(kept))[:, None], order]
    fine = coarse = weights[kept, 0] / sums[0]
    if plan.weighting.extrapolated:
        energies = surface.raw(xyz.reshape(-1, surface.n_atoms, 3)).reshape(len(kept), beads)
        excess = (energies[:, ::2].mean(axis=1) - energies.mean(axis=1)) * surface.energy_unit
        coarse = weights[kept, 0] * np.exp(-beta_of(plan.temperature) * excess) / sums[1]
    chances = np.minimum(sizes[kept], bar)
    xyz = xyz[:, : beads if whole else 1] * surface.length_unit
    return Drawn(xyz, (4 * fine - coarse) / (3 * chances), np.arange(len(kept)))


def _ground_lines(lines: Any, components: Components, key: int, whole: bool) -> Drawn:
    (y, ancestors), rng = lines.draw(components, key), generator(key, "thinning")
    stride, beads = len(y) // PER_ANCESTRY[whole], y.shape[1]
    kept = rng.permutation(np.arange(rng.integers(stride), len(y), stride))
    order = (np.arange(beads if whole else 1) + rng.integers(beads, size=(len(kept), 1))) % beads
    xyz = components.surface.jacobi.to_cartesian(y[kept[:, None], order])
    return Drawn(xyz, np.ones(len(kept)), ancestors[kept])


def _counted(components: Components, function: Callable[..., Any], *arguments: Any) -> Any:
    components = components.fork()
    return function(components, *arguments), components.surface.calls


class PathSource:
    """Two endless series, of single beads and of whole paths. A longer request only appends.

    beta: the length of a path in imaginary time.
    """

    def __init__(self, runner: Runner, key: int, beta: float, draw: Callable[..., Drawn]) -> None:
        self.runner, self.key, self.beta, self._draw, self.calls = runner, key, beta, draw, 0
        self._batches: dict[bool, list[Drawn]] = {False: [], True: []}

    @classmethod
    def of_rings(cls, runner: Runner, key: int, plans: list[IntegralPlan]) -> list["PathSource"]:
        """One for each plan. The batch that sets its scales gives no path."""
        found: dict[int, Any] = {}
        keys = [stream_key(key, repr(plan.temperature)) for plan in plans]
        runner.run_all(
            Task(_counted, (_scales, plan, keys[k]), partial(found.__setitem__, k))
            for k, plan in enumerate(plans)
        )
        sources = []
        for k, plan in enumerate(plans):
            draw = partial(_ring_paths, plan, *found[k][0])
            sources.append(cls(runner, keys[k], beta_of(plan.temperature), draw))
            sources[-1].calls = found[k][1]
        return sources

    @classmethod
    def of_ground(cls, runner: Runner, key: int, lines: Any) -> "PathSource":
        return cls(runner, stream_key(key, "ground"), lines.duration, partial(_ground_lines, lines))

    def first(self, count: int, whole: bool) -> Drawn:
        batches = self._batches[whole]
        while (held := sum(len(each.weights) for each in batches)) < count:
            if not held and len(batches) > MAX_EMPTY:
                raise PinsError("No path of the stand-in has any weight; use --surrogate off.")
            self._add(math.ceil((count - held) / max(held, 1) * len(batches)) if held else 2, whole)
        families = [each.families + (k << 32) for k, each in enumerate(batches)]
        parts = [each.xyz for each in batches], [each.weights for each in batches], families
        return Drawn(*(np.concatenate(part)[:count] for part in parts))  # type: ignore[arg-type]

    def _add(self, n_batches: int, whole: bool) -> None:
        found: dict[int, tuple[Drawn, int]] = {}
        indices = range(len(self._batches[whole]), len(self._batches[whole]) + n_batches)
        self.runner.run_all(
            Task(
                _counted,
                (self._draw, stream_key(self.key, whole, k), whole),
                partial(found.__setitem__, k),
            )
            for k in indices
        )
        self._batches[whole] += [found[k][0] for k in indices]
        self.calls += sum(calls for _, calls in found.values())
