"""A rank's own workers: processes if MPI has yet to start, and threads if it has."""

import ctypes
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, TypeVar

from pins_core import Pool
from pins_core.api import may_fork, resolve

T = TypeVar("T")
_CLONE_FS = 0x200


def own_workers(context: Any, workers: int) -> AbstractContextManager[Pool]:
    backend = resolve("backend", "processes" if may_fork() else "threads")
    return backend.started(context, workers)  # type: ignore[no-any-return]


def in_this_thread(context: Any, lead: Callable[[Pool], T]) -> T:
    alone = resolve("backend", "threads").in_one_thread()
    return alone.run(context, lead, 1)  # type: ignore[no-any-return]


def keeps_to_itself(own: Pool) -> bool:
    """Whether the workers can compute beside the leader, which writes files by relative paths.

    A surface that is not thread-safe, and so has one worker, may change the working directory.
    """
    return own.remote or own.workers > 1 or own.submit(_own_working_directory).result()


def _own_working_directory(context: Any) -> bool:
    """Linux can give a thread one, unless a container forbids it."""
    return sys.platform == "linux" and ctypes.CDLL(None).unshare(_CLONE_FS) == 0
