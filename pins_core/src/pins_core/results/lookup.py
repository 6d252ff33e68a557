"""A result's values at one temperature, which for a table may lie between its rows."""

import math
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import Any

import numpy as np

from pins_core.arrays import Array
from pins_core.errors import InputError, UnknownColumn
from pins_core.results.rows import JANAF
from pins_core.units import STANDARD_TEMPERATURE

SAME_TEMPERATURE = 1e-7  # relative: a grid in single precision misses its rows by less
LEAST_ROWS = 7  # every second one must still fix a cubic, to tell how good the interpolation is
MOST_LISTED = 12  # temperatures in a message


def unknown_column(name: object, names: Iterable[str]) -> UnknownColumn:
    names = list(names)
    near = get_close_matches(str(name).lower(), names, n=1)
    hint = f" Did you mean {near[0]!r}?" if near else ""
    return UnknownColumn(f"There is no column {name!r}.{hint} The columns are {', '.join(names)}.")


class Values(dict[str, Any]):
    """By the names of the columns, as items or as attributes: values["q"], values.q_error."""

    def __missing__(self, name: str) -> Any:
        raise unknown_column(name, self)

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(str(unknown_column(name, self)))
        return self[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]


def rows_at(temperatures: Array, wanted: float) -> list[int]:
    return np.flatnonzero(np.abs(temperatures / wanted - 1) < SAME_TEMPERATURE).tolist()


def no_such_row(temperatures: Array, wanted: float, is_table: bool) -> InputError:
    if is_table and not temperatures[0] < wanted < temperatures[-1]:
        span = f"{temperatures[0]:g} to {temperatures[-1]:g} K"
        return InputError(f"{wanted:g} K is outside the table, {span}; compute a wider one.")
    own = [f"{each:g}" for each in dict.fromkeys(temperatures.tolist())]
    listed = ", ".join(own[:MOST_LISTED]) + ", ..." * (len(own) > MOST_LISTED)
    return InputError(
        f"The result holds {listed} K, and not {wanted:g} K. Compute that temperature too; only "
        f"a table of {LEAST_ROWS} rows or more is interpolated."
    )


def _splined(x: Array, y: Array, at: float) -> tuple[float, float]:
    """A cubic spline's value, and how far from it that through every second point alone lies."""
    from scipy.interpolate import CubicSpline

    every = np.arange(len(x))
    halves = [np.unique([0, *every[start::2], len(x) - 1]) for start in (0, 1)]
    value, *rough = (float(CubicSpline(x[k], y[k])(at)) for k in (every, *halves))
    return value, max(abs(each - value) for each in rough)


def interpolated(columns: Mapping[str, Array], wanted: float) -> dict[str, float]:
    """Of a table, in ln T. The uncertainty of the interpolation is added to each error."""
    t, q = columns["temperature"], columns["q"]
    x, at = np.log(t), float(np.log(wanted))
    apart = ("temperature", "q", "enthalpy", *JANAF)
    plain = (name for name in columns if name not in apart and not name.endswith("_error"))
    found = {name: _splined(x, columns[name], at) for name in plain}
    # ln Q and H / T vary far more slowly than Q and H.
    log_q, miss = _splined(x, np.log(q), at)
    found["q"] = math.exp(log_q), math.exp(log_q) * miss
    enthalpy, miss = (wanted * each for each in _splined(x, columns["enthalpy"] / t, at))
    found |= {"temperature": (wanted, 0.0), "enthalpy": (enthalpy, miss)}
    if "enthalpy_increment" in columns:
        increment = enthalpy + float(columns["enthalpy_increment"][0] - columns["enthalpy"][0])
        entropy, of_entropy = found["entropy"]
        found["enthalpy_increment"] = increment, miss
        found["gibbs_function"] = entropy - increment / wanted, of_entropy + miss / wanted
    values = {name: value for name, (value, _) in found.items()}
    for name in columns.keys() - found.keys():
        is_of_q = name in ("q_error", "zero_point_error")
        error = (
            np.interp(at, x, columns[name] / q) * values["q"]
            if is_of_q
            else np.interp(at, x, columns[name])
        )
        values[name] = math.hypot(error, found.get(name.removesuffix("_error"), (0, 0))[1])
    return {name: values[name] for name in columns}


def at_standard(standard: Mapping[str, float]) -> dict[str, float]:
    """A table states these apart from its rows."""
    janaf = standard["entropy"], standard["entropy_error"], 0.0, 0.0
    names = (name + end for name in JANAF for end in ("", "_error"))
    return {"temperature": STANDARD_TEMPERATURE, **standard, **dict(zip(names, janaf, strict=True))}
