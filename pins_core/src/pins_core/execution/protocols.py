"""What a backend is."""

from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, Protocol, TypeVar

T = TypeVar("T")


class Pool(Protocol):
    """Workers that each hold the context. They are `remote` if they are other processes."""

    workers: int
    remote: bool

    def submit(self, function: Callable[..., T], *arguments: Any) -> "Future[T]":
        """Run function(context, *arguments). All three, and the result, can be pickled."""


class Backend(Protocol):
    def run(self, context: Any, lead: Callable[[Pool], T], workers: int) -> T:
        """Call `lead` once, with a pool, and return what it returns.

        `workers` is what the user asked for, or the number of cores. `context` may not be
        picklable. Work that is still queued when `lead` ends is dropped.
        """
