"""The two roles. Every rank computes in workers of its own, and so can always be talked to.

A follower gets ("task", number, bytes) and at last ("end",). The leader gets ("done", rank, number,
result, error), ("signal",), and at last ("end",).
"""

import os
import pickle
import signal
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import ExitStack
from functools import partial
from typing import Any

from pins_core import PinsError, Pool
from pins_mpi.post import Post, portable, whereabouts


def _perform(context: Any, task: bytes) -> bytes:
    """In a worker. The rank between it and the leader passes on bytes only."""
    function, arguments = pickle.loads(task)
    return pickle.dumps(function(context, *arguments), protocol=4)


class _Rank:
    def __init__(self, comm: Any, own: Pool) -> None:
        self.comm, self.post, self.own = comm, Post(comm), own
        self.finished: deque[tuple[Any, ...]] = deque()

    def start(self, number: int, task: bytes) -> None:
        self.own.submit(_perform, task).add_done_callback(partial(self._finish, number))

    def _finish(self, number: int, future: "Future[bytes]") -> None:
        if error := future.exception():
            if not isinstance(error, Exception):  # such as SystemExit, in a thread
                error = PinsError(f"A worker raised {type(error).__name__}: {error}")
            error = portable(error)
            if not getattr(error, "__notes__", None):
                error.add_note(whereabouts(self.comm))
        self.finished.append((self.comm.rank, number, None if error else future.result(), error))
        self.post.wake()


class Follower(_Rank):
    def serve(self) -> None:
        signals, n_busy, told = [], 0, False
        with ExitStack() as stack:
            if threading.current_thread() is threading.main_thread():
                for number in (signal.SIGINT, signal.SIGTERM):
                    before = signal.signal(number, lambda number, frame: signals.append(number))
                    stack.callback(signal.signal, number, before)
            while True:
                if signals and not told:
                    self.post.send(0, "signal")
                    told = True
                while self.finished:
                    self.post.send(0, "done", *self.finished.popleft())
                    n_busy -= 1
                for kind, *content in self.post.arrived():
                    if kind == "end":
                        self.post.send(0, "end")
                        return self.post.flush()
                    self.start(*content)
                    n_busy += 1
                self.post.nap(expecting=n_busy < self.own.workers)


class Leader(_Rank):
    """The pool of all ranks' workers. One gets a task when it falls idle, which balances them."""

    remote = True

    def __init__(self, comm: Any, own: Pool, workers_by_rank: list[int]) -> None:
        super().__init__(comm, own)
        self.workers = sum(workers_by_rank)
        # Taken from the end, so that rank 0, which also leads, is the last to get work.
        self._idle = [rank for rank, count in enumerate(workers_by_rank) for _ in range(count)]
        self._waiting: deque[tuple[Future[Any], bytes]] = deque()
        self._running: dict[int, Future[Any]] = {}
        self._closed = self._signalled = False

    def submit(self, function: Callable[..., Any], *arguments: Any) -> "Future[Any]":
        future: Future[Any] = Future()
        self._waiting.append((future, pickle.dumps((function, arguments), protocol=4)))
        self.post.wake()
        return future

    def close(self) -> None:
        self._closed = True
        self.post.wake()

    def serve(self) -> None:
        while not self._closed:
            self._hand_out()
            while self.finished:
                self._complete(*self.finished.popleft())
            for kind, *content in self.post.arrived():
                if kind == "done":
                    self._complete(*content)
                elif not self._signalled:
                    # One rank's signal stops the run as the leader's own would.
                    self._signalled = True
                    os.kill(os.getpid(), signal.SIGTERM)
            self.post.nap()
        self._dismiss()

    def _hand_out(self) -> None:
        while self._waiting and self._idle:
            future, task = self._waiting.popleft()
            if future.set_running_or_notify_cancel():
                self._running[id(future)] = future
                if rank := self._idle.pop():
                    self.post.send(rank, "task", id(future), task)
                else:
                    self.start(id(future), task)

    def _complete(self, rank: int, number: int, result: bytes, error: Exception | None) -> None:
        future = self._running.pop(number)
        self._idle.append(rank)
        self._hand_out()
        if error is None:
            future.set_result(pickle.loads(result))
        else:
            future.set_exception(error)

    def _dismiss(self) -> None:
        """Messages keep their order, so nothing is in flight once each follower has answered."""
        n_left = self.comm.size - 1
        for rank in range(1, self.comm.size):
            self.post.send(rank, "end")
        while n_left:
            n_left -= sum(kind == "end" for kind, *_ in self.post.arrived())
            self.post.nap()
        self.post.flush()
