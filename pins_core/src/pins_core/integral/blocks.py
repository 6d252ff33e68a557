"""The tasks that make blocks: tiles of direct draws, and nested runs in slices."""

import copy
import time
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pins_core.arrays import Array, Indices
from pins_core.errors import PluginError
from pins_core.execution.components import Components
from pins_core.execution.protocols import Task
from pins_core.execution.runner import Runner
from pins_core.integral.ledger import RunSoFar
from pins_core.integral.planning import IntegralPlan
from pins_core.integral.tally import N_REPLICAS, BlockSums, heaviest, pool_tiles
from pins_core.polymer.integrand import CHUNK, TILE, Integrand
from pins_core.sampling.direct import Tail, direct_log_masses
from pins_core.sampling.protocols import Constraint, Latent, RunReport, Samples, Stepper
from pins_core.sampling.streams import Noise, QuasiRandom, generator, stream_key

MAX_TRACE = 500_000  # points: a longer run's trace would swell the checkpoint, and is dropped
TRACE_PIECES = 256  # are joined, so that a checkpoint does not list each iteration


def _tile_points(
    components: Components, density: Latent, copies: int, stream: int, tiles: Indices
) -> Array:
    """Tile k holds the next TILE points of replica k mod N_REPLICAS."""
    if ("points", stream) not in components.built:
        components.built["points", stream] = QuasiRandom(stream, N_REPLICAS)
    points: QuasiRandom = components.built["points", stream]
    (rounds, replicas), n_points = np.divmod(tiles, N_REPLICAS), TILE // copies
    positions = (n_points * rounds[:, None] + np.arange(n_points)).ravel()
    shape = density.dimension, density.n_uniform
    return points.latent(replicas.repeat(n_points), positions, *shape, copies)


def draw_tiles(components: Components, plan: IntegralPlan, stream: int, tiles: range) -> BlockSums:
    """The sums of these tiles. Draws above the tail's floor are set aside, and descend."""
    components = components.fork()
    integrand, sampler, moves = plan.integrand(components), components.sampler, components.moves
    density, weighting = integrand.density, plan.weighting
    size = components.surface.batch_factor * max(CHUNK // (TILE * plan.beads), 1)
    sums, top, heavy = [], np.zeros(1), []
    for start in tiles[::size]:
        chunk = np.arange(start, min(start + size, tiles.stop))
        latent = _tile_points(components, density, plan.copies, stream, chunk)
        columns = integrand.columns(latent)
        sizes = weighting.sizes(columns)
        with np.errstate(divide="ignore"):
            log_l = np.log(sizes) + weighting.log_scale
        log_mass = direct_log_masses(sampler, density, moves, latent, log_l, stream + start)
        if len(rows := np.flatnonzero(sizes > plan.tail_floor)):
            heavy.append((TILE * start + rows, latent[rows], columns[rows], log_mass[rows]))
            columns[rows] = 0
        if log_mass.any():
            columns *= np.exp(log_mass)[:, None]
        tile_sums, larger = pool_tiles(columns, TILE, top[0])
        sums.append(tile_sums)
        top = heaviest(top, larger, np.zeros(1)) if len(larger) else top
    blocks = BlockSums(np.concatenate(sums), top)
    if heavy:
        paths, latent, columns, log_mass = map(np.concatenate, zip(*heavy, strict=True))
        weights = (integrand.columns, weighting.sizes)
        tail = Tail(*weights, density.n_uniform, plan.tail_floor, moves, integrand.gradient)
        noise = Noise.of(stream_key(stream, "tail"), 1).children(paths)
        columns, blocks.iterations = tail.descend(latent, columns, noise)
        columns *= np.exp(log_mass)[:, None] / TILE
        with_squares = np.column_stack([columns, columns[:, 0] ** 2])
        np.add.at(blocks.sums, paths // TILE - tiles.start, with_squares)
        blocks.heaviest = heaviest(top, columns[:, 0])
    blocks.lowest, blocks.calls = integrand.lowest, components.surface.calls
    return blocks


def _add_retired(so_far: RunSoFar, integrand: Integrand, samples: Samples) -> None:
    columns = integrand.columns(samples.points, samples.log_mass)
    weights, block = columns[:, 0], so_far.sums
    block.sums = block.sums + np.append(columns.sum(axis=0), (weights * weights).sum())
    block.heaviest = heaviest(block.heaviest, weights)
    if so_far.trace is not None and samples.log_birth is not None:
        rows = np.column_stack([samples.log_likelihood, samples.log_birth, samples.log_mass])
        so_far.trace.append(rows)
        if len(so_far.trace) > TRACE_PIECES:
            whole = np.concatenate(so_far.trace)
            so_far.trace = [whole] if len(whole) < MAX_TRACE else None


def advance_run(
    components: Components,
    plan: IntegralPlan,
    stream: int,
    so_far: RunSoFar,
    most_calls: float,
    seconds: float,
) -> RunSoFar:
    """Go on for about `seconds`, and at least one step. `so_far` may be in a checkpoint."""
    assert plan.effort is not None
    deadline = time.monotonic() + seconds
    components, so_far = components.fork(), copy.deepcopy(so_far)
    components.surface.allowance = most_calls - so_far.sums.calls
    integrand, sampler, block = plan.integrand(components), components.sampler, so_far.sums
    arguments = (integrand, integrand.density, components.moves, plan.effort)
    if make_stepper := getattr(sampler, "stepper", None):
        stepper: Stepper = make_stepper(*arguments)
        so_far.state = stepper.start(stream) if so_far.state is None else so_far.state
        while True:
            if (retired := stepper.advance(so_far.state)) is not None:
                _add_retired(so_far, integrand, retired)
            if (report := stepper.report(so_far.state)) or time.monotonic() > deadline:
                break
    else:
        samples = sampler.sample(*arguments, generator(stream))
        if not isinstance(samples, Samples):
            raise PluginError(f"{type(sampler).__name__}.sample must return pins_core.Samples.")
        _add_retired(so_far, integrand, samples)
        report = samples.report or RunReport()
    if report:
        so_far.done, block.iterations, block.mixing = True, report.iterations, report.mixing
        block.information, block.log_z_variance = report.information, report.log_z_variance
    block.lowest = min(block.lowest, integrand.lowest)
    block.calls += components.surface.calls
    return so_far


def _walk_some(components: Components, plan: IntegralPlan, *walk: Any) -> tuple[Any, ...]:
    """A share of one run's walkers: their points, log likelihoods and acceptance, and the cost."""
    components, (points, log_l, floor, step, n_steps, noise) = components.fork(), walk
    integrand = plan.integrand(components)
    constraint = Constraint(integrand, floor, integrand.density.n_uniform, step, integrand.gradient)
    accepted = components.moves.walk(points, log_l, constraint, n_steps, noise)
    return points, log_l, accepted, components.surface.calls, integrand.lowest


class SharedWalks:
    """The paper's parallel scheme, as a move set: one live set, its walkers dealt to workers."""

    def __init__(self, runner: Runner, plan: IntegralPlan) -> None:
        self.runner, self.plan, self.moves = runner, plan, runner.components.moves
        self.target_acceptance = self.moves.target_acceptance

    def advance_run(self, components: Components, *run: Any) -> RunSoFar:
        return advance_run(replace(components, moves=self), *run)

    def walk(
        self, points: Array, log_l: Array, constraint: Constraint, n_steps: int, noise: Noise
    ) -> Array:
        accepted, integrand = np.empty(len(points)), constraint.log_likelihood
        # Workers have the plan's likelihood and gradient, but none that a sampler made of them.
        if not (
            isinstance(integrand, Integrand)
            and constraint.gradient == integrand.gradient
            and integrand.affords(points, n_steps)
        ):
            return self.moves.walk(points, log_l, constraint, n_steps, noise)

        def task(rows: Indices) -> Task:
            walk = (points[rows], log_l[rows], constraint.floor, constraint.step, n_steps)
            return Task(_walk_some, (self.plan, *walk, noise[rows]), partial(deliver, rows))

        def deliver(rows: Indices, result: tuple[Any, ...]) -> None:
            points[rows], log_l[rows], accepted[rows], calls, lowest = result
            integrand.absorb(calls, lowest)

        n_shares = min(self.runner.pool.workers, len(points))
        self.runner.run_all(map(task, np.array_split(np.arange(len(points)), n_shares)))
        return accepted
