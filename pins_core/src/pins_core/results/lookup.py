"""A result's values at one temperature, which for a table may lie between its rows."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import Any

import numpy as np

from pins_core.arrays import Array
from pins_core.errors import InputError, UnknownColumn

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


def interpolated(columns: Mapping[str, Array], wanted: float) -> dict[str, float]:
    """By cubic splines in ln T. How far every second row alone would miss is added to an error."""
    from scipy.interpolate import CubicSpline

    x, at = np.log(columns["temperature"]), np.log(wanted)
    everything, found = np.arange(len(x)), {"temperature": wanted}
    halves = [np.unique([0, *everything[start::2], len(x) - 1]) for start in (0, 1)]
    misses = {}
    for name in (name for name in columns if name not in found and not name.endswith("_error")):
        y = np.log(columns[name]) if name == "q" else columns[name]
        value, *rough = (float(CubicSpline(x[k], y[k])(at)) for k in (everything, *halves))
        found[name] = float(np.exp(value)) if name == "q" else value
        misses[f"{name}_error"] = max(abs(each - value) for each in rough)
    for name in (name for name in columns if name.endswith("_error")):
        # Q spans orders of magnitude, so its errors are interpolated as shares of it.
        is_of_q = name in ("q_error", "zero_point_error")
        error = np.interp(at, x, columns[name] / (columns["q"] if is_of_q else 1))
        found[name] = float(np.hypot(error, misses.get(name, 0)) * (found["q"] if is_of_q else 1))
    return {name: found[name] for name in columns}
