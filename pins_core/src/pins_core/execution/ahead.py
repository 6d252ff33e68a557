"""A second process compiles the kernels that a job has yet to call."""

import gc
import inspect
import os
import signal
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from pins_core.execution import copies
from pins_core.kernels import machine_code
from pins_core.kernels.jit import LeanKernel, lean_kernels, on_first_compilation
from pins_core.kernels.late_numba import compilers_at_rest, loading
from pins_core.kernels.signatures import Kind, annotated_kind


def announced() -> Iterator[tuple[LeanKernel, Kind]]:
    """The kernels whose annotations give their signature; the longest first."""
    for kernel in sorted(lean_kernels, key=lambda each: -len(each.py_func.__code__.co_code)):
        parameters = inspect.signature(kernel.py_func).parameters.values()
        with suppress(LookupError):
            yield kernel, tuple(annotated_kind(each.annotation) for each in parameters)


def _unclaimed() -> Iterator[tuple[LeanKernel, Kind]]:
    return (each for each in announced() if not machine_code.is_claimed(each[0].symbol(each[1])))


@contextmanager
def compiling_ahead(workers: int) -> Iterator[None]:
    """From the first kernel that is missing. What the process leaves undone, the job does."""

    def start() -> None:
        may_start = os.getpid() == leader and workers > 1 and copies.may_fork()
        # No waiting: this thread may hold Numba's lock, which the one that is loading will want.
        if may_start and loading.acquire(blocking=False):
            try:
                with suppress(OSError):
                    if any(_unclaimed()):
                        stack.callback(_end, _fork(leader))
            finally:
                loading.release()

    leader = os.getpid()
    with ExitStack() as stack, on_first_compilation(start):
        yield


def _fork(leader: int) -> int:
    from pins_core.kernels.compiler import prepare

    prepare()  # once for both
    with compilers_at_rest(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*multi-threaded.*fork", DeprecationWarning)
        if child := os.fork():
            return child
    try:
        gc.disable()
        for stream in range(3):
            os.dup2(os.open(os.devnull, os.O_RDWR), stream)
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_DFL)
        for kernel, signature in _unclaimed():
            if os.getppid() == leader:
                with suppress(Exception):  # the job will tell, if it calls this kernel
                    kernel.load(signature)
    finally:
        os._exit(0)


def _end(child: int) -> None:
    with suppress(ChildProcessError):  # the program ignores SIGCHLD
        if not os.waitpid(child, os.WNOHANG)[0]:
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)
