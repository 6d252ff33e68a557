"""The warnings that a table gives once for a range of its rows."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from pins_builtin.tables.high_states import LEAST_SHARE, high_share
from pins_builtin.tables.joined import Joined
from pins_builtin.tables.thermo import IdealGas, probes_between
from pins_builtin.tables.walls import NEARLY_ALL, wall_effects
from pins_core import Row, api
from pins_core.api import WALL_ZONE, Array, Calculation, IntegralEstimate, Mask, Notice
from pins_core.units import WAVENUMBER

notice = api.wording(__package__)
SIZES = ("percent", "index", "memory", "inflation", "z", "bias")  # values that say how bad it is


def _size(each: Notice) -> float | None:
    return next((abs(each.values[name] or 0) for name in SIZES if name in each.values), None)


def with_one_wording(nodes: Sequence[Row]) -> list[Row]:
    """Of the notices of one kind that differ in their size, the worst stands for all."""
    worst: dict[Notice, Notice] = {}
    found = [(n, node.temperature) for node in nodes for n in node.notices if _size(n) is not None]
    for kind in {each.kind for each, _ in found}:
        alike = [pair for pair in found if pair[0].kind == kind]
        largest, temperature = max(alike, key=lambda pair: _size(pair[0]) or 0)
        if len({each.text for each, _ in alike}) > 1:
            text = f"{largest.text} The figure is the largest, that at {temperature:.0f} K."
            worst |= {each: replace(largest, text=text) for each, _ in alike}
    return [node.with_notices(worst.get(n, n) for n in node.notices) for node in nodes]


def _onset(probes: Array, matters: Mask) -> float:
    """Rounded down to two digits, which is all that it is good for."""
    first = float(probes[matters][0])
    unit = 10 ** (math.floor(math.log10(first)) - 1)
    return max(float(first // unit * unit), float(probes[0]))


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")


def _walls(
    integrals: Sequence[IntegralEstimate], probes: Array, table: dict[str, Array]
) -> Iterator[Notice]:
    nodes = [integral.plan.temperature for integral in integrals]
    effects = wall_effects(nodes, [integral.near_wall for integral in integrals], probes)
    if effects is None:
        return
    errors = {name: table[f"{name}_error"] for name in effects} | {
        "q": table["q_error"] / table["q"]
    }
    matters = np.any([np.abs(effects[name]) > errors[name] for name in effects], axis=0)
    if matters.any():
        effects["cp"] /= table["cp"]
        most = {name: column[np.abs(column).argmax()] for name, column in effects.items()}
        yield notice(
            "wall",
            onset=_onset(probes, matters),
            zone=WALL_ZONE,
            percent=_rounded(100 * most["q"]),
            cp_percent=_rounded(100 * most["cp"]),
            entropy=_rounded(most["entropy"]),
            enthalpy=_rounded(most["enthalpy"]),
        )


def _high_states(calculation: Calculation, probes: Array, error: Array) -> Iterator[Notice]:
    if (found := high_share(calculation, probes)) is None:
        return
    (energy, shares), problem = found, calculation.problem
    if (matters := shares > np.maximum(error, LEAST_SHARE)).any():
        cause = "wall" if problem.potential.dissociation_energy is None else "unbound"
        cause = "left_out" if problem.states == "bound" else cause
        yield notice(
            f"high_states.{cause}",
            onset=_onset(probes, matters),
            energy=round(energy / WAVENUMBER, -2),
            percent=_rounded(100 * min(shares[-1], NEARLY_ALL)),
            temperature=float(probes[-1]),
        )


def hot_notices(
    calculation: Calculation, gas: IdealGas, integrals: Sequence[IntegralEstimate], grid: Array
) -> list[Notice]:
    """Each holds from its value `onset` up."""
    first = max(grid[0], gas.internal.cold.join) if isinstance(gas.internal, Joined) else grid[0]
    if first > grid[-1]:
        return []
    table = gas.columns(probes := probes_between(first, grid[-1]))
    error = table["q_error"] / table["q"]
    return [*_walls(integrals, probes, table), *_high_states(calculation, probes, error)]
