"""Columns of numbers, as ExoMol, HITRAN and spreadsheets have them."""

import csv
import io

import numpy as np

from pins_core import Result
from pins_core.api import Array

DATASET = "PINS"  # ExoMol names a file by its isotopologue and its data set
SAME_TEMPERATURE = 1e-7  # K; above the rounding of a grid, far below the decimals of a file


def _columns(
    temperatures: Array, values: Array, layout: tuple[int, int, int, int], smallest: float
) -> str:
    """Fixed widths. A row whose temperature does not fit its column is left out, not rounded."""
    t_width, t_decimals, width, decimals = layout
    exact = np.abs(temperatures - temperatures.round(t_decimals)) < SAME_TEMPERATURE
    lines = []
    for temperature, value in zip(temperatures[exact], values[exact], strict=True):
        field = f"{value:.{decimals}f}"
        if len(field) >= width or abs(value) < smallest:  # it would fill the column, or lose digits
            field = f"{value:.7e}"
        lines.append(f"{temperature:{t_width}.{t_decimals}f}{field:>{width}}\n")
    return "".join(lines)


def exomol_text(temperatures: Array, values: Array) -> str:
    """%8.1f %15.4f. Readers take no header, no comment and no third column."""
    return _columns(temperatures, values, (8, 1, 16, 4), smallest=1.0)


def hitran_text(temperatures: Array, values: Array) -> str:
    """%4d%22.8f."""
    return _columns(temperatures, values, (4, 0, 22, 8), smallest=0.01)


class ExoMolWriter:
    def files(self, result: Result) -> dict[str, str]:
        if not result.species:
            return {}
        stem, t = f"{result.isotopologue}__{DATASET}", result.temperatures
        return {f"{stem}.pf": exomol_text(t, result.q), f"{stem}.cp": exomol_text(t, result["cp"])}


class HitranWriter:
    def files(self, result: Result) -> dict[str, str]:
        return {"q.txt": hitran_text(result.temperatures, result.q)} if result.species else {}


class CsvWriter:
    def files(self, result: Result) -> dict[str, str]:
        """Every column with its error, under the names of the JSON."""
        quantities = dict.fromkeys(name for row in result.rows for name in row.quantities)
        names = ["temperature", "q", "q_error", "zero_point_error", *quantities]
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(names)
        for row in zip(*(result[name] for name in names), strict=True):
            writer.writerow(f"{value:.10g}" for value in row)
        return {"table.csv": text.getvalue()}
