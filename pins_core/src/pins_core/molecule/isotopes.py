"""Nuclides and isotopologues: masses, nuclear spins and names."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from itertools import groupby
from typing import Any

import periodictable

from pins_core.errors import InputError
from pins_core.molecule.elements import element_order
from pins_core.molecule.hitran_codes import decoded
from pins_core.units import DALTON

_HEAVY_HYDROGEN = {"D": 2, "T": 3}
USUAL_RADIUS = 1.5  # angstrom, for the heavy elements whose covalent radius is not tabulated
MAX_NAME = 200  # characters that are read: more than a slug of a dozen atoms needs
_SEPARATORS = "-_ ([{^"
# Where periodictable has no spin or a wrong one; from the table of isotopes of EasySpin.
_SPINS = {"36Cl": "2", "77Se": "1/2", "177Hf": "7/2", "199Hg": "1/2"}
# The commonest nuclei too, since periodictable takes 25 ms to load its spins.
_SPINS |= {"1H": "1/2", "2H": "1", "13C": "1/2", "14N": "1", "15N": "1/2"}
# Per cent, where it has no abundances; from Meija et al., Pure Appl. Chem. 88, 293 (2016).
_ABUNDANCES = {"234U": 0.0054, "235U": 0.7204, "238U": 99.2742}


@dataclass(frozen=True)
class Nuclide:
    element: str
    mass_number: int

    def __str__(self) -> str:
        return f"{self.mass_number}{self.element}"

    @property
    def _isotope(self) -> Any:
        return periodictable.elements.symbol(self.element)[self.mass_number]

    @property
    def atomic_number(self) -> int:
        return int(self._isotope.number)

    @property
    def covalent_radius(self) -> float:
        """In angstrom."""
        return float(self._isotope.covalent_radius or USUAL_RADIUS)

    @property
    def abundance(self) -> float:
        return float(self._isotope.abundance or _ABUNDANCES.get(str(self), 0))

    @property
    def is_usual(self) -> bool:
        return bool(self.abundance) or str(self) in ("3H", "14C")

    def mass(self, nuclear: bool = False) -> float:
        """In dalton: that of the neutral atom, or of the bare nucleus."""
        return float(self._isotope.mass - nuclear * self._isotope.number / DALTON)

    @property
    def spin_states(self) -> int:
        """2 I + 1."""
        if self._isotope.number % 2 == 0 and self.mass_number % 2 == 0:
            return 1
        if not (spin := _SPINS.get(str(self))):
            _ = periodictable.H.neutron  # the table loads its spins with the neutron data
            spin = getattr(self._isotope, "nuclear_spin", None)
        if not spin or not re.fullmatch(r"\d+/2" if self.mass_number % 2 else r"\d+", spin):
            raise InputError(f"The nuclear spin of {self} is not known; use --spin astro.")
        return int(2 * Fraction(spin) + 1)


@cache
def _commonest(symbol: str) -> int | None:
    isotopes = (Nuclide(symbol, int(n)) for n in periodictable.elements.symbol(symbol).isotopes)
    commonest = max(isotopes, key=lambda candidate: candidate.abundance)
    return commonest.mass_number if commonest.abundance else None


@cache
def _elements() -> dict[str, Any]:
    return {element.symbol: element for element in periodictable.elements}


def nuclide(label: object) -> Nuclide:
    """From "16O", "O16", "D", or a bare symbol for the commonest isotope; in any letter case."""
    match = re.fullmatch(r"(\d{0,9})-?([A-Za-z]{1,2})-?(\d{0,9})", str(label).strip())
    symbol = match[2].capitalize() if match else ""
    if not match or (match[1] and match[3]):
        raise InputError(f'{label!r} is not an atom; write it as "O", "16O" or "D".')
    number = int(match[1] or match[3] or _HEAVY_HYDROGEN.get(symbol, 0))
    if _HEAVY_HYDROGEN.get(symbol) == number:
        return Nuclide("H", number)
    if symbol not in (elements := _elements()):
        raise InputError(f'{label!r} is not an element; write atoms as "O", "16O" or "D".')
    if not (number := number or _commonest(symbol) or 0):
        example = f"{round(elements[symbol].mass)}{symbol}"
        raise InputError(
            f'{symbol} has no natural isotope; give its mass number, as in "{example}".'
        )
    if number not in elements[symbol].isotopes:
        raise InputError(f"{symbol} has no isotope of mass number {number}.")
    return Nuclide(symbol, number)


def slug(nuclides: Sequence[Nuclide]) -> str:
    """An ExoMol-style name such as 1H2-16O. It keeps the order among the atoms of an element."""
    order = element_order(atom.element for atom in nuclides)
    runs = groupby(sorted(nuclides, key=lambda atom: order.index(atom.element)))
    return "-".join(f"{kind}{n if (n := len(list(run))) > 1 else ''}" for kind, run in runs)


def chemical_formula(name: str) -> str:
    """A slug as chemists write it: HDO, (13C)H4."""
    parts = []
    for label, count in re.findall(r"(\d+[A-Za-z]+)(\d*)", name):
        atom = nuclide(label)
        common = atom.mass_number == _commonest(atom.element)
        parts += [atom.element if common else {"2H": "D", "3H": "T"}.get(label, f"({atom})"), count]
    return "".join(parts)


_Groups = tuple[tuple[Nuclide, int], ...]  # as a name writes them, each with its count


def _readings(text: str, lacking: Counter[str], bare: dict[str, Nuclide]) -> Iterator[_Groups]:
    """Every way to read `text` as the `lacking` elements. In H218O, only they say where 2 ends."""
    if not (text := text.lstrip(_SEPARATORS)):
        if not lacking:
            yield ()
        return
    for symbol, default in bare.items():
        if not (match := re.match(rf"(\d{{0,3}})-?{symbol}[)\]}}]?_?", text, re.IGNORECASE)):
            continue
        try:
            atom = nuclide(match[1] + symbol) if match[1] else default
        except InputError:
            continue
        rest = text[match.end() :]
        for count in range(1, lacking[atom.element] + 1):
            for written in {str(count), "" if count == 1 else str(count)}:
                if rest.startswith(written):
                    left = lacking - Counter({atom.element: count})
                    tails = _readings(rest[len(written) :], left, bare)
                    yield from (((atom, count), *tail) for tail in tails)


def substituted(parent: Sequence[Nuclide], name: str) -> tuple[Nuclide, ...]:
    """The atoms of `parent`, in their order, with the isotopes of the isotopologue `name`.

    `name` is a slug (1H-2H-16O), a formula (HDO, 15NH3, H218O) or HITRAN's code (162). Atoms of one
    element take their isotopes in the order written. H is 1H; another bare symbol keeps the
    parent's isotope.
    """
    return _read(parent, name)[0]


def placement(parent: Sequence[Nuclide], name: str) -> tuple[Nuclide, ...]:
    """The nuclei as `name` writes them, if it says where the isotopes sit; else none.

    16O-16O-18O, 14N-15N-16O and CH2DOH say so. The formulas 16O2-18O and CH3DO do not. Three
    unlike atoms, as in HNC, are always taken to follow their bonds.
    """
    groups = _read(parent, name)[1]
    if len(parent) == len({atom.element for atom in parent}) == 3 and not str(name).isdigit():
        return _expanded(groups)
    for element in {atom.element for atom in parent}:
        places = [place for place, (atom, _) in enumerate(groups) if atom.element == element]
        atoms, counts = zip(*(groups[place] for place in places), strict=True)
        scattered = len(set(atoms)) < len(atoms) or places[-1] - places[0] >= len(places)
        if len(set(atoms)) > 1 and (scattered or (element != "H" and max(counts) == 1)):
            return _expanded(groups)
    return ()


def _expanded(groups: _Groups) -> tuple[Nuclide, ...]:
    return tuple(atom for atom, count in groups for _ in range(count))


def _natural(parent: Sequence[Nuclide]) -> dict[tuple[str, int], float]:
    """The abundances of the natural isotopes of its elements."""
    symbols = sorted({atom.element for atom in parent})
    atoms = (Nuclide(symbol, int(n)) for symbol in symbols for n in _elements()[symbol].isotopes)
    return {(atom.element, atom.mass_number): atom.abundance for atom in atoms if atom.abundance}


def _read(parent: Sequence[Nuclide], name: str) -> tuple[tuple[Nuclide, ...], _Groups]:
    by_abundance = sorted(parent, key=lambda atom: atom.mass_number == _commonest(atom.element))
    bare = {atom.element: atom for atom in by_abundance}
    bare |= {symbol: nuclide(symbol) for symbol in "HDT"}
    text = unicodedata.normalize("NFKC", str(name))[:MAX_NAME].replace("\N{EN DASH}", "-")
    if re.fullmatch("[0-9]+", text):
        text = decoded(text, [atom.element for atom in parent], _natural(parent)) or text
    found = {}
    for groups in _readings(text, Counter(atom.element for atom in parent), bare):
        queues = {symbol: [a for a in _expanded(groups) if a.element == symbol] for symbol in bare}
        found[tuple(queues[atom.element].pop(0) for atom in parent)] = groups
    # Short-lived nuclei are meant only when nothing else fits.
    found = {key: found[key] for key in found if all(atom.is_usual for atom in key)} or found
    if len(found) > 1:
        raise InputError(f"{name!r} may mean {' or '.join(sorted(map(slug, found)))}; write one.")
    if not found:
        raise InputError(
            f"{name!r} is not an isotopologue of {slug(parent)}; write it in that form, "
            "with the same elements and mass numbers that exist."
        )
    return found.popitem()
