"""Workers as threads, for surfaces that release the GIL."""

import operator
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass
from queue import SimpleQueue
from typing import Any, TypeVar

from pins_core import Pool

T = TypeVar("T")
PATIENCE = 2.0  # seconds; a thread that is still in a call after them is left behind


@dataclass
class _LocalPool:
    """ThreadPoolExecutor would wait for a stuck call, even when the interpreter exits."""

    context: Any
    workers: int
    start: Callable[[Callable[[], None]], None]  # runs a task, now or later
    remote: bool = False

    def submit(self, function: Callable[..., T], *arguments: Any) -> "Future[T]":
        def task() -> None:
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(function(self.context, *arguments))
                except BaseException as error:
                    future.set_exception(error)

        future: Future[T] = Future()
        self.start(task)
        return future


class OneThread:
    """Everything in the caller's thread: what `threads` means for a surface that keeps state."""

    def run(self, context: Any, lead: Callable[[Pool], T], workers: int) -> T:
        return lead(_LocalPool(context, 1, operator.call))


class Threads:
    """The backend `threads`."""

    in_one_thread = OneThread

    def run(self, context: Any, lead: Callable[[Pool], T], workers: int) -> T:
        with self.started(context, workers) as pool:
            return lead(pool)

    @contextmanager
    def started(self, context: Any, workers: int) -> Iterator[Pool]:
        def serve() -> None:
            while (task := queue.get()) and not closed:
                task()

        queue: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
        closed = False
        threads = [threading.Thread(target=serve, daemon=True) for _ in range(workers)]
        try:
            for thread in threads:
                thread.start()
            yield _LocalPool(context, workers, queue.put)
        finally:
            closed, deadline = True, time.monotonic() + PATIENCE
            for _ in threads:
                queue.put(None)
            for thread in filter(threading.Thread.is_alive, threads):
                thread.join(max(deadline - time.monotonic(), 0))
