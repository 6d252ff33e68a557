"""Turns Ctrl-C and SIGTERM into a request to stop, and a routine's exit() into an error."""

import ctypes
import os
import platform
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

ECHO = 0.5  # seconds; launchers pass on a Ctrl-C that the terminal has delivered already


@contextmanager
def stopping_on_signals(
    stop: threading.Event, insist: Callable[[], None], grace: int = 0
) -> Iterator[list[int]]:
    """Gives the list of signals received. A second Ctrl-C calls `insist`.

    With `grace`, a program that has not stopped so many seconds after a signal is ended.
    """
    received: list[int] = []
    interrupted = float("inf")

    def handle(number: int, frame: object) -> None:
        nonlocal interrupted
        received.append(number)
        if len(received) == 1:  # a handler can interrupt itself, and `set` takes a lock
            stop.set()
            if grace and hasattr(signal, "alarm"):
                stack.callback(signal.alarm, 0)
                signal.alarm(grace)
        if number == signal.SIGINT:
            if time.monotonic() > interrupted + ECHO:
                insist()
            interrupted = min(interrupted, time.monotonic())

    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                if signal.getsignal(number) not in (signal.SIG_IGN, None):
                    stack.callback(signal.signal, number, signal.signal(number, handle))
        yield received


@contextmanager
def deferring_signals(stop: threading.Event) -> Iterator[list[int]]:
    """For scripts: stop cleanly first, then let the signal have its usual effect."""

    def insist() -> None:
        received.clear()
        raise KeyboardInterrupt

    received: list[int] = []
    try:
        with stopping_on_signals(stop, insist) as received:
            yield received
    finally:
        if received:
            signal.raise_signal(received[0])


@contextmanager
def refusing_exit() -> Iterator[None]:
    """A Fortran STOP in this very process would end it with status 0, as if all were well."""
    if platform.libc_ver()[0] != "glibc":
        yield
        return
    libc, armed_in = ctypes.CDLL(None), os.getpid()

    @ctypes.CFUNCTYPE(None, ctypes.c_void_p)
    def on_exit(unused: object) -> None:
        if os.getpid() == armed_in:
            os.write(
                2,
                b"pins: error: Compiled code ended the program, as at a Fortran STOP or a call of "
                b"exit() in the surface. Mend its routine, or keep such geometries out with a "
                b"domain.\n",
            )
            os._exit(1)

    # Unlike atexit, this pair can take a handler off again, which it does by calling it.
    owner = ctypes.c_void_p(id(on_exit))
    libc["__cxa_atexit"](on_exit, None, owner)
    try:
        yield
    finally:
        armed_in = 0
        libc["__cxa_finalize"](owner)
