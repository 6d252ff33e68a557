"""Hands out the blocks that the integrals still lack, in portions that suit the surface's cost.

Timings decide where a block is made, and with which others; never what it holds.
"""

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from pins_core.execution.runner import WORTH_SHARING, Runner, Task
from pins_core.integral.blocks import SharedWalks, advance_run, draw_tiles
from pins_core.integral.ledger import Progress, RunSoFar
from pins_core.integral.planning import IntegralPlan
from pins_core.integral.tally import N_REPLICAS
from pins_core.polymer.integrand import TILE
from pins_core.sampling.nested import segment_steps
from pins_core.sampling.streams import stream_key

OVERHEAD = 6e-8  # seconds a bead, beside the surface
LONGEST_TASK = 5.0  # seconds; longer work is split by geometry, so that a stop loses little
SLOW_TILE = 0.05  # seconds: a worker that waits for so long a tile is worth sharing it with
SLICE_TASKS = 4  # a slice of a run carries the live points both ways, so it lasts so many tasks


def _in_turn(sources: list[Iterator[Task]]) -> Iterator[Task]:
    """One of each, so that a stop finds an estimate at every temperature."""
    while sources:
        if (task := next(sources[0], None)) is not None:
            yield task
            sources.append(sources[0])
        del sources[0]


class Scheduler:
    """One round: brings every integral to its goal."""

    def __init__(
        self, runner: Runner, seed: int, work: Sequence[tuple[IntegralPlan, Progress]]
    ) -> None:
        self.runner, self.seed, self.workers = runner, seed, runner.pool.workers
        self.continuations: list[Task] = []
        # The costliest first, so that small tasks fill the end.
        work = sorted(work, key=lambda pair: -pair[0].beads)
        lacking = [(plan, progress.goal - progress.tally.n_blocks) for plan, progress in work]
        self.runs_left = sum(count for plan, count in lacking if plan.effort)
        self.seconds_left = sum(
            n * self._seconds(plan, TILE) for plan, n in lacking if not plan.effort
        )
        self.fresh = _in_turn(
            [(self._runs if plan.effort else self._tiles)(plan, p) for plan, p in work]
        )

    def run(self) -> None:
        self.runner.run(
            lambda: self.continuations.pop() if self.continuations else next(self.fresh, None)
        )

    def _seconds(self, plan: IntegralPlan, n_paths: float) -> float:
        return n_paths * plan.beads * (self.runner.state.cost + OVERHEAD)

    def _tiles(self, plan: IntegralPlan, progress: Progress) -> Iterator[Task]:
        tile, stream = self._seconds(plan, TILE), stream_key(self.seed, "draws")
        for first, end in list(progress.missing()):
            while first < end:
                # The last tiles of a round are too few for all workers, so they are split too.
                too_few = tile > SLOW_TILE and self.seconds_left < self.workers * tile
                if local := tile > LONGEST_TASK or too_few:
                    # All workers wait at the end of such a task, so with many it is longer.
                    span = N_REPLICAS * max(self.runner.state.batch_factor // 8, 1)
                    count = span - first % N_REPLICAS
                else:
                    # Portions shrink towards the end of the round, so all workers end together.
                    portion = max(self.seconds_left / (3 * self.workers), WORTH_SHARING)
                    count = math.ceil(min(portion, self.runner.task_seconds) / tile)
                count, deliver = min(count, end - first), partial(progress.tally.add, first)
                yield Task(draw_tiles, (plan, stream, first, count), deliver, local)
                first, self.seconds_left = first + count, self.seconds_left - count * tile

    def _runs(self, plan: IntegralPlan, progress: Progress) -> Iterator[Task]:
        for index in (index for span in list(progress.missing()) for index in range(*span)):
            fresh = RunSoFar(trace=None if index else [])
            yield self._slice(plan, progress, index, progress.running.get(index, fresh))

    def _slice(self, plan: IntegralPlan, progress: Progress, index: int, so_far: RunSoFar) -> Task:
        """Whole runs go to workers while there are enough; else the workers share each walk."""
        effort, deliver = plan.effort, partial(self._deliver, plan, progress, index)
        assert effort is not None
        run, runner = (plan, stream_key(self.seed, "run", index), so_far), self.runner
        n_walkers = max(effort.removals, effort.walkers)
        segment = self._seconds(plan, n_walkers * min(effort.steps, segment_steps(n_walkers)))
        idle = self.runs_left <= self.workers / 2 and segment > WORTH_SHARING * math.log2(
            self.workers
        )
        if not (idle or segment > LONGEST_TASK):
            seconds = min(SLICE_TASKS * runner.task_seconds, LONGEST_TASK)
            return Task(advance_run, (*run, seconds), deliver)
        brief = segment < LONGEST_TASK * min(self.workers, n_walkers)
        all_busy = n_walkers >= self.workers or segment < 1
        if brief and all_busy and getattr(runner.components.sampler, "stepper", None):
            return Task(
                advance_run, (*run, runner.task_seconds, SharedWalks(runner, plan)), deliver, True
            )
        # On the tape a slice is one step, so that a resumed run replays the same one.
        return Task(advance_run, (*run, 0.0), deliver, local=True)

    def _deliver(
        self, plan: IntegralPlan, progress: Progress, index: int, so_far: RunSoFar
    ) -> None:
        if not so_far.done:
            progress.running[index] = so_far
            self.continuations.append(self._slice(plan, progress, index, so_far))
            return
        progress.running.pop(index, None)
        progress.tally.add(index, so_far.sums)
        self.runs_left -= 1
        if so_far.trace:
            progress.trace = np.concatenate(so_far.trace)
