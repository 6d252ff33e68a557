"""Hands out the units that the nodes still lack, in portions that suit the surface's cost."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from pins_core.arrays import Array, Indices
from pins_core.execution.runner import WORTH_SHARING, Runner, Task
from pins_core.pipeline.node import Node, is_stepwise
from pins_core.pipeline.work import TILE, RunSoFar, advance_run, draw_tiles, walk_some
from pins_core.sampling.nested import Run, segment_steps
from pins_core.sampling.protocols import Constraint
from pins_core.sampling.streams import Noise, stream_key
from pins_core.sampling.tally import N_REPLICAS, Tally, Units

OVERHEAD = 6e-8  # seconds a bead, beside the surface
LONGEST_TASK = 5.0  # seconds; longer work is split by geometry, so that a stop loses little


@dataclass
class Progress:
    """How far a node is. `goal` counts units; `trace` is that of the first nested run."""

    goal: int
    tally: Tally = field(default_factory=Tally)
    running: dict[int, RunSoFar] = field(default_factory=dict)
    trace: Array | None = None

    def missing(self) -> Iterator[tuple[int, int]]:
        """The ranges of units that have not arrived."""
        start = self.tally.n_units
        for first, units in sorted(self.tally.early.items()):
            yield start, first
            start = first + len(units.sums)
        yield start, self.goal


class Production:
    """One round: brings every node to its goal."""

    def __init__(self, runner: Runner, key: int, work: Sequence[tuple[Node, Progress]]) -> None:
        self.runner, self.key, self.workers = runner, key, runner.pool.workers
        self.continuations: list[Task] = []
        # The costliest first, so that small tasks fill the end.
        work = sorted(work, key=lambda pair: -pair[0].beads)
        self.n_runs = sum(p.goal - p.tally.n_units for node, p in work if node.effort)
        self.seconds = sum(
            (p.goal - p.tally.n_units) * self._cost(node, TILE)
            for node, p in work
            if not node.effort
        )
        self.fresh = self._interleaved(
            [
                (self._runs if node.effort else self._tiles)(node, progress)
                for node, progress in work
            ]
        )

    def run(self) -> None:
        self.runner.run(
            lambda: self.continuations.pop() if self.continuations else next(self.fresh, None)
        )

    @staticmethod
    def _interleaved(sources: list[Iterator[Task]]) -> Iterator[Task]:
        """In turn, so that a stop finds an estimate at every temperature."""
        while sources:
            if (task := next(sources[0], None)) is not None:
                yield task
                sources.append(sources[0])
            del sources[0]

    def _cost(self, node: Node, n_paths: float) -> float:
        return n_paths * node.beads * (self.runner.memory.cost + OVERHEAD)

    @property
    def _span(self) -> int:
        """The tiles of a local task. All workers wait at its end, so with many it is longer."""
        return N_REPLICAS * max(self.runner.memory.batch_factor // 8, 1)

    def _tiles(self, node: Node, progress: Progress) -> Iterator[Task]:
        tile = self._cost(node, TILE)
        for first, end in list(progress.missing()):
            while first < end:
                # The last tiles of a round are too few for all workers, so they are split too.
                local = tile > LONGEST_TASK or (tile > 0.05 and self.seconds < self.workers * tile)
                # Portions shrink towards the end of the round, so that all workers end together.
                portion = max(self.seconds / (3 * self.workers), WORTH_SHARING)
                count = math.ceil(min(portion, self.runner.task_seconds) / tile)
                count = min(self._span - first % N_REPLICAS if local else count, end - first)
                arguments = (node, stream_key(self.key, "draws"), first, count)
                yield Task(draw_tiles, arguments, partial(progress.tally.add, first), local)
                first, self.seconds = first + count, self.seconds - count * tile

    def _runs(self, node: Node, progress: Progress) -> Iterator[Task]:
        for index in (index for span in list(progress.missing()) for index in range(*span)):
            fresh = RunSoFar(Run(stream_key(self.key, "run", index)), trace=None if index else [])
            yield self._slice(node, progress, index, progress.running.get(index, fresh))

    def _slice(self, node: Node, progress: Progress, index: int, so_far: RunSoFar) -> Task:
        """Whole runs go to workers while there are enough; else the workers share each walk."""
        effort, deliver = node.effort, partial(self._deliver, node, progress, index)
        assert effort is not None
        n_walkers = max(effort.batch or effort.live // 4, effort.walkers)
        segment = self._cost(node, n_walkers * min(effort.steps, segment_steps(n_walkers)))
        idle = self.n_runs <= self.workers / 2 and segment > WORTH_SHARING * math.log2(self.workers)
        if not (idle or segment > LONGEST_TASK):
            seconds = min(4 * self.runner.task_seconds, LONGEST_TASK)
            return Task(advance_run, (node, so_far, seconds), deliver)
        shared = segment < LONGEST_TASK * min(self.workers, n_walkers) and (
            is_stepwise(self.runner.kit.sampler) and (n_walkers >= self.workers or segment < 1)
        )
        walk = partial(self._shared_walk, node) if shared else None
        # On the tape a slice is one step, so that a resumed run replays the same one.
        seconds = self.runner.task_seconds if shared else 0.0
        return Task(advance_run, (node, so_far, seconds, walk), deliver, local=True)

    def _deliver(self, node: Node, progress: Progress, index: int, so_far: RunSoFar) -> None:
        if not so_far.run.done:
            progress.running[index] = so_far
            self.continuations.append(self._slice(node, progress, index, so_far))
            return
        progress.running.pop(index, None)
        progress.tally.add(index, so_far.units)
        self.n_runs -= 1
        if so_far.trace:
            progress.trace = np.concatenate(so_far.trace)

    def _shared_walk(
        self,
        node: Node,
        points: Array,
        log_l: Array,
        constraint: Constraint,
        n_steps: int,
        noise: Noise,
    ) -> Array:
        """The paper's parallel scheme: one live set, its walkers dealt out among the workers."""
        accepted, integrand = np.empty(len(points)), constraint.log_likelihood

        def deliver(rows: Indices, result: tuple[Array, Array, Array, Units]) -> None:
            points[rows], log_l[rows], accepted[rows], cost = result
            integrand.absorb(cost.calls, cost.lowest)  # type: ignore[attr-defined]

        limits = (constraint.floor, constraint.step)
        self.runner.run_all(
            Task(
                walk_some,
                (node, points[rows], log_l[rows], limits, n_steps, noise[rows]),
                partial(deliver, rows),
            )
            for rows in np.array_split(np.arange(len(points)), min(self.workers, len(points)))
        )
        return accepted
