"""What a task and a backend are."""

from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar, runtime_checkable

T = TypeVar("T")


@dataclass(frozen=True)
class Task:
    """function(components, *arguments), whose result goes to `deliver`.

    A `local` task runs on the leader, with the surface's calls spread over the workers.
    """

    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    deliver: Callable[[Any], None]
    local: bool = False


class Pool(Protocol):
    """Workers that each hold the context. They are `remote` if they are other processes."""

    workers: int
    remote: bool

    def submit(self, function: Callable[..., T], *arguments: Any) -> "Future[T]":
        """Run function(context, *arguments). The function, arguments and result can be pickled."""


class Backend(Protocol):
    """One whose workers share memory also has `in_one_thread()`: the backend to use in its place
    for a surface that is not thread-safe."""

    def run(self, context: Any, lead: Callable[[Pool], T], workers: int) -> T:
        """Call `lead` once, with a pool, and return what it returns.

        `workers` is what the user asked for, or the number of cores. `context` may not be
        picklable. Work that is still queued when `lead` ends is dropped.
        """


@runtime_checkable
class Collective(Backend, Protocol):
    """A backend for copies of one program, each of which calls `run`.

    Only the copy that `leads` calls `lead`; all return its value or raise its error. `workers`
    counts those of one copy, and is 1 by default. One that must fork before the copies meet also
    has the context manager `prepared(context, workers)`, inside which they gather and run.
    """

    leads: bool

    def gather(self, step: Callable[[], T]) -> list[T]:
        """What `step` gives in each copy. If it raises in one, all raise that error."""
