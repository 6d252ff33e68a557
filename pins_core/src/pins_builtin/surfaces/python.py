"""Surfaces in .py files."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numba
import numpy as np

from pins_builtin.surfaces.file import SurfaceFile
from pins_builtin.surfaces.schema import line
from pins_core import InputError, Potential
from pins_core.api import Array, EitherKind, UnfitFunction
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
        # Workers are forked, which Numba's OpenMP threads would not survive.
        if numba.config.THREADING_LAYER == "default":  # type: ignore[attr-defined]
            numba.config.THREADING_LAYER = "forksafe"  # type: ignore[attr-defined]
        name, scope = file.require("function"), file.import_sources()
        function = scope.find("function", name)
        if isinstance(function, Formula):
            if function.n_atoms != len(described.atoms):
                raise InputError(_wrong_count(described, f"takes {function.n_atoms}"))
            return replace(described, energy=function)
        energy = _explained(EitherKind(function), described)
        within = scope.shared if described.thread_safe else scope.bound
        return replace(described, energy=within(energy))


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
