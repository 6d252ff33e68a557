"""NASA polynomials (McBride, Zehe and Gordon, NASA TP-2002-211556), fitted to a table."""

from typing import Any

import numpy as np

from pins_builtin.tables.thermo import IdealGas
from pins_core.api import Array
from pins_core.units import GAS_CONSTANT

POWERS = {"NASA7": (0, 1, 2, 3, 4), "NASA9": (-2, -1, 0, 1, 2, 3, 4)}  # of T in Cp / R
USUAL_JOINS = {"NASA7": [1000.0], "NASA9": [200.0, 1000.0, 6000.0]}  # K, as databases have them
N_OTHER_JOINS = 16  # tried for NASA7, evenly in ln T; each costs a fit
NARROWEST = 1.15  # hottest over coldest of a range; a narrower one hardly fixes its coefficients
# Other programs expect the usual join, so it stays unless it misses Cp and another is much better.
TOLERABLE_MISS, MUCH_BETTER = 1e-3, 2
N_POINTS = 400  # of a fit: many to each coefficient, so that no miss hides between them
RCOND = 1e-10  # powers of T are nearly dependent; weaker combinations would only cancel


def _terms(powers: tuple[int, ...], t: Array) -> Array:
    """[4, temperatures, coefficients]: Cp / R, H / RT, S / R and T dCp/dT / R."""
    zero, one, log = np.zeros(len(t)), np.ones(len(t)), np.log(t)
    columns = [
        [t**n, log / t if n == -1 else t**n / (n + 1), log if n == 0 else t**n / n, n * t**n]
        for n in powers
    ]
    columns += [[zero, 1 / t, zero, zero], [zero, zero, one, zero]]
    return np.array(columns).transpose(1, 2, 0)


def _fit(
    powers: tuple[int, ...], edges: list[float], t: Array, wanted: Array
) -> tuple[Array, Array]:
    """Least squares, with Cp, its slope, H and S continuous. The coefficients and the misses."""
    n_ranges, width = len(edges) - 1, len(powers) + 2
    own = np.eye(n_ranges)[np.searchsorted(edges[1:-1], t)]
    design = (own[:, :, None] * _terms(powers, t)[:3, :, None]).reshape(3, len(t), -1)
    rows = (design / wanted[0][:, None]).reshape(-1, n_ranges * width)
    scale = np.linalg.norm(rows, axis=0)
    at_joins = _terms(powers, np.array(edges[1:-1]))
    steps = np.diff(np.eye(n_ranges), axis=0)
    jumps = (steps[:, :, None] * at_joins[:, :, None]).reshape(-1, n_ranges * width)
    free = np.linalg.svd(jumps / scale)[2][len(jumps) :].T if len(jumps) else np.eye(width)
    solution = np.linalg.lstsq(rows / scale @ free, (wanted / wanted[0]).ravel(), rcond=RCOND)[0]
    coefficients = free @ solution / scale
    return coefficients.reshape(n_ranges, width), design @ coefficients - wanted


def _edge_choices(model: str, first: float, last: float) -> list[list[float]]:
    """The customary ranges come first."""
    joins = USUAL_JOINS[model]
    if model == "NASA7":
        joins = joins + [float(f"{t:.2g}") for t in np.geomspace(first, last, N_OTHER_JOINS)]
    inside = [join for join in joins if NARROWEST * first < join < last / NARROWEST]
    if model == "NASA7" and inside:  # it has only two ranges
        return [[first, join, last] for join in inside]
    return [[first, *inside, last]]


def fit_polynomials(
    model: str, gas: IdealGas, span: tuple[float, float], enthalpy_at_rest: float
) -> dict[str, Any]:
    """The ranges, their coefficients, and the largest misses: relative for Cp, else in SI."""
    t = np.geomspace(*span, N_POINTS)
    table = gas.columns(t)
    wanted = np.array([table["cp"], table["enthalpy"] / t, table["entropy"]]) / GAS_CONSTANT
    choices = _edge_choices(model, *span)
    fits = [_fit(POWERS[model], edges, t, wanted) for edges in choices]
    worst = [float(np.abs(misses[0] / wanted[0]).max()) for _, misses in fits]
    best = int(np.argmin(worst)) if worst[0] > max(MUCH_BETTER * min(worst), TOLERABLE_MISS) else 0
    coefficients, misses = fits[best]
    coefficients[:, -2] += enthalpy_at_rest / GAS_CONSTANT
    return {
        "ranges": choices[best],
        "coefficients": coefficients.tolist(),
        "cp_fit_error": worst[best],
        "enthalpy_fit_error": GAS_CONSTANT * float(np.abs(misses[1] * t).max()),
        "entropy_fit_error": GAS_CONSTANT * float(np.abs(misses[2]).max()),
    }
