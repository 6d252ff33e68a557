"""NASA polynomials (McBride, Zehe and Gordon, NASA TP-2002-211556), fitted to a table."""

from typing import Any

import numpy as np

from pins_builtin.tables.thermo import IdealGas
from pins_core.api import Array
from pins_core.units import GAS_CONSTANT

POWERS = {"NASA7": (0, 1, 2, 3, 4), "NASA9": (-2, -1, 0, 1, 2, 3, 4)}  # of T in Cp / R
USUAL_JOINS = {"NASA7": [1000.0], "NASA9": [200.0, 1000.0, 6000.0]}  # K, as databases have them
N_OTHER_JOINS = 16  # tried for NASA7, evenly in ln T; each costs a fit
NARROWEST = 1.5  # hottest over coldest of a range; a narrower one hardly fixes its coefficients
# Programs extrapolate in silence, so the fit leans towards a guess of Cp for this factor in T
# beyond each end. A miss there counts for little; for less still if the fit inside would suffer.
BEYOND, N_BEYOND, FIRM, GENTLE = 2.0, 20, 0.02, 0.005
# Other programs expect the usual join, so it stays unless it misses Cp and another is much better.
TOLERABLE_MISS, MUCH_BETTER = 1e-3, 2
N_POINTS = 400  # of a fit: many to each coefficient, so that no miss hides between them
RCOND = 1e-10  # powers of T are nearly dependent; weaker combinations would only cancel

_Fit = tuple[float, list[float], Array, Array]  # largest miss of Cp, edges, coefficients, misses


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
    powers: tuple[int, ...], edges: list[float], t: Array, wanted: Array, guess: Array
) -> tuple[Array, Array]:
    """Least squares, with Cp, its slope, H and S continuous. The coefficients and the misses.

    `guess` holds temperatures outside the edges, Cp / R at each, and its weight.
    """
    n_ranges, width = len(edges) - 1, len(powers) + 2

    def by_range(t: Array) -> Array:
        own = np.eye(n_ranges)[np.searchsorted(edges[1:-1], t)]
        return np.asarray(own[:, :, None] * _terms(powers, t)[:3, :, None]).reshape(3, len(t), -1)

    design = by_range(t)
    rows = (design / wanted[0][:, None]).reshape(-1, n_ranges * width)
    rows = np.vstack([rows, by_range(guess[0])[0] * (guess[2] / guess[1])[:, None]])
    goals = np.append(wanted / wanted[0], guess[2])
    scale = np.linalg.norm(rows, axis=0)
    at_joins = _terms(powers, np.array(edges[1:-1]))
    steps = np.diff(np.eye(n_ranges), axis=0)
    jumps = (steps[:, :, None] * at_joins[:, :, None]).reshape(-1, n_ranges * width)
    free = np.linalg.svd(jumps / scale)[2][len(jumps) :].T if len(jumps) else np.eye(width)
    solution = np.linalg.lstsq(rows / scale @ free, goals, rcond=RCOND)[0]
    coefficients = free @ solution / scale
    return coefficients.reshape(n_ranges, width), design @ coefficients - wanted


def _edge_choices(model: str, first: float, last: float) -> list[list[float]]:
    """The customary ranges come first."""

    def inside(joins: list[float]) -> list[float]:
        return [join for join in joins if NARROWEST * first < join < last / NARROWEST]

    others = [float(f"{t:.2g}") for t in np.geomspace(first, last, N_OTHER_JOINS)]
    others = inside(others) if model == "NASA7" else []  # which has only two ranges
    return [[first, *inside(USUAL_JOINS[model]), last], *([first, join, last] for join in others)]


def _preferred(fits: list[_Fit]) -> _Fit:
    """The first, unless it misses Cp and another is much better."""
    best = min(fits, key=lambda fit: fit[0])
    return best if fits[0][0] > max(MUCH_BETTER * best[0], TOLERABLE_MISS) else fits[0]


def fit_polynomials(
    model: str, gas: IdealGas, span: tuple[float, float], enthalpy_at_rest: float
) -> dict[str, Any]:
    """The ranges, their coefficients, and the largest misses: relative for Cp, else in SI."""
    t = np.geomspace(*span, N_POINTS)
    table = gas.columns(t)
    wanted = np.array([table["cp"], table["enthalpy"] / t, table["entropy"]]) / GAS_CONSTANT
    factors = np.geomspace(1, BEYOND, N_BEYOND + 1)[1:]
    outside = np.concatenate([span[0] / factors, span[1] * factors])
    cp, choices, found = gas.cp_beyond(outside, span), _edge_choices(model, *span), []
    for weight in (FIRM, GENTLE):
        guess = np.array([outside, cp, np.full(len(cp), weight)])
        fits = [(edges, *_fit(POWERS[model], edges, t, wanted, guess)) for edges in choices]
        found.append(_preferred([(float(np.abs(f[2][0] / wanted[0]).max()), *f) for f in fits]))
    worst, edges, coefficients, misses = _preferred(found)
    coefficients[:, -2] += enthalpy_at_rest / GAS_CONSTANT
    return {
        "ranges": edges,
        "coefficients": coefficients.tolist(),
        "cp_fit_error": worst,
        "enthalpy_fit_error": GAS_CONSTANT * float(np.abs(misses[1] * t).max()),
        "entropy_fit_error": GAS_CONSTANT * float(np.abs(misses[2]).max()),
    }
