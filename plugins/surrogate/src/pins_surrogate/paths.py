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
    IntegralPlan,
    Runner,
    Task,
    generator,
    stream_key,
)
from pins_core.units import beta_of
from pins_surrogate.beads import Drawn, single_beads, whole_paths
from pins_surrogate.model.valence import Valence

N_DRAWS = 1024  # from the guide, in a batch
EVEN_SHARE, MOST_THINNING = 0.9, 30  # of the weight, that gets equal weights; over the mean weight
PER_RUN = 16  # paths from a nested run: so few of its points are independent
POOL = 96  # beads for each that is picked, so that rare ones are there to be picked
LINES_PER_BATCH = 64  # few of its 512 walkers then share an ancestor
SHARES = np.array([0.8, 0.2])  # of w_M and w_M/2 in a path's size, which bounds 4 w_M - w_M/2
FULL, HALF = 0, 1  # the columns of an integrand with the weights at M and M / 2 beads
MAX_EMPTY = 64  # batches without a path, after which there will be none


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
    sizes = np.sort(weights / sums @ SHARES)
    if plan.effort is not None:
        return sums, 1 / PER_RUN
    return sums, min(
        sizes[np.searchsorted(np.cumsum(sizes), EVEN_SHARE) - 1], MOST_THINNING / N_DRAWS
    )


def _ring_paths(
    plan: IntegralPlan, sums: Array, bar: float, components: Components, key: int
) -> Drawn:
    """Each bead weighs (4 w_M - w_M/2) / 3, so a mean over them is that of endless beads."""
    surface, (density, latent, weights) = components.surface, _weighed(components, plan, key)
    sizes = weights / sums @ SHARES
    is_kept = sizes > bar * generator(key, "thinning").uniform(size=len(sizes))
    if not len(kept := np.flatnonzero(is_kept & (weights[:, 0] > 0))):
        return Drawn(np.empty((0, 1, surface.n_atoms, 3)), np.empty((0, 1)), kept)
    xyz, ratios = density.paths(latent[kept]).xyz, np.ones((len(kept), plan.beads))
    if plan.weighting.extrapolated:  # w_M/2 is that of the even or the odd beads, as the bead is
        energies = surface.raw(xyz.reshape(-1, surface.n_atoms, 3)).reshape(len(kept), -1, 2)
        excess = (energies.mean(axis=1) - energies.mean(axis=(1, 2))[:, None]) * surface.energy_unit
        ratios = np.tile(np.exp(-beta_of(plan.temperature) * excess), plan.beads // 2)
        ratios = (4 - ratios * sums[0] / sums[1]) / 3
    own = weights[kept, 0] / sums[0] / np.minimum(sizes[kept], bar)
    return Drawn(xyz * surface.length_unit, own[:, None] * ratios, kept)


def _ground_lines(lines: Any, components: Components, key: int) -> Drawn:
    y, ancestors = lines.draw(components, key)
    return Drawn(components.surface.jacobi.to_cartesian(y), np.ones(y.shape[:2]), ancestors)


def _counted(components: Components, function: Callable[..., Any], *arguments: Any) -> Any:
    components = components.fork()
    return function(components, *arguments), components.surface.calls


@dataclass(frozen=True)
class _Batches:
    """`paths` draws one. It gives a single bead for each `pool` of them, or `most_whole` paths."""

    paths: Callable[[Components, int], Drawn]
    valence: Valence
    pool: int
    most_whole: int

    def __call__(self, components: Components, key: int, whole: bool) -> Drawn | None:
        paths, rng = self.paths(components, key), generator(key, "picks")
        if not len(paths.weights):
            return None
        if whole:
            return whole_paths(paths, self.most_whole, rng)
        return single_beads(components.surface, self.valence, paths, self.pool, rng)


class PathSource:
    """Two endless series, of single beads and of whole paths. A longer request only appends.

    beta: the length of a path in imaginary time.
    """

    def __init__(self, runner: Runner, key: int, beta: float, draw: _Batches) -> None:
        self.runner, self.key, self.beta, self._draw, self.calls = runner, key, beta, draw, 0
        self._batches: dict[bool, list[Drawn | None]] = {False: [], True: []}

    @classmethod
    def of_rings(
        cls, runner: Runner, key: int, valence: Valence, plans: list[IntegralPlan]
    ) -> list["PathSource"]:
        """One for each plan. The batch that sets its scales gives no path."""
        found: dict[int, Any] = {}
        keys = [stream_key(key, repr(plan.temperature)) for plan in plans]
        runner.run_all(
            Task(_counted, (_scales, plan, keys[k]), partial(found.__setitem__, k))
            for k, plan in enumerate(plans)
        )
        sources = []
        for k, plan in enumerate(plans):
            pool = plan.beads if plan.effort else POOL  # a nested run is dear
            draw = _Batches(partial(_ring_paths, plan, *found[k][0]), valence, pool, N_DRAWS)
            sources.append(cls(runner, keys[k], beta_of(plan.temperature), draw))
            sources[-1].calls = found[k][1]
        return sources

    @classmethod
    def of_ground(cls, runner: Runner, key: int, valence: Valence, lines: Any) -> "PathSource":
        draw = _Batches(partial(_ground_lines, lines), valence, POOL, LINES_PER_BATCH)
        return cls(runner, stream_key(key, "ground"), lines.duration, draw)

    def first(self, count: int, whole: bool) -> Drawn:
        batches = self._batches[whole]
        while (held := sum(len(each.weights) for each in batches if each)) < count:
            if not held and len(batches) > MAX_EMPTY:
                raise PinsError("No path of the stand-in has any weight; use --surrogate off.")
            self._add(math.ceil((count - held) / held * len(batches)) if held else 2, whole)
        found = [(x.xyz, x.weights, x.families + (k << 32)) for k, x in enumerate(batches) if x]
        return Drawn(*(np.concatenate(parts)[:count] for parts in zip(*found, strict=True)))

    def _add(self, n_batches: int, whole: bool) -> None:
        found: dict[int, tuple[Drawn | None, int]] = {}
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
