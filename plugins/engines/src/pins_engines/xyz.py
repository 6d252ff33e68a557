"""Reads xyz files, as programs and people write them."""

import math
import re
from itertools import takewhile
from pathlib import Path

import numpy as np
import periodictable
from scipy.sparse.csgraph import minimum_spanning_tree

from pins_core import InputError, api
from pins_core.api import Array
from pins_core.units import ANGSTROM
from pins_engines import parse_charge, parse_multiplicity
from pins_engines.structure import Structure

MOST_ROWS = 1000  # far more atoms than PINS takes, so that a protein is refused at once
# Of the sums of the covalent radii, for the bonds that join the atoms. A file in bohr has 1.89
# times the usual ones, and one in nanometres a tenth.
SHORTEST, LIKE_BOHR = 0.5, (1.6, 2.5)
_SYMBOLS: dict[float, str] = {
    each.number: each.symbol for each in periodictable.elements if each.number
}
_ELEMENTS = {*_SYMBOLS.values(), "D", "T"}
_LABEL = re.compile(r"(\d{1,3})?([a-z]{1,2})(?:[-_]?\d+[a-z']?|\(iso=(\d+)\))?", re.IGNORECASE)
_STATED = r"(?<![\w-])(?:{})\s*[=:]\s*\"?([-+]?[\w.]*\w)"
_COUNT = re.compile(r"[\s\"]*([0-9]{1,9})\b")
_GAUSSIAN = re.compile(r"^\s*([-+]?\d)[ ,\t]+([1-9])\s*$", re.MULTILINE)  # charge, multiplicity
_UNREAD = re.compile(
    r"\b(spin|uhf|unpaired)(?=\s*[=:])|initial_charges|initial_magmoms", re.IGNORECASE
)
_IN_BOHR = re.compile(r"\bbohrs?\b(?!\s*\*?\*?-1)", re.IGNORECASE)

notice = api.wording(__package__)


def _words(line: str) -> list[str]:
    line = re.split(r"[#!]", line.replace("\N{MINUS SIGN}", "-").replace('"', ""))[0]
    has_decimal_commas = (
        "." not in line and len(re.findall(r"[\s;][-+]?\d+,\d+(?=[\s;]|$)", line)) > 1
    )
    return re.findall(r"[^\s,;]+", line.replace(",", ".") if has_decimal_commas else line)


def _number(word: str) -> float:
    try:
        return float(word.lower().replace("d", "e").replace("*^", "e"))
    except ValueError:
        return math.nan


def _atom(line: str) -> tuple[str, list[float]] | None:
    """Its label and its place, if the line has them. More columns may follow."""
    words = _words(line)
    if len(words) > 4 and words[0].isdecimal() and _LABEL.fullmatch(words[1]):  # a running number
        del words[0]
    if len(words) < 4:
        return None
    numbers = list(map(_number, words[1:]))
    if match := _LABEL.fullmatch(words[0]):
        mass, symbol = match[1] or match[3] or "", match[2].capitalize()
    elif _number(words[0]) in _SYMBOLS:
        mass, symbol = "", _SYMBOLS[int(_number(words[0]))]
    else:
        return None
    if len(numbers) == 4 and _SYMBOLS.get(numbers[0]) == symbol:  # GAMESS adds the nuclear charge
        del numbers[0]
    return (mass + symbol, numbers[:3]) if all(map(math.isfinite, numbers[:3])) else None


def _frame(path: Path, lines: list[tuple[int, str]]) -> tuple[str, list[tuple[int, str]], bool]:
    """The comment, the lines of the atoms, and whether another structure follows."""
    (start, heading), count = lines[0], None
    if (match := _COUNT.match(heading)) and not (_atom(heading) or _GAUSSIAN.match(heading)):
        count, lines = int(match[1]), lines[1:]

    def is_comment(number: int, line: str) -> bool:
        """An atom with a slip is none, so that it is named and not dropped."""
        words, atom = _words(line), _atom(line)
        if count is not None and number == start + 1:
            return not (atom and atom[0].lstrip("0123456789") in _ELEMENTS)
        is_begun = len(words) > 2 and _LABEL.fullmatch(words[0]) and _number(words[1]) < math.inf
        return not (atom or is_begun)

    comments = [line for _, line in takewhile(lambda each: is_comment(*each), lines)]
    comment, lines = "\n".join([heading * (count is not None), *comments]), lines[len(comments) :]
    if count is None:
        return comment, lines, False
    atoms, rest = lines[:count], [line for _, line in lines[count:]]
    if len(atoms) < count or (rest and _atom(rest[0])):
        found = len(atoms) + next((k for k, x in enumerate(rest) if not _atom(x)), len(rest))
        raise InputError(
            f"{path} announces {count} atoms, and lists {found}. Mend its first line, or the list."
        )
    return comment, atoms, any(map(_atom, rest))


def _in_angstrom(path: Path, atoms: list[str], xyz: Array, comment: str) -> Array:
    """The word bohr in the comment may be a gradient's, so the bonds must agree with it."""
    radii = np.array([api.nuclide(atom).covalent_radius for atom in atoms])
    ratios = np.linalg.norm(xyz[:, None] - xyz, axis=2) / (radii[:, None] + radii)
    links = minimum_spanning_tree(ratios + 1e-6 * (1 - np.eye(len(xyz)))).data
    if LIKE_BOHR[0] < links.min() and links.max() < LIKE_BOHR[1] and _IN_BOHR.search(comment):
        return np.asarray(xyz / ANGSTROM)
    if links.min() > LIKE_BOHR[0] and len(xyz) > 2:
        raise InputError(
            f"No two atoms of {path} are near enough for a bond. An xyz file is in angstrom; if "
            "this one is in bohr, write that word in its second line."
        )
    if links.min() < SHORTEST:
        first, second = divmod(int((ratios + np.diag(radii + np.inf)).argmin()), len(xyz))
        raise InputError(
            f"Atoms {first + 1} and {second + 1} of {path} are only "
            f"{math.dist(xyz[first], xyz[second]):.3g} apart. Check their lines, and give angstrom."
        )
    return xyz


def read_xyz(path: Path) -> Structure:
    numbered = enumerate(api.read_text(path, numbers=True).split("\n", 10 * MOST_ROWS), start=1)
    lines = [(number, line[:10_000]) for number, line in numbered if line.strip()]
    comment, lines, has_more = _frame(path, lines) if lines else ("", [], False)
    rows = []
    for number, line in lines[:MOST_ROWS]:
        if not (row := _atom(line)) and _words(line):
            raise InputError(
                f"Line {number} of {path} must hold an element and x, y and z, as in "
                f"C 0.0 0.0 1.09, not {line.strip()[:80]!r}."
            )
        rows += [row] if row else []
    if not 2 <= len(rows) < MOST_ROWS:
        raise InputError(
            f"{path} lists {len(lines)} atoms, where PINS needs a small molecule: a line such as "
            "C 0.0 0.0 1.09 for each."
        )
    atoms, stated = [label for label, _ in rows], {}
    unread, comment = _UNREAD.search(comment), re.sub(r"Properties=\S+", "", comment)
    for name, words in (
        ("charge", "(?:total[ _])?charge|chrg"),
        ("multiplicity", "mult(?:iplicity)?"),
    ):
        if match := re.search(_STATED.format(words), comment, re.IGNORECASE):
            stated[name] = match[1]
    if match := _GAUSSIAN.search(comment):
        stated = {"charge": match[1], "multiplicity": match[2]}
    try:
        list(map(api.nuclide, atoms))
        charge = parse_charge(stated["charge"]) if "charge" in stated else None
        spin = parse_multiplicity(stated["multiplicity"]) if "multiplicity" in stated else None
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    xyz = _in_angstrom(path, atoms, np.array([place for _, place in rows]), comment)
    notices = [notice("first_frame", path=path.name)] * has_more
    if unread and spin is None:
        notices.append(notice("unread_state", path=path.name, word=unread[0]))
    return Structure(path.stem, atoms, xyz, charge, spin, notices=notices)
