"""Hands out the blocks that the integrals still lack, in portions that suit the surface's cost.

Timings decide where a block is made, and with which others; never what it holds.
"""

import math
from collections.abc import Iterator, Sequence
from functools import partial

from pins_core.execution.protocols import Task
from pins_core.execution.runner import WORTH_SHARING, Runner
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
IDLE_SEGMENT = 1.0  # seconds for which workers that get no walker may wait
PORTIONS = 3  # for each worker, of what is left of a round, so that all end together
SPAN_FACTOR = 8  # the batch factor at which a tile for each replica no longer feeds the workers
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

    def __init__(self, runner: Runner, seed: int) -> None:
        self.runner, self.seed, self.workers = runner, seed, runner.pool.workers
        self.runs_left, self.seconds_left = 0, 0.0
        self.continuations: list[Task] = []

    def run(self, work: Sequence[tuple[IntegralPlan, Progress]]) -> None:
        sources = []
        # The costliest first, so that small tasks fill the end.
        for plan, progress in sorted(work, key=lambda pair: -pair[0].beads):
            lacking = progress.goal - progress.tally.n_blocks
            if plan.effort:
                self.runs_left += lacking
                sources.append(self._runs(plan, progress))
            else:
                self.seconds_left += lacking * self._seconds(plan, TILE)
                sources.append(self._tiles(plan, progress))
        fresh, waiting = _in_turn(sources), self.continuations
        self.runner.run(lambda: waiting.pop() if waiting else next(fresh, None))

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
                    span = N_REPLICAS * max(self.runner.state.batch_factor // SPAN_FACTOR, 1)
                    count = span - first % N_REPLICAS
                else:
                    portion = max(self.seconds_left / (PORTIONS * self.workers), WORTH_SHARING)
                    count = math.ceil(min(portion, self.runner.task_seconds) / tile)
                count, deliver = min(count, end - first), partial(progress.tally.add, first)
                yield Task(draw_tiles, (plan, stream, range(first, first + count)), deliver, local)
                first, self.seconds_left = first + count, self.seconds_left - count * tile

    def _runs(self, plan: IntegralPlan, progress: Progress) -> Iterator[Task]:
        indices = [index for span in list(progress.missing()) for index in range(*span)]
        # What a run costs is not known before some have ended, so each gets its share of the calls.
        left = math.inf if progress.tally.n_blocks else self.runner.allowance(plan.temperature)
        for index in indices:
            so_far = progress.running.get(index, RunSoFar(trace=None if index else []))
            yield self._slice(
                plan, progress, index, so_far, so_far.sums.calls + left / len(indices)
            )

    def _slice(
        self,
        plan: IntegralPlan,
        progress: Progress,
        index: int,
        so_far: RunSoFar,
        most_calls: float,
    ) -> Task:
        """Whole runs go to workers while there are enough; else the workers share each walk."""

        def deliver(so_far: RunSoFar) -> None:
            if so_far.done:
                progress.finish_run(index, so_far)
                self.runs_left -= 1
            else:
                progress.running[index] = so_far
                self.continuations.append(self._slice(plan, progress, index, so_far, most_calls))

        effort, runner, workers = plan.effort, self.runner, self.workers
        assert effort is not None
        run = (plan, stream_key(self.seed, "run", index), so_far, most_calls)
        n_walkers = max(effort.removals, effort.walkers)
        segment = self._seconds(plan, n_walkers * min(effort.steps, segment_steps(n_walkers)))
        idle = self.runs_left <= workers / 2 and segment > WORTH_SHARING * math.log2(workers)
        if not (idle or segment > LONGEST_TASK):
            seconds = min(SLICE_TASKS * runner.task_seconds, LONGEST_TASK)
            return Task(advance_run, (*run, seconds), deliver)
        brief = segment < LONGEST_TASK * min(workers, n_walkers)
        all_busy = n_walkers >= workers or segment < IDLE_SEGMENT
        if brief and all_busy and getattr(runner.components.sampler, "stepper", None):
            shared = SharedWalks(runner, plan).advance_run
            return Task(shared, (*run, runner.task_seconds), deliver, local=True)
        # On the tape a slice is one step, so that a resumed run replays the same one.
        return Task(advance_run, (*run, 0.0), deliver, local=True)
