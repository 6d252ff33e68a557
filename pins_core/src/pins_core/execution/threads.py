"""Workers as threads, for surfaces that release the GIL."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

from pins_core.execution.protocols import Pool, T


@dataclass
class _ThreadPool:
    executor: ThreadPoolExecutor
    context: Any
    workers: int
    remote: bool = False

    def submit(self, function: Callable[..., T], *arguments: Any) -> "Future[T]":
        return self.executor.submit(function, self.context, *arguments)


class Threads:
    def run(self, context: Any, lead: Callable[[Pool], T], workers: int) -> T:
        executor = ThreadPoolExecutor(workers, thread_name_prefix="pins")
        try:
            return lead(_ThreadPool(executor, context, workers))
        finally:
            executor.shutdown(cancel_futures=True)
