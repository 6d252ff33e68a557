"""The tasks that make units: tiles of direct draws, and slices of nested runs."""

import copy
import time
from dataclasses import dataclass, field

import numpy as np

from pins_core.arrays import Array
from pins_core.errors import PluginError
from pins_core.execution.kit import Kit
from pins_core.pipeline.node import Node, is_stepwise
from pins_core.polymer.integrand import CHUNK, Integrand
from pins_core.sampling.nested import Descent, Run, Walker
from pins_core.sampling.protocols import Constraint, Samples
from pins_core.sampling.streams import Noise, QuasiRandom, generator, stream_key
from pins_core.sampling.tail import Tail
from pins_core.sampling.tally import N_REPLICAS, Units, heaviest, pool_tiles

TILE = 64  # paths
MAX_TRACE = 500_000  # points


def draw_tiles(kit: Kit, node: Node, key: int, first: int, count: int) -> Units:
    """Tile k holds the next TILE paths of replica k mod N_REPLICAS."""
    kit = kit.fork()
    integrand, density = node.integrand(kit), node.density(kit)
    name = f"points {key}"
    points = kit.built.get(name) or kit.built.setdefault(name, QuasiRandom(key, N_REPLICAS))
    size = kit.surface.batch_factor * max(CHUNK // (TILE * node.beads), 1)
    sums, top, heavy, n_pairs = [], np.zeros(1), [], TILE // 2
    for start in range(first, first + count, size):
        rounds, replicas = np.divmod(np.arange(start, min(start + size, first + count)), N_REPLICAS)
        positions = (n_pairs * rounds[:, None] + np.arange(n_pairs)).ravel()
        latent = points.latent(
            replicas.repeat(n_pairs), positions, density.dimension, density.n_uniform
        )
        columns = integrand.columns(latent)
        if len(rows := np.flatnonzero(node.action.sizes(columns) > node.tail_floor)):
            heavy.append((TILE * start + rows, latent[rows], columns[rows]))
            columns[rows] = 0
        tile_sums, larger = pool_tiles(columns, TILE, top[0])
        sums.append(tile_sums)
        top = heaviest(top, larger, np.zeros(1)) if len(larger) else top
    units = Units(np.concatenate(sums), top)
    if heavy:
        paths, latent, columns = map(np.concatenate, zip(*heavy, strict=True))
        tail = Tail(integrand.columns, node.action.sizes, density.n_uniform, node.tail_floor)
        noise = Noise.of(stream_key(key, "tail"), 1).children(paths)
        columns, units.iterations = tail.descend(latent, columns, noise)
        columns /= TILE
        np.add.at(units.sums, paths // TILE - first, np.column_stack([columns, columns[:, 0] ** 2]))
        units.heaviest = heaviest(top, columns[:, 0])
    units.lowest, units.calls = integrand.lowest, kit.surface.calls
    return units


@dataclass
class RunSoFar:
    """A nested run and the sums over its retired points.

    trace: if kept, pieces of rows (log likelihood, its floor at birth, log prior mass).
    """

    run: Run
    units: Units = field(default_factory=lambda: Units(np.zeros((1, 1)), np.empty(0)))
    trace: list[Array] | None = None

    def add(self, integrand: Integrand, samples: Samples) -> None:
        columns = integrand.columns(samples.points, samples.log_mass)
        weights, units = columns[:, 0], self.units
        units.sums = units.sums + np.append(columns.sum(axis=0), (weights * weights).sum())
        units.heaviest = heaviest(units.heaviest, weights)
        if self.trace is not None and samples.log_birth is not None:
            rows = np.column_stack([samples.log_likelihood, samples.log_birth, samples.log_mass])
            self.trace.append(rows)
            if len(self.trace) > 256:
                self.trace = [np.concatenate(self.trace)]
                self.trace = self.trace if len(self.trace[0]) < MAX_TRACE else None


def advance_run(
    kit: Kit, node: Node, so_far: RunSoFar, seconds: float, walk: Walker | None = None
) -> RunSoFar:
    """Go on for about `seconds`, and at least one step. `so_far` may be in a checkpoint."""
    assert node.effort is not None
    kit, so_far, deadline = kit.fork(), copy.deepcopy(so_far), time.monotonic() + seconds
    integrand, run, units = node.integrand(kit), so_far.run, so_far.units
    if is_stepwise(kit.sampler):
        descent = Descent(integrand, integrand.density, kit.moves, node.effort, walk)
        while not run.done:
            if (retired := descent.advance(run)) is not None:
                so_far.add(integrand, retired)
            if time.monotonic() > deadline:
                break
        units.iterations, units.mixing = run.iteration, run.mixing
        units.information, units.log_z_variance = run.information, descent.log_z_variance(run)
    else:
        arguments = (integrand, integrand.density, kit.moves, node.effort, generator(run.key))
        samples = kit.sampler.sample(*arguments)
        if not isinstance(samples, Samples):
            raise PluginError(f"{type(kit.sampler).__name__}.sample must return pins_core.Samples.")
        so_far.add(integrand, samples)
        run.done = True
    units.lowest = min(units.lowest, integrand.lowest)
    units.calls += kit.surface.calls
    return so_far


def walk_some(
    kit: Kit,
    node: Node,
    points: Array,
    log_l: Array,
    limits: tuple[float, Array],
    n_steps: int,
    noise: Noise,
) -> tuple[Array, Array, Array, Units]:
    """A share of one run's walkers: their points, log likelihoods and acceptance, and the cost."""
    kit = kit.fork()
    integrand, (floor, step) = node.integrand(kit), limits
    points, log_l = points.copy(), log_l.copy()
    constraint = Constraint(integrand, floor, integrand.density.n_uniform, step, integrand.gradient)
    accepted = kit.moves.walk(points, log_l, constraint, n_steps, noise)
    return (
        points,
        log_l,
        accepted,
        Units(np.empty(0), np.empty(0), integrand.lowest, kit.surface.calls),
    )
