"""Messages between ranks. MPI's own blocking calls spin, and would take the worker's core."""

import pickle
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from pins_core import PinsError

SHORTEST_NAP, LONGEST_NAP = 2e-5, 2e-3  # seconds
BUSY_NAP = 0.05  # while all of a rank's workers compute, only the end of the run can come


class Post:
    """One thread uses it; others may `wake` that one."""

    def __init__(self, comm: Any) -> None:
        self.comm, self._sending = comm, list[Any]()
        self._bell, self._last_news = threading.Event(), time.monotonic()

    def send(self, rank: int, *message: Any) -> None:
        self._sending.append(self.comm.isend(message, rank))
        self._last_news = time.monotonic()

    def arrived(self) -> Iterator[Any]:
        self._sending = [request for request in self._sending if not request.Test()]
        while (message := self.comm.improbe()) is not None:
            yield message.recv()
            self._last_news = time.monotonic()

    def wake(self, *unused: object) -> None:
        self._bell.set()

    def nap(self, expecting: bool = True) -> None:
        """For a twentieth of the time without news, which bounds what the delay can cost."""
        seconds = min(max((time.monotonic() - self._last_news) / 20, SHORTEST_NAP), LONGEST_NAP)
        self._bell.wait(seconds if expecting or self._sending else BUSY_NAP)
        self._bell.clear()

    def flush(self) -> None:
        for request in self._sending:
            request.Wait()


def meet(comm: Any) -> None:
    """A barrier that sleeps."""
    request = comm.Ibarrier()
    while not request.Test():
        time.sleep(LONGEST_NAP)


def portable(error: BaseException) -> BaseException:
    """The error itself if another rank can rebuild it, else its text."""
    with suppress(Exception):
        if str(pickle.loads(pickle.dumps(error))) == str(error):
            return error
    return PinsError(f"{type(error).__name__}: {error}")


def whereabouts(comm: Any) -> str:
    return f"(on rank {comm.rank}, {socket.gethostname()})"
