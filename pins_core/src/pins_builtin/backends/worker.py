"""One forked worker: its birth, its life and the cause of its death."""

import ctypes
import os
import pickle
import signal
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Iterable
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from typing import Any

from pins_core import PinsError, PluginError, SurfaceError
from pins_core.api import compilers_at_rest

_PR_SET_PDEATHSIG = 1
GRACE = 0.3  # seconds, in which a scheduler's SIGTERM reaches the leader, which then stops cleanly
WATCH = 0.5  # seconds between looks for the leader: an orphan ends soon, at no cost


class Worker:
    """It inherits `context`, which therefore needs no pickling."""

    def __init__(self, context: Any, elders: Iterable["Worker"]) -> None:
        self.connection, own_end = Pipe()
        self.status: int | None = None
        leader = os.getpid()
        _flush()
        # Python 3.12 warns of locks that other threads may hold. Only the compilers' matter.
        with own_end:
            with compilers_at_rest(), warnings.catch_warnings():
                warnings.filterwarnings("ignore", ".*multi-threaded.*fork", DeprecationWarning)
                self.pid = os.fork()
            if self.pid == 0:
                try:
                    for worker in (self, *elders):
                        worker.connection.close()
                    _detach(leader)
                    _serve(context, own_end)
                finally:
                    os._exit(1)

    def has_ended(self, block: bool = False) -> bool:
        if self.status is None:
            try:
                pid, status = os.waitpid(self.pid, 0 if block else os.WNOHANG)
                self.status = os.waitstatus_to_exitcode(status) if pid else None
            except ChildProcessError:  # the program ignores SIGCHLD
                self.status = 1
        return self.status is not None

    def kill(self) -> None:
        """With any programs that the surface has started."""
        with suppress(OSError):
            os.killpg(self.pid, signal.SIGKILL)
        if not self.has_ended():
            os.kill(self.pid, signal.SIGKILL)

    def cause_of_death(self) -> PinsError:
        time.sleep(GRACE)  # so that it can end by itself, with its own status
        self.kill()
        self.has_ended(block=True)
        assert self.status is not None
        who = f"Worker process {self.pid}"
        if self.status >= 0:
            return SurfaceError(
                f"{who} exited with status {self.status}, as at a Fortran STOP or a call of exit() "
                "in the surface. Mend its routine, or keep such geometries out with a domain."
            )
        names = {number.value: number.name for number in signal.Signals}
        name = names.get(-self.status, f"signal {-self.status}")
        if name in ("SIGSEGV", "SIGBUS", "SIGFPE", "SIGILL", "SIGABRT"):
            return SurfaceError(
                f"{who} crashed with {name}, most likely in the surface's routine. Check its "
                "arguments and array bounds, or keep such geometries out with a domain."
            )
        cure = " If memory ran out, use fewer workers." if name == "SIGKILL" else ""
        return PinsError(f"{who} was killed by {name}.{cure}")


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError, AttributeError):
            stream.flush()


def _detach(leader: int) -> None:
    """Leave the terminal's Ctrl-C and input to the leader, and never outlive it."""
    os.setpgid(0, 0)  # not a new session, which Linux would schedule regardless of `nice`
    signal.signal(signal.SIGTTOU, signal.SIG_IGN)
    signal.signal(signal.SIGINT, lambda number, frame: None)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    if sys.platform == "linux":  # works even while a routine holds the GIL
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
    else:
        threading.Thread(target=_watch, args=(leader,), daemon=True).start()
    if os.getppid() != leader:
        os._exit(1)


def _watch(leader: int) -> None:
    while os.getppid() == leader:
        time.sleep(WATCH)
    os.killpg(0, signal.SIGKILL)


def _serve(context: Any, connection: Connection) -> None:
    while True:
        task = connection.recv_bytes()
        try:
            function, arguments = pickle.loads(task)
            reply = pack((function(context, *arguments), None, ""))
        except BaseException as error:
            reply = pack((None, _portable(error), traceback.format_exc()))
        _flush()
        connection.send_bytes(reply)


def pack(message: Any) -> bytes:
    try:
        return pickle.dumps(message, protocol=4)
    except (pickle.PicklingError, TypeError, AttributeError) as error:
        raise PluginError(
            f"A component's data cannot pass between processes ({error}). Let it return numbers, "
            "text, arrays, lists and dicts."
        ) from error


def _portable(error: BaseException) -> Exception:
    with suppress(Exception):
        if isinstance(error, Exception) and str(pickle.loads(pickle.dumps(error))) == str(error):
            return error
    return PinsError(f"A worker raised {type(error).__name__}: {error}")
