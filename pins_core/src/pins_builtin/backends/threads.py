"""Workers as threads, for surfaces that release the GIL."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from queue import SimpleQueue
from typing import Any, TypeVar

from pins_core import Pool

T = TypeVar("T")
PATIENCE = 2.0  # seconds; a thread that is still in a call after them is left behind


@dataclass
class _ThreadPool:
    """ThreadPoolExecutor would wait for a stuck call, even when the interpreter exits."""

    context: Any
    workers: int
    remote: bool = False
    queue: SimpleQueue[Any] = field(default_factory=SimpleQueue)
    closed: bool = False

    def submit(self, function: Callable[..., T], *arguments: Any) -> "Future[T]":
        future: Future[T] = Future()
        self.queue.put((future, function, arguments))
        return future

    def serve(self) -> None:
        while (task := self.queue.get()) and not self.closed:
            self.execute(*task)

    def execute(self, future: "Future[T]", function: Callable[..., T], arguments: Any) -> None:
        if future.set_running_or_notify_cancel():
            try:
                future.set_result(function(self.context, *arguments))
            except BaseException as error:
                future.set_exception(error)


class _InlinePool(_ThreadPool):
    def submit(self, function: Callable[..., T], *arguments: Any) -> "Future[T]":
        future: Future[T] = Future()
        self.execute(future, function, arguments)
        return future


class Threads:
    """The backend `threads`."""

    def in_one_thread(self) -> "OneThread":
        return OneThread()

    def run(self, context: Any, lead: Callable[[Pool], T], workers: int) -> T:
        pool = _ThreadPool(context, workers)
        threads = [threading.Thread(target=pool.serve, daemon=True) for _ in range(workers)]
        try:
            for thread in threads:
                thread.start()
            return lead(pool)
        finally:
            pool.closed, deadline = True, time.monotonic() + PATIENCE
            for _ in threads:
                pool.queue.put(None)
            for thread in filter(threading.Thread.is_alive, threads):
                thread.join(max(deadline - time.monotonic(), 0))


class OneThread:
    """Everything in the caller's thread: what `threads` means for a surface that keeps state."""

    def run(self, context: Any, lead: Callable[[Pool], T], workers: int) -> T:
        return lead(_InlinePool(context, 1))
