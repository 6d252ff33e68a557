"""Functions of one geometry, as functions of a batch."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from pins_core.arrays import Array
from pins_core.errors import PinsError, SurfaceError
from pins_core.formula import Formula
from pins_core.molecule.potential import Potential

Energy = Callable[[Array], Array]
SHIFT = np.array([0.1, 0.2, 0.4])  # unequal, so it changes a molecule made of x, y and z
SAME_ENERGY = 1e-6  # relative: room for a function in single precision
MAX_QUOTED = 300  # characters of an exception, since Numba's run to pages
_DOMAIN = re.compile(r"math domain error|^expected a \w+ (input|in range)")  # the latter from 3.14
_COUNT = re.compile(r"out of bounds|too many indices|to unpack|cannot unpack|cannot reshape")


def per_geometry(function: Callable[[Array], Any]) -> Energy:
    """xyz[n, atoms, 3] -> [n], from xyz[atoms, 3] -> float. A Numba function gets a Numba loop."""

    def loop(xyz: Array) -> Array:
        energies = np.empty(len(xyz))
        for k in range(len(xyz)):
            energies[k] = function(xyz[k])
        return energies

    def python_loop(xyz: Array) -> Array:
        return np.array([function(geometry) for geometry in xyz]).reshape(len(xyz))

    chosen = python_loop
    if hasattr(function, "_numba_type_"):  # a dispatcher or a lean kernel
        import numba

        chosen = numba.njit(loop, nogil=True)

    def energy(xyz: Array) -> Array:
        return chosen(np.array(xyz, dtype=float, order="C"))  # type: ignore[no-any-return]

    return energy


class EitherKind:
    """A function of a batch or of one geometry. The first call finds out which."""

    def __init__(self, function: Callable[[Array], Any]) -> None:
        self.__wrapped__ = function
        self._batched: Energy | None = None

    def __call__(self, xyz: Array) -> Array:
        xyz = np.array(xyz, dtype=float, order="C")  # the function may work in place
        if self._batched is not None:
            return self._batched(xyz)
        if not len(xyz):
            return np.empty(0)
        first, self._batched = self._first(xyz[0])
        if len(xyz) == 1:
            return first
        rest = np.asarray(self._batched(xyz[1:]))
        if rest.shape != (len(xyz) - 1,):
            raise SurfaceError(
                f"The potential must return one real energy for each geometry, but gave the shape "
                f"{list(rest.shape)} for xyz{list(xyz[1:].shape)}. If it takes one geometry at a "
                "time, return a float."
            )
        return np.concatenate([first, rest])

    def _first(self, geometry: Array) -> tuple[Array, Energy]:
        """A batch of one tells the kinds apart: a function of one geometry misses its atom 2.

        A batch of two or three could be mistaken for a molecule, or its energies for a vector.
        """
        function = self.__wrapped__
        # Numba does not check bounds, so what lies past the batch must be ours.
        copies = np.repeat(geometry[None], len(geometry) + 2, axis=0)
        as_batch = _attempt(function, copies[:1])
        if _has_shape(as_batch, 1):
            return as_batch, function
        if _has_shape(as_batch) and _has_shape(_attempt(function, copies), len(copies)):
            return as_batch.reshape(1), lambda xyz: np.atleast_1d(function(xyz))  # it squeezes
        alone = _attempt(function, geometry.copy())
        fits = _has_shape(alone) or _has_shape(alone, 1)
        # A batched function that wants more atoms can take x, y and z for three of them.
        lacks_atom = isinstance(as_batch, IndexError) and "axis 1" in str(as_batch)
        if fits and lacks_atom:
            moved = _attempt(function, geometry + SHIFT)
            fits = isinstance(moved, np.ndarray) and np.allclose(moved, alone, rtol=SAME_ENERGY)
        if fits:
            return alone.reshape(1), per_geometry(function)
        for error in (as_batch, alone):
            # It took this kind of argument and failed at this geometry, so the next one will tell.
            if isinstance(error, ArithmeticError) or (
                isinstance(error, ValueError) and _DOMAIN.search(str(error))
            ):
                raise error
        unfit = UnfitFunction(
            "The potential must return one real energy for each geometry, as xyz[n, atoms, 3] -> "
            f"[n] or as xyz[atoms, 3] -> float. But given xyz[1, {len(geometry)}, 3] it "
            f"{_told(as_batch)}; and given xyz[{len(geometry)}, 3] it {_told(alone)}."
        )
        # The wrong kind of argument explains one such error, but not two.
        errors = [each for each in (as_batch, alone) if isinstance(each, Exception)]
        n_miscounts = sum(bool(_COUNT.search(str(error))) for error in errors)
        unfit.wants_other_count = lacks_atom or n_miscounts == 2
        raise unfit from (errors[0] if errors else None)


class UnfitFunction(SurfaceError):
    """A function that works neither on a batch nor on one geometry."""

    wants_other_count = False


def _attempt(function: Callable[[Array], Any], xyz: Array) -> Any:
    """The result as an array, or the exception."""
    try:
        return np.asarray(function(xyz))
    except PinsError:
        raise
    except Exception as error:
        return error


def _has_shape(outcome: Any, *shape: int) -> bool:
    is_real = isinstance(outcome, np.ndarray) and outcome.dtype.kind in "fiu"
    return is_real and outcome.shape == shape


def _told(outcome: Any) -> str:
    if isinstance(outcome, Exception):
        message = " ".join(str(outcome).split())[:MAX_QUOTED].rstrip(".")
        return f"raised {type(outcome).__name__}: {message}"
    return f"gave {f'{outcome.dtype}{list(outcome.shape)}' if outcome.ndim else outcome.item()}"


def with_batches(potential: Potential) -> Potential:
    """The potential, with an `energy` that takes a batch whichever kind it was given."""
    if isinstance(potential.energy, Formula | EitherKind):
        return potential
    return replace(potential, energy=EitherKind(potential.energy))
