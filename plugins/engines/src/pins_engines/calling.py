"""Calls an engine: in one thread, in a folder of its own, and again if it fails."""

import os
import shutil
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from pathlib import Path

import numpy as np
from threadpoolctl import ThreadpoolController

from pins_core import InputError
from pins_core.api import Array, CallFailed
from pins_core.units import ANGSTROM
from pins_engines.engine import Calculator

MAX_QUOTED = 400  # characters of a program's complaint
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def _tidy_up(folder: Path, owner: int) -> None:
    if os.getpid() == owner:
        shutil.rmtree(folder, ignore_errors=True)


class EngineCalls:
    """In angstrom and hartree. Workers are killed, so the process that made it tidies up."""

    def __init__(self, name: str, calculator: Calculator, atoms: list[str]) -> None:
        self.name, self.calculator, self.atoms = name, calculator, atoms
        self._threads = ThreadpoolController()
        try:
            self._root = Path(tempfile.mkdtemp(prefix="pins-engine-"))
        except OSError as error:
            raise InputError(
                f"Cannot make a scratch folder ({error}). Set TMPDIR to one with room."
            ) from error
        weakref.finalize(self, _tidy_up, self._root, os.getpid())

    @contextmanager
    def _one_thread(self) -> Iterator[None]:
        """The variables are for libraries that a call loads, and for programs that it starts."""
        before = {name: os.environ.get(name) for name in _THREAD_VARIABLES}
        os.environ.update(dict.fromkeys(before, "1"))
        try:
            with self._threads.limit(limits=1):
                yield
        finally:
            for name, value in before.items():
                del os.environ[name]
                os.environ.update({} if value is None else {name: value})

    def _call(self, xyz: Array) -> tuple[float, Array]:
        for attempt in self.calculator.attempts:
            try:
                energy, gradient = attempt(xyz * ANGSTROM)
                gradient = (
                    np.zeros(xyz.shape) if gradient is None else np.reshape(gradient, xyz.shape)
                )
                if np.isfinite(energy) and np.isfinite(gradient).all():
                    return float(energy), gradient * ANGSTROM
                cause = "its result is not finite"
            except InputError:
                raise
            except Exception as error:
                cause = (
                    " ".join(str(error.__cause__ or error).split())[:MAX_QUOTED].rstrip(".")
                    or type(error).__name__
                )
        placed = zip(self.atoms, xyz, strict=True)
        where = "; ".join(f"{atom} {x:.5f} {y:.5f} {z:.5f}" for atom, (x, y, z) in placed)
        raise CallFailed(
            f"{self.name} failed {len(self.calculator.attempts)} times ({cause}) at [{where}] "
            "(angstrom). Check the charge and the multiplicity, or try another level."
        )

    def with_gradients(self, xyz: Array) -> tuple[Array, Array]:
        (folder := self._root / str(os.getpid())).mkdir(parents=True, exist_ok=True)
        with self._one_thread(), chdir(folder):
            found = [self._call(geometry) for geometry in xyz]
        return np.array([e for e, _ in found]), np.reshape([g for _, g in found], xyz.shape)

    def __call__(self, xyz: Array) -> Array:
        return self.with_gradients(xyz)[0]
