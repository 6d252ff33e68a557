"""Surfaces in .py files."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from pins_builtin.surfaces.file import SurfaceFile
from pins_builtin.surfaces.schema import line
from pins_core import InputError, Potential
from pins_core.api import Array, EitherKind, UnfitFunction, with_numba
from pins_core.formula import Formula


class PythonLoader:
    keys = ()

    def accepts(self, file: SurfaceFile) -> bool:
        sources = file.names("source")
        is_python = all(name.lower().endswith(".py") for name in sources)
        return bool(sources) and is_python and file.convention != "ase"

    def load(self, file: SurfaceFile) -> Potential:
        if file.convention != "cartesian":
            raise InputError(
                "A Python function takes Cartesian coordinates, not the convention "
                f'{file.convention!r}. Write: convention = "cartesian"'
            )
        described = file.potential(np.empty_like)  # mistakes in the file come before any code runs
        with_numba(_allow_forks)
        name, scope = file.require("function"), file.import_sources()
        function = scope.find("function", name)
        within = scope.shared if described.thread_safe else scope.bound
        if "gradient" in file.table:
            gradient = _of_batches(scope.find("gradient", file.table["gradient"]))
            described = replace(described, gradient=within(gradient))
        if isinstance(function, Formula):
            if function.n_atoms != len(described.atoms):
                raise InputError(_wrong_count(described, f"takes {function.n_atoms}"))
            return replace(described, energy=function)
        energy = _explained(EitherKind(function), described)
        return replace(described, energy=within(energy))


def _allow_forks() -> None:
    """Workers are forked, which Numba's OpenMP threads would not survive."""
    from numba import config

    if config.THREADING_LAYER == "default":  # type: ignore[attr-defined]
        config.THREADING_LAYER = "forksafe"  # type: ignore[attr-defined]


def _of_batches(gradient: Callable[[Array], Any]) -> Callable[[Array], Array]:
    """Whether it takes a batch or one geometry. The first call finds out which."""
    takes_batches: list[bool] = []

    def call(xyz: Array) -> Array:
        if not takes_batches:
            # Numba does not check bounds, so what lies past the batch must be ours.
            copies = np.repeat(xyz[:1], xyz.shape[1] + 2, axis=0)
            try:
                found = np.asarray(gradient(copies[:1]))
                takes_batches.append(found.shape == xyz[:1].shape and bool(found.any()))
            except Exception:  # if it takes neither, the other kind of call will say why
                takes_batches.append(False)
        xyz = np.array(xyz, dtype=float, order="C")  # the function may work in place
        return np.asarray(gradient(xyz) if takes_batches[0] else list(map(gradient, xyz)))

    return call


def _wrong_count(potential: Potential, finding: str) -> str:
    atoms = list(potential.atoms)
    return (
        f"atoms lists {len(atoms)} atoms, but the function {finding}. List every one of its atoms, "
        f"in its own order, in the line {line('atoms', atoms)}"
    )


def _explained(energy: EitherKind, potential: Potential) -> Callable[[Array], Any]:
    def call(xyz: Array) -> Array:
        try:
            return energy(xyz)
        except UnfitFunction as error:
            if error.wants_other_count:
                finding = f"seems to take another number. {str(error).rstrip('.')}"
                raise InputError(_wrong_count(potential, finding)) from error
            raise

    return call
