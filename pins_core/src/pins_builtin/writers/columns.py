"""Columns of numbers, as ExoMol, HITRAN and spreadsheets have them."""

import csv
import io
from numbers import Real

import numpy as np

from pins_core import Potential, Result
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


def _on_grid(result: Result, layout: str, name: str) -> tuple[Array, Array]:
    """The table's rows, unless it has evaluated its curve apart for files that cannot hold them."""
    if own := (result.species or {}).get("file_grids", {}).get(layout):
        return np.array(own["temperature"]), np.array(own[name])
    return result.temperatures, result[name]


def _exomol_names(isotopologue: str, charge: int | None) -> list[str]:
    """Ions are 1H3_p, 16O-1H_m and 4He2_p2, as in the slugs of ExoMol's library PyValem."""
    if charge:
        isotopologue += ("_p" if charge > 0 else "_m") + str(abs(charge)) * (abs(charge) > 1)
    return [f"{isotopologue}__{DATASET}.{suffix}" for suffix in ("pf", "cp")]


class ExoMolWriter:
    def names(self, job: str, potential: Potential) -> list[str]:
        return _exomol_names(potential.slug, potential.charge) if job == "table" else []

    def files(self, result: Result) -> dict[str, str]:
        if not result.species:
            return {}
        texts = (exomol_text(*_on_grid(result, "exomol", name)) for name in ("q", "cp"))
        return dict(zip(_exomol_names(result.isotopologue, result.charge), texts, strict=True))


class HitranWriter:
    def names(self, job: str, potential: Potential) -> list[str]:
        return ["q.txt"] if job == "table" else []

    def files(self, result: Result) -> dict[str, str]:
        return {"q.txt": hitran_text(*_on_grid(result, "hitran", "q"))} if result.species else {}


class CsvWriter:
    def names(self, job: str, potential: Potential) -> list[str]:
        return ["table.csv"]

    def files(self, result: Result) -> dict[str, str]:
        """Every column with its error, under the names of the JSON."""
        names, text = result.columns(), io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(names)
        for row in zip(*(result[name] for name in names), strict=True):
            writer.writerow(f"{x:.10g}" if isinstance(x, Real) else x for x in row)
        return {"table.csv": text.getvalue()}
