"""Reads a user's own table of Q: ExoMol's .pf, HITRAN's q.txt, or CSV."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from pins_core import InputError
from pins_core.api import Array, read_text

_T_TITLE = re.compile(r"(t|temp|temperature)(k|kelvin)?")
_Q_TITLE = re.compile(r"(q|z|pf|partitionfunction|partitionsum)(t|q|int|tot|total)?")
_ANY_Q_TITLE = re.compile(r"(q|partition)(?!.*(err|unc|sigma|std))[a-z]*")  # Q_bound, not q_error
_THERMAL_TITLE = re.compile(
    r"(cp|cv|entropy|enthalpy|heatcapacity)[a-z]*|[shgu](k?j|k?cal|$)[a-z]*"
)
_PROSE = re.compile("vs|versus|against|over|of|at|for|from|in|and|with")
_COMMENT = re.compile(r"\s*[#!%]+")
_GROUPED = re.compile(r"[1-9]\d{0,2}(,\d{3})+(\.\d*)?")  # in thousands, as 12,345.6
_UNIT_GAP = re.compile(r"(?<!\s)\s+(?=[(\[/])|(?<=/)\s+")  # the blanks in "T (K)" and "T / K"

Line = tuple[int, list[str]]


def _lines(text: str) -> list[Line]:
    """Numbered, and split as the last line of numbers suggests."""
    lines = [
        (number, line.split("#")[0].rstrip())
        for number, line in enumerate(unicodedata.normalize("NFKC", text).split("\n"), start=1)
        if re.search(r"\w", line) and not _COMMENT.match(line)
    ]
    sample = next((line for _, line in reversed(lines) if re.search(r"\d\W+\d", line)), "")
    spaced = re.fullmatch(r"\s*(\d[\d.,]*\d\s+)+\d[\d.,eE+-]*", sample)  # commas are in numbers
    marks = [mark for mark in (";\t|" if spaced else ";\t|,") if mark in sample]
    if not marks or (marks[0] == "\t" and " " in sample.strip() and spaced):
        return [(n, _UNIT_GAP.sub("", line).split()) for n, line in lines]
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


def _places(pattern: re.Pattern[str], titles: list[str]) -> list[int]:
    letters = (re.sub(r"[^a-z]", "", title.lower()) for title in titles)
    return [place for place, title in enumerate(letters) if pattern.fullmatch(title)]


def _are_titles(words: list[str]) -> bool:
    """Not so "Q vs T", nor two words such as "Temperature dependence" over plain T and Q."""
    names_a_column = any(_places(each, words) for each in (_Q_TITLE, _ANY_Q_TITLE, _THERMAL_TITLE))
    is_prose = _places(_PROSE, words) or (len(words) == 2 and not names_a_column)
    return bool(_places(_T_TITLE, words)) and not is_prose


def _commented_titles(text: str, n_lines: int, width: int) -> Iterator[list[str]]:
    """The comments among the first lines that title `width` columns, one of them T; last first."""
    for line in unicodedata.normalize("NFKC", text).split("\n")[:n_lines][::-1]:
        if mark := _COMMENT.match(line):
            plain = re.sub(r"^\s*+[A-Za-z ]{3,}:|\"", "", line[mark.end() :])  # as in "columns:"
            plain = re.sub(rf"{_UNIT_GAP.pattern}|(?<=\d[:.])\s", "", plain)
            for separator in (r"[;|,]", r"\t|\s\s+", r"\s+"):
                titles = [cell.strip() for cell in re.split(separator, plain) if cell.strip()]
                if len(titles) == width and _are_titles(titles):
                    yield titles


def _titled(path: Path, text: str) -> tuple[list[str], list[Line]]:
    """The titles of the columns, or their numbers if they have none; and the rows below."""
    lines = _lines(text)
    for index, (number, cells) in enumerate(lines):
        if _places(_T_TITLE, cells) and _places(_Q_TITLE, cells):
            return cells, [(n, row) for n, row in lines[index + 1 :] if row != cells]
        filled = [cell for cell in cells if cell]
        numbers = [_number(cell, decimal_comma="." not in cell) for cell in filled]
        if len(numbers) > 1 and not np.isnan(numbers).any():
            above = [cell for cell in lines[index - 1][1] if cell] if index else []
            if len(above) != len(filled):
                above = next(_commented_titles(text, number, len(filled)), [])
            elif not _places(_T_TITLE, above):
                raise InputError(
                    f"{path} has the columns {', '.join(above)}; title two of them T (in K) and Q."
                )
            first, numbered = cells.index(filled[0]), [str(k + 1) for k in range(len(filled))]
            return above or numbered, [(n, row[first:]) for n, row in lines[index:]]
    return ["1", "2"], []


def _q_place(path: Path, titles: list[str], columns: Sequence[str]) -> tuple[int, list[int]]:
    """The column of Q, and the others that might have been meant."""
    untitled = titles[0] == "1"
    plain = list(range(1, len(titles))) if untitled else _places(_Q_TITLE, titles)
    alike = sorted({*plain, *_places(_ANY_Q_TITLE, titles)})
    names = ["".join(title.lower().split()) for title in titles]
    for column in ("".join(column.lower().split()) for column in columns):
        for place, name in enumerate(names):
            if column in (name, str(place + 1)) and place not in (_places(_T_TITLE, titles) or [0]):
                return place, []
    if (columns and len(alike) != 1) or not (plain or len(alike) == 1):
        raise InputError(
            f"{path} has the columns {', '.join(titles)}; title two of them T (in K) and Q, or "
            "give the title or the number of Q's with --column."
        )
    place = (plain or alike)[0]
    return place, [other for other in alike if other != place]


def _columns(path: Path, isotopologue: str, columns: Sequence[str]) -> tuple[list[Line], str, str]:
    """The cells of T and Q; the title of Q's column unless it is obvious; its rivals' titles."""
    titles, rows = _titled(path, read_text(path, numbers=True))
    place, others = _q_place(path, titles, columns)
    rows = [(n, row + [""] * len(titles)) for n, row in rows]
    for column in _places(re.compile("isotopologue"), titles)[:1]:
        rows = [(n, row) for n, row in rows if row[column] == isotopologue]
    t_place = (_places(_T_TITLE, titles) or [0])[0]
    obvious = not (others or columns) and (titles[0] == "1" or place in _places(_Q_TITLE, titles))
    cells = [(n, [row[t_place], row[place]]) for n, row in rows]
    return cells, "" if obvious else titles[place], ", ".join(titles[k] for k in others)


def read_q(path: Path, isotopologue: str, columns: Sequence[str]) -> tuple[Array, str, str]:
    """Rows of T and Q, the title of Q's column unless it is obvious, and the titles of its rivals.

    Q is in the first of `columns`, by title or number, that the file has.
    """
    if path.suffix.lower() == ".cp":
        raise InputError(f"{path} holds heat capacities; --compare takes a table of Q.")
    try:
        rows, title, others = _columns(path, isotopologue, columns)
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
    return table, title, others
