"""Calls a routine in processes of its own, one for each thread that uses it.

So its COMMON blocks, Fortran units, working directory and output are its own, and neither a STOP
nor a crash can end the caller.
"""

import mmap
import os
import re
import signal
import socket
import struct
import subprocess
import sys
import tempfile
import weakref
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from pins_core import SurfaceError
from pins_native.symbols import demangled

Array = NDArray[np.float64]

CAPACITY = 2**14  # geometries in the shared memory
COORDINATES = 2**18  # and their coordinates, few enough to stay in the processor's cache
SPARE = 2**12  # for a routine that reads past its geometry
SHOWN = 2000  # bytes of a routine's output that are passed on
# The last words of GCC's runtime at a C++ exception.
_THROWN = re.compile(
    r"terminate called after throwing an instance of '(.*?)'(?: \| what\(\): (.*))?"
)
_ENVIRONMENT = {
    "GFORTRAN_UNBUFFERED_PRECONNECTED": "y",  # its last words must survive a crash
    "GFORTRAN_ERROR_BACKTRACE": "n",
    "OMP_NUM_THREADS": "1",  # the workers already use the cores
}


@dataclass(frozen=True)
class Launch:
    """How to start a host: host.c says what the arguments are."""

    name: str
    program: Path
    arguments: tuple[str, ...]
    folder: Path
    is_gradient: bool = False


def _memory_file() -> BinaryIO:
    if hasattr(os, "memfd_create"):
        return open(os.memfd_create("pins"), "r+b")
    return tempfile.TemporaryFile()


def _end(process: subprocess.Popen[bytes], channel: socket.socket, log: Any, owner: int) -> None:
    if os.getpid() == owner:  # a forked worker only lets go of its copies
        with suppress(OSError):
            channel.shutdown(socket.SHUT_RDWR)
        with suppress(subprocess.TimeoutExpired):
            process.wait(timeout=0.5)
        process.kill()
    process.wait()
    channel.close()
    log.close()


class Host:
    """One process, for one caller at a time."""

    def __init__(self, launch: Launch) -> None:
        self.launch = launch
        self._log = tempfile.TemporaryFile("a+b", buffering=0)  # noqa: SIM115
        self._channel, theirs = socket.socketpair()
        self._channel.setblocking(True)
        with theirs, _memory_file() as memory:
            memory.truncate(8 * (8 + CAPACITY + COORDINATES + SPARE))
            shared = np.frombuffer(mmap.mmap(memory.fileno(), 0))
            self._current = shared[:1].view(np.int64)
            self._current[0] = -2
            self._energies, self._xyz = shared[8 : 8 + CAPACITY], shared[8 + CAPACITY :]
            descriptors = (theirs.fileno(), memory.fileno())
            try:
                self._process = subprocess.Popen(
                    [launch.program, *map(str, (*descriptors, CAPACITY)), *launch.arguments],
                    stdin=subprocess.DEVNULL,
                    stdout=self._log,
                    stderr=self._log,
                    pass_fds=descriptors,
                    cwd=launch.folder,
                    env=_ENVIRONMENT | os.environ,
                )
            except OSError as error:
                self._channel.close()
                self._log.close()
                raise SurfaceError(
                    f"Cannot start {launch.program} in {launch.folder}: {error.strerror}. If "
                    "programs may not run from there, set PINS_CACHE_DIR to another folder."
                ) from error
        self.close = weakref.finalize(
            self, _end, self._process, self._channel, self._log, os.getpid()
        )
        self._await(None)

    def evaluate(self, xyz: Array, energies: Array) -> None:
        """One half of the memory is filled while the routine works on the other.

        If `energies` has the shape of xyz, it gets the gradients.
        """
        width = 3 * xyz.shape[1]
        half = min(CAPACITY, COORDINATES // width) // 2
        parts = [
            (start % (2 * half), xyz[start : start + half], energies[start : start + half])
            for start in range(0, len(xyz), half)
        ]
        for earlier, later in pairwise([None, *parts, None]):
            if later:
                slot, part, _ = later
                self._xyz[slot * width :][: part.size].reshape(part.shape)[...] = part
                with suppress(ConnectionError):  # the missing reply will tell
                    self._channel.sendall(struct.pack("qqq", slot, *part.shape[:2]))
            if earlier:
                slot, part, results = earlier
                self._await(part)
                found = self._energies[slot:] if results.ndim == 1 else self._xyz[slot * width :]
                results[:] = found[: results.size].reshape(results.shape)

    def _await(self, xyz: Array | None) -> None:
        with suppress(ConnectionError):
            if self._channel.recv(1):
                return
        message = self._obituary(xyz)
        self.close()
        raise SurfaceError(message)

    def take_output(self, last: bool = False) -> str:
        """The start or the end of what the routine has printed since this was last asked."""
        descriptor = self._log.fileno()
        if not (size := os.fstat(descriptor).st_size):
            return ""
        data = os.pread(descriptor, SHOWN, max(size - SHOWN, 0) if last else 0)
        os.ftruncate(descriptor, 0)
        return data.decode(errors="replace")

    def _obituary(self, xyz: Array | None) -> str:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(timeout=5)
        status, index = self._process.returncode or 0, int(self._current[0])
        lines = [" ".join(line.split()) for line in self.take_output(last=True).splitlines()]
        words = " | ".join([line for line in lines if line][-4:])
        thrown = _THROWN.search(words)
        if index == -2 and not thrown:
            return (
                f"The library of {self.launch.name!r} cannot be loaded ({words}). Build it for "
                "this machine with -shared -fPIC, and put what it needs on LD_LIBRARY_PATH."
            )
        how = f"stopped (STOP or exit, status {status})"
        if status < 0:
            how = f"crashed ({signal.strsignal(-status)})"
        if thrown:
            how = f"threw {thrown[1]}" + (f" ({thrown[2]})" if thrown[2] else "")
            words = words[: thrown.start()].rstrip(" |")
        where, cure = "during init", "Mend it"
        if xyz is not None and 0 <= index < len(xyz):
            atoms = ", ".join(f"[{x:.5f}, {y:.5f}, {z:.5f}]" for x, y, z in xyz[index])
            where = f"at the geometry [{atoms}]"
            cure = "Check its arguments and its init, or keep such geometries out with a [domain]"
        if lacking := re.search(r"undefined symbol: (\w+)", words):
            name = demangled([lacking[1]]).get(lacking[1])
            return (
                f"The routine {self.launch.name!r} calls {name or lacking[1].removesuffix('_')}, "
                "which is defined nowhere. "
                + 'If that is C or Fortran, declare it extern "C". ' * bool(name)
                + 'Add its file to source, or its library: flags = ["-llapack"]'
            )
        if "Cannot open file" in words or "End of file" in words:
            cure = f'It looks for its data in {self.launch.folder}; directory = "..." changes that'
        said = f" Its last output: {words}." if words else ""
        return f"The routine {self.launch.name!r} {how} {where}.{said} {cure}."


class Routine:
    """xyz[n, atoms, 3] -> [n], or a gradient's [n, atoms, 3]. Safe in threads and after a fork.

    Every host is first given `primer`, so that all have the same history.
    """

    def __init__(self, launch: Launch, n_atoms: int, primer: Array) -> None:
        self.launch, self.n_atoms, self.primer = launch, n_atoms, primer
        self._idle: dict[int, list[Host]] = {}  # by process
        self._to_show = SHOWN
        self.greets = True  # whether what the next host prints on starting is shown

    def __call__(self, xyz: Array) -> Array:
        xyz = np.asarray(xyz, dtype=float)
        if xyz.shape[1:] != (self.n_atoms, 3):
            raise ValueError(f"expected an array [n, {self.n_atoms}, 3], not {list(xyz.shape)}")
        return self.evaluate(xyz)

    def evaluate(self, xyz: Array) -> Array:
        """For any number of atoms."""
        idle = self._idle.setdefault(os.getpid(), [])
        energies = np.empty(xyz.shape if self.launch.is_gradient else len(xyz))
        try:
            host = idle.pop()
        except IndexError:
            host = Host(self.launch)
            host.evaluate(self.primer, np.empty(len(self.primer)))
            if not self.greets:
                host.take_output()
            self.greets = False
        host.evaluate(xyz, energies)  # a host that is interrupted or dies is dropped
        self._show(host.take_output())
        idle.append(host)
        return energies

    def silence(self) -> None:
        """For a trial, whose output would only puzzle."""
        self._to_show = 0

    def _show(self, text: str) -> None:
        if text and self._to_show > 0:
            self._to_show -= len(text)
            rest = f"\n(further output of {self.launch.name!r} is not shown)" * (self._to_show <= 0)
            print(text.rstrip("\n") + rest, file=sys.stderr)
