"""Another Q to compare a result with: from a file, or from another run."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pins_builtin.plots.q_files import read_q
from pins_core import InputError, Result, load_result
from pins_core.api import Array


def fixed_beads(result: Result) -> int | None:
    """Their number, if Q is not the quantum limit."""
    return next((row.beads for row in result.rows if row.beads and not row.extrapolated), None)


def _conventions(result: Result) -> list[str]:
    named = (f"{key} {getattr(result, key)}" for key in ("isotopologue", "spin", "zero", "states"))
    isomer = (result.cold or {}).get("spin_isomer", "all")
    return [*named, f"spin isomer {isomer}", f"beads {fixed_beads(result) or 'extrapolated'}"]


def _estimates(result: Result) -> tuple[Array, Array, Array]:
    """Rising temperatures, Q, and its relative error."""
    known = np.isfinite(result.q)
    temperatures, first = np.unique(result.temperatures[known], return_index=True)
    return temperatures, result.q[known][first], (result.q_error / result.q)[known][first]


@dataclass(frozen=True)
class Reference:
    """A run also has relative `errors`, and `differences` in its conventions.

    One that `is_sparse` holds lone temperatures, between which nothing is known.
    """

    name: str
    temperatures: Array
    q: Array
    other_columns: str = ""  # that may hold a Q too
    errors: Array | None = None
    differences: str = ""
    is_sparse: bool = False

    @classmethod
    def of(
        cls, other: Result | str | os.PathLike[str], result: Result, columns: Sequence[str] = ()
    ) -> "Reference":
        if isinstance(other, Result):
            return cls._of_run(f"{other.potential}, seed {other.seed}", other, result)
        path = Path(os.path.expanduser(other))
        if os.path.isdir(path) or path.suffix.lower() == ".json":
            return cls._of_run(os.path.normpath(other), load_result(path), result)
        return cls.read(path, result.isotopologue, columns)

    @classmethod
    def _of_run(cls, name: str, other: Result, result: Result) -> "Reference":
        temperatures, q, errors = _estimates(other)
        if not len(q):
            raise InputError(f"{name} holds no Q; compare with a finished run or table.")
        differences = ", ".join(x for x in _conventions(other) if x not in _conventions(result))
        return cls(name, temperatures, q, "", errors, differences, not other.species)

    @classmethod
    def read(
        cls, file: str | os.PathLike[str], isotopologue: str, columns: Sequence[str] = ()
    ) -> "Reference":
        path = Path(os.path.expanduser(file))
        table, title, others = read_q(path, isotopologue, columns)
        name = f"{path.name}, column {title}" if title else path.name
        return cls(name, table[:, 0], table[:, 1], others)

    def ratio(self, result: Result) -> tuple[Array, Array, Array]:
        """Temperatures, the result's Q over this one, and its error. The denser is interpolated."""
        own_t, own_q, errors = _estimates(result)
        low, high = max(own_t[0], self.temperatures[0]), min(own_t[-1], self.temperatures[-1])
        ours, theirs = (t[(t >= low) & (t <= high)] for t in (own_t, self.temperatures))
        t = theirs if result.species and 0 < len(theirs) < len(ours) else ours
        if self.is_sparse:
            t = theirs if result.species else np.intersect1d(ours, theirs)
        if not len(t):
            raise InputError(
                f"{self.name} covers {self.temperatures[0]:g} to {self.temperatures[-1]:g} K, "
                "which holds no temperature of the result; compare with another table."
                if not self.is_sparse
                else f"{self.name} has no temperature of the result; run both at the same ones."
            )
        ratio = _at(t, own_t, own_q) / _at(t, self.temperatures, self.q)
        other = 0.0 if self.errors is None else np.interp(t, self.temperatures, self.errors)
        return t, ratio, ratio * np.hypot(np.interp(t, own_t, errors), other)


def _at(wanted: Array, temperatures: Array, q: Array) -> Array:
    from scipy.interpolate import CubicSpline

    if len(q) == 1:
        return q
    return np.asarray(np.exp(CubicSpline(np.log(temperatures), np.log(q))(np.log(wanted))))
