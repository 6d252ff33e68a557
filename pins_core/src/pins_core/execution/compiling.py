"""Lets forked workers compile in turn, so that each kernel is compiled once and then loaded."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from numba.core import event

from pins_core.cache import cache_directory


class _Turns(event.Listener):
    """Numba looks into its cache, compiles and saves under one lock, which this extends.

    While the cache has had every kernel, workers load side by side.
    """

    def __init__(self, file: int) -> None:
        self.file, self.leader, self.depth, self.cold = file, os.getpid(), 0, False

    def on_start(self, happening: Any) -> None:
        if happening.kind == "numba:compile":
            self.cold = True
        elif os.getpid() != self.leader:
            self.depth += 1
            if self.depth == 1:
                self._lock(True)

    def on_end(self, happening: Any) -> None:
        # A worker is born inside the lock, and first sees an end without a start.
        if happening.kind != "numba:compile" and self.depth:
            self.depth -= 1
            if not self.depth:
                self._lock(False)

    def _lock(self, take: bool) -> None:
        if self.cold:
            with suppress(OSError):  # a file system without locks
                os.lockf(self.file, os.F_LOCK if take else os.F_ULOCK, 0)


@contextmanager
def compiling_in_turn() -> Iterator[None]:
    with tempfile.TemporaryFile(dir=cache_directory()) as file:
        turns = _Turns(file.fileno())
        with (
            event.install_listener("numba:compile", turns),
            event.install_listener("numba:compiler_lock", turns),
        ):
            yield
