"""Workers as forked processes, for surfaces that hold the GIL or keep state.

ProcessPoolExecutor would not do: it hides why a worker died, waits for a stuck one, and leaves
its workers behind when the leader is killed.
"""

import os
import pickle
import selectors
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, TypeVar

from pins_builtin.backends.worker import Worker, pack
from pins_core import InputError, PinsError, Pool

T = TypeVar("T")
ROLL_CALL = 0.5  # seconds; a dead worker's pipe stays open while a child of its own holds it


class _InWorker(Exception):
    """The traceback of an error in a worker."""


class _ProcessPool:
    """A worker gets a task only when it is idle, so none waits behind a long one."""

    remote = True

    def __init__(self, crew: list[Worker]) -> None:
        self.workers, self._crew, self._idle = len(crew), crew, list(crew)
        self._waiting: deque[tuple[Future[Any], bytes]] = deque()
        self._busy: dict[Worker, Future[Any]] = {}
        self._failure: Exception | None = None
        self._lock = threading.RLock()

    def submit(self, function: Callable[..., T], *arguments: Any) -> "Future[T]":
        future: Future[T] = Future()
        self._waiting.append((future, pack((function, arguments))))
        self._dispatch()
        return future

    def _dispatch(self) -> None:
        with self._lock:
            while self._waiting and (self._idle or self._failure):
                future, task = self._waiting.popleft()
                if not future.set_running_or_notify_cancel():
                    continue
                if self._failure:
                    future.set_exception(self._failure)
                    continue
                worker = self._idle.pop()
                self._busy[worker] = future
                with suppress(OSError):  # `collect` will find it dead
                    worker.connection.send_bytes(task)

    def collect(self, closing: int) -> None:
        """Complete futures until `closing` can be read, or a worker dies."""
        try:
            with selectors.DefaultSelector() as selector:
                selector.register(closing, selectors.EVENT_READ)
                for worker in self._crew:
                    selector.register(worker.connection, selectors.EVENT_READ, worker)
                while None not in (ready := [key.data for key, _ in selector.select(ROLL_CALL)]):
                    for worker in ready:
                        self._receive(worker)
                    for worker in filter(Worker.has_ended, [] if ready else self._crew):
                        raise worker.cause_of_death()
        except Exception as error:
            with self._lock:
                self._failure = error
                for future in self._busy.values():
                    future.set_exception(error)
                self._dispatch()

    def _receive(self, worker: Worker) -> None:
        try:
            reply = worker.connection.recv_bytes()
        except (EOFError, OSError):
            raise worker.cause_of_death() from None
        result, error, where = pickle.loads(reply)
        with self._lock:
            future = self._busy.pop(worker)
            self._idle.append(worker)
            self._dispatch()
        if error is None:
            future.set_result(result)
        else:
            error.__cause__ = _InWorker(where)
            future.set_exception(error)


def _dismiss(crew: list[Worker]) -> None:
    for worker in crew:
        worker.kill()
    for worker in crew:
        worker.has_ended(block=True)
        worker.connection.close()


class Processes:
    """The backend `processes`. Workers are forked, so they inherit the context as it is."""

    def run(self, context: Any, lead: Callable[[Pool], T], workers: int) -> T:
        with self.started(context, workers) as pool:
            return lead(pool)

    @contextmanager
    def started(self, context: Any, workers: int) -> Iterator[Pool]:
        if not hasattr(os, "fork"):
            raise InputError("This system cannot fork processes; use --backend threads.")
        crew: list[Worker] = []
        with ExitStack() as stack:
            stack.callback(_dismiss, crew)
            try:
                while len(crew) < workers:
                    crew.append(Worker(context, crew))
                closing, close = os.pipe()
            except OSError as error:
                raise PinsError(
                    f"Cannot start {workers} worker processes ({error.strerror}); use fewer."
                ) from error
            stack.callback(os.close, closing)
            stack.callback(os.close, close)
            pool = _ProcessPool(crew)
            collector = threading.Thread(target=pool.collect, args=(closing,), daemon=True)
            collector.start()
            stack.callback(collector.join)
            stack.callback(os.write, close, b".")
            yield pool
