"""Runs the leader's own tasks side by side, so that the batch of one fills the gaps of another.

Each has a thread, but only as a coroutine: one runs at a time, up to its next batch.
"""

import contextvars
import threading
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace
from functools import partial
from queue import SimpleQueue
from typing import Any

from pins_core.execution.protocols import Task

MAX_STRANDS = 4  # enough to keep the workers fed; each holds a batch in memory
PATIENCE = 1.0  # seconds for a strand to unwind; only one that a second Ctrl-C cut off needs more

TaskSource = Callable[[], Task | None]


class _Strand:
    """`outcome` is that of `function`, which calls `wait_for` to have tasks run."""

    def __init__(self, function: Callable[[], Any]) -> None:
        self.outcome: Future[Any] = Future()
        self._batch: TaskSource = lambda: None
        self._n_running = 0
        self._go: SimpleQueue[bool] = SimpleQueue()
        self._paused: SimpleQueue[None] = SimpleQueue()
        run = contextvars.copy_context().run  # NumPy's error state is part of the context
        self.thread = threading.Thread(target=run, args=(self._main, function), daemon=True)
        self.thread.start()

    def _main(self, function: Callable[[], Any]) -> None:
        try:
            self._await_turn()
            self.outcome.set_result(function())
        except BaseException as error:
            self.outcome.set_exception(error)
        self._paused.put(None)

    def _await_turn(self) -> None:
        if not self._go.get():
            raise GeneratorExit

    def wait_for(self, batch: TaskSource) -> None:
        self._batch = batch
        self._paused.put(None)
        self._await_turn()

    def next_task(self) -> Task | None:
        """Of its batch. Once all of that has come back, the function goes on to the next."""
        while not self.outcome.done():
            if task := self._batch():
                self._n_running += 1
                return replace(task, deliver=partial(self._deliver, task))
            if self._n_running:
                break
            self._go.put(True)
            self._paused.get()
        return None

    def _deliver(self, task: Task, result: Any) -> None:
        task.deliver(result)
        self._n_running -= 1

    def close(self) -> None:
        self._go.put(False)
        self.thread.join(PATIENCE)


class SideBySide:
    """A source of the tasks of `source`, with each local one replaced by those of its batches."""

    def __init__(self, source: TaskSource, run_local: Callable[..., Any]) -> None:
        self._source, self._run_local = source, run_local
        self._strands: dict[_Strand, Task] = {}

    def __call__(self) -> Task | None:
        while True:
            for strand in list(self._strands):  # the oldest first, so that a stop loses least
                if task := strand.next_task():
                    return task
                if strand.outcome.done():
                    strand.close()
                    self._strands.pop(strand).deliver(strand.outcome.result())
            task = self._source() if len(self._strands) < MAX_STRANDS else None
            if not (task and task.local):
                return task
            self._strands[_Strand(partial(self._run_local, task.function, *task.arguments))] = task

    def wait_for(self, batch: TaskSource) -> None:
        """From within a local task."""
        [strand] = (each for each in self._strands if each.thread is threading.current_thread())
        strand.wait_for(batch)

    def close(self) -> None:
        for strand in self._strands:
            strand.close()
