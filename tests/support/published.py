"""The reference tables in tests/data."""

import csv

from support import DATA


def _rows(name):
    return list(csv.DictReader((DATA / name).read_text().splitlines()[1:]))


def path_integral(potential, temperature, beads=None):
    """Q and its standard error, without a spin factor."""
    wanted = (potential, str(temperature), str(beads or "inf"))
    (row,) = (row for row in _rows("path_integral.csv") if tuple(row.values())[:3] == wanted)
    return float(row["q"]), float(row["q"]) * float(row["relative_error"])


def line_list(potential, temperature):
    """Q of the parent isotopologue, with the full spin factor."""
    rows = [row for row in _rows("line_lists.csv") if row["potential"] == potential]
    return next(float(row["q"]) for row in rows if row["temperature"] == str(temperature))


def cold(isotopologue):
    """Q by temperature, with the full spin factor."""
    rows = [row for row in _rows("cold.csv") if row["isotopologue"] == isotopologue]
    return {float(row["temperature"]): float(row["q"]) for row in rows}


def isotope_ratio(isotopologue, temperature):
    """ln beta, or the clumping, and its standard error if it has one."""
    wanted = isotopologue, temperature
    [row] = (
        x
        for x in _rows("isotope_ratios.csv")
        if (x["isotopologue"], float(x["temperature"])) == wanted
    )
    return float(row["per_mil"]) / 1000, float(row["error"] or "nan") / 1000
