"""Lets forked workers compile in turn, so that each kernel is compiled once and then loaded."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from pins_core.cache import cache_directory
from pins_core.kernels.late_numba import with_numba


class _Turns:
    """Numba looks into its cache, compiles and saves under one lock, which this extends.

    While the cache has had every kernel, workers load side by side.
    """

    def __init__(self, file: int) -> None:
        self.file, self.leader, self.depth, self.cold = file, os.getpid(), 0, False

    def notify(self, happening: Any) -> None:
        (self.on_start if happening.is_start else self.on_end)(happening)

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
    def listen() -> None:
        from numba.core import event

        if not file.closed:
            turns: Any = event.Listener.register(_Turns)(file.fileno())
            for kind in ("numba:compile", "numba:compiler_lock"):
                stack.enter_context(event.install_listener(kind, turns))

    with tempfile.TemporaryFile(dir=cache_directory()) as file, ExitStack() as stack:
        with_numba(listen)
        yield
