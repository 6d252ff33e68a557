"""Workers as forked processes, for surfaces that hold the GIL or keep state."""

import multiprocessing
import signal
from collections.abc import Callable
from concurrent.futures import Future, ProcessPoolExecutor
from dataclasses import dataclass
from typing import Any

from pins_core.execution.protocols import Pool, T

_context: Any = None


def _start(context: Any) -> None:
    global _context
    _context = context
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _call(function: Callable[..., T], *arguments: Any) -> T:
    return function(_context, *arguments)


@dataclass
class _ProcessPool:
    executor: ProcessPoolExecutor
    workers: int
    remote: bool = True

    def submit(self, function: Callable[..., T], *arguments: Any) -> "Future[T]":
        return self.executor.submit(_call, function, *arguments)


class Processes:
    def run(self, context: Any, lead: Callable[[Pool], T], workers: int) -> T:
        executor = ProcessPoolExecutor(
            workers, multiprocessing.get_context("fork"), _start, (context,)
        )
        try:
            return lead(_ProcessPool(executor, workers))
        finally:
            executor.shutdown(cancel_futures=True)
