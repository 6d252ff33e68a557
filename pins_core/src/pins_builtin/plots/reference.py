"""Reads a user's own table of Q: ExoMol's .pf, HITRAN's q.txt, or CSV."""

import csv
import math
import os
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pins_core import InputError, Result
from pins_core.api import Array, read_text

_T_TITLE = re.compile(r"(t|temp|temperature)(k|kelvin)?")
_Q_TITLE = re.compile(r"(q|z|pf|partitionfunction|partitionsum)(t|q|int|tot|total)?")
_GROUPED = re.compile(r"[1-9]\d{0,2}(,\d{3})+(\.\d*)?")  # in thousands, as 12,345.6

Line = tuple[int, list[str]]


def _lines(text: str) -> list[Line]:
    """Numbered, and split as the last line of numbers suggests."""
    lines = [
        (number, line.split("#")[0].rstrip())
        for number, line in enumerate(unicodedata.normalize("NFKC", text).split("\n"), start=1)
        if re.search(r"\w", line) and not re.match(r"\s*[#!%]", line)
    ]
    sample = next((line for _, line in reversed(lines) if re.search(r"\d\W+\d", line)), "")
    spaced = re.fullmatch(r"\s*(\d[\d.,]*\d\s+)+\d[\d.,eE+-]*", sample)  # commas are in numbers
    marks = [mark for mark in (";\t|" if spaced else ";\t|,") if mark in sample]
    if not marks or (marks[0] == "\t" and " " in sample.strip() and spaced):
        return [(n, re.sub(r"\s+(?=[(\[/])|(?<=/)\s+", "", line).split()) for n, line in lines]
    split = [(n, next(csv.reader([line], delimiter=marks[0]))) for n, line in lines]
    return [(n, [cell.strip() for cell in cells]) for n, cells in split]


def _number(cell: str, decimal_comma: bool) -> float:
    plain = re.sub(r"(?<=[\d.])[dD](?=[-+]?\d)", "e", cell.replace(" ", ""))  # Fortran's 1.0D+3
    if decimal_comma:
        plain = plain.replace(",", ".")
    elif _GROUPED.fullmatch(plain):
        plain = plain.replace(",", "")
    try:
        return float(plain)
    except ValueError:
        return math.nan


def _columns(path: Path, lines: list[Line], isotopologue: str) -> list[Line]:
    """The cells of T and Q: by the titles if there are any, else the first two."""
    for index, (_, cells) in enumerate(lines):
        titles = [re.sub(r"[^a-z]", "", cell.lower()) for cell in cells]
        places = [
            next((k for k, title in enumerate(titles) if pattern.fullmatch(title)), -1)
            for pattern in (_T_TITLE, _Q_TITLE)
        ]
        if min(places) >= 0:
            padding = [""] * len(cells)
            rows = [(n, row + padding) for n, row in lines[index + 1 :] if row != cells]
            if "isotopologue" in titles:
                column = titles.index("isotopologue")
                rows = [(n, row) for n, row in rows if row[column] == isotopologue]
            return [(n, [row[place] for place in places]) for n, row in rows]
        filled = [cell for cell in cells if cell]
        numbers = [_number(cell, decimal_comma="." not in cell) for cell in filled]
        if len(numbers) > 1 and not np.isnan(numbers).any():
            above = [cell for cell in lines[index - 1][1] if cell] if index else []
            if len(above) == len(filled):
                raise InputError(
                    f"{path} has the columns {', '.join(above)}; title two of them T (in K) and Q."
                )
            first = cells.index(filled[0])
            return [(n, [*row[first:], "", ""][:2]) for n, row in lines[index:]]
    return []


@dataclass(frozen=True)
class Reference:
    name: str
    temperatures: Array
    q: Array

    @classmethod
    def read(cls, file: str | os.PathLike[str], isotopologue: str) -> "Reference":
        path = Path(file).expanduser()
        if path.suffix.lower() == ".cp":
            raise InputError(f"{path} holds heat capacities; --compare takes a table of Q.")
        try:
            rows = _columns(path, _lines(read_text(path)), isotopologue)
        except csv.Error as error:
            raise InputError(f"{path} is no table of T and Q ({error}).") from error
        cells = [cell for _, row in rows for cell in row]
        commas, points = ([cell for cell in cells if mark in cell] for mark in ",.")
        if commas and not points and all(map(_GROUPED.fullmatch, commas)):
            raise InputError(
                f"In {path}, the comma of {commas[0]} may mark decimals or thousands; "
                "write numbers with a point and no grouping."
            )
        found: dict[float, float] = {}
        for number, row in rows:
            temperature, q = (_number(cell, decimal_comma=not points) for cell in row)
            if not (0 <= temperature < math.inf and 0 <= q < math.inf):
                raise InputError(
                    f"Line {number} of {path} has {row[0]!r} and {row[1]!r} where T and Q belong; "
                    "give two positive numbers, or start the line with #."
                )
            if found.setdefault(temperature, q) != q:
                raise InputError(
                    f"Line {number} of {path} gives a second Q for {temperature:g} K; "
                    "keep one molecule in the file."
                )
        table = np.array(sorted(pair for pair in found.items() if min(pair) > 0))
        if not len(table):
            raise InputError(
                f"{path} has no rows of T and Q for {isotopologue}; give an ExoMol .pf file, "
                "a HITRAN q file, or CSV with the columns T and Q."
            )
        return cls(path.name, table[:, 0], table[:, 1])

    def ratio(self, result: Result) -> tuple[Array, Array, Array]:
        """Temperatures, the result's Q over this one, and its error. The denser is interpolated."""
        known = np.isfinite(result.q)
        own_t, first = np.unique(result.temperatures[known], return_index=True)
        own_q, errors = result.q[known][first], (result.q_error / result.q)[known][first]
        low, high = max(own_t[0], self.temperatures[0]), min(own_t[-1], self.temperatures[-1])
        ours, theirs = (t[(t >= low) & (t <= high)] for t in (own_t, self.temperatures))
        t = theirs if result.species and 0 < len(theirs) < len(ours) else ours
        if not len(t):
            raise InputError(
                f"{self.name} covers {self.temperatures[0]:g} to {self.temperatures[-1]:g} K, "
                "which holds no temperature of the result; compare with another table."
            )
        ratio = _at(t, own_t, own_q) / _at(t, self.temperatures, self.q)
        return t, ratio, ratio * np.interp(t, own_t, errors)


def _at(wanted: Array, temperatures: Array, q: Array) -> Array:
    from scipy.interpolate import CubicSpline

    if len(q) == 1:
        return q
    return np.asarray(np.exp(CubicSpline(np.log(temperatures), np.log(q))(np.log(wanted))))
