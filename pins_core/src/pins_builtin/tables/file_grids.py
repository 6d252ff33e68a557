"""The temperatures of the ExoMol and HITRAN files, which hold only tenths and whole kelvins."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from pins_builtin.tables.design import MAX_TABLE_ROWS
from pins_builtin.tables.species import REACH
from pins_builtin.tables.thermo import IdealGas
from pins_core import api
from pins_core.api import HITRAN_TEMPERATURE, Array, Notice

notice = api.wording(__package__)
DECIMALS = {"exomol": 1, "hitran": 0}
FILES = {"exomol": ".pf and .cp", "hitran": "q.txt"}
SAME_TEMPERATURE = 1e-7  # K; above the rounding of a grid, far below the decimals of a file
ON_GRID = 0.5  # K; a row this close to 296 K rounds to it


def own_grids(grid: Array, spacing: float | None) -> dict[str, Array]:
    """For each layout that cannot hold `grid`, an even one that covers it.

    It starts at 296 K if that is within reach, as it is from 298.15 K.
    """
    first, last, found = float(grid[0]), float(grid[-1]), {}
    if (1 - REACH) * first <= HITRAN_TEMPERATURE <= (1 + REACH) * last:
        first, last = min(first, HITRAN_TEMPERATURE), max(last, HITRAN_TEMPERATURE)
    is_fine = (spacing or 1) < 1 and 10 * (last - first) < MAX_TABLE_ROWS
    for layout, decimals in DECIMALS.items():
        if np.abs(grid - grid.round(decimals)).max() >= SAME_TEMPERATURE:
            per_kelvin = 10**decimals if is_fine else 1
            low, high = (round(end * per_kelvin, 6) for end in (first, last))
            found[layout] = np.arange(math.floor(low), math.ceil(high) + 1) / per_kelvin
    return found


def on_grids(gas: IdealGas, grids: dict[str, Array]) -> dict[str, Any]:
    """`Result.species["file_grids"]`."""
    found = {}
    for layout, grid in grids.items():
        columns = gas.columns(grid) | {"temperature": grid}
        names = ["temperature", "q", *["cp"] * (layout == "exomol")]
        found[layout] = {name: columns[name].tolist() for name in names}
    return found


def grid_notices(grid: Array, own: dict[str, Array]) -> Iterator[Notice]:
    alike: dict[tuple[float, float, float], list[str]] = {}
    for layout, each in own.items():
        step = round(float(np.ptp(each)) / max(len(each) - 1, 1), 6)
        alike.setdefault((each[0], each[-1], step), []).append(FILES[layout])
    for (first, last, step), files in alike.items():
        names = ", ".join(reversed(files))
        yield notice("file_grid", files=names, first=first, last=last, step=step)
    grids = [own.get(layout, grid) for layout in DECIMALS]
    if any(not each[0] <= HITRAN_TEMPERATURE <= each[-1] for each in grids):
        yield notice("reference_outside")
    elif any(np.abs(each - HITRAN_TEMPERATURE).min() > ON_GRID for each in grids):
        yield notice("reference_off_grid")
