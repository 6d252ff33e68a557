"""Nuclides and isotopologues: masses, nuclear spins and names."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import periodictable

from pins_core.errors import InputError
from pins_core.units import DALTON

_HEAVY_HYDROGEN = {"D": 2, "T": 3}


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
    def covalent_radius(self) -> float:
        """In angstrom."""
        return float(self._isotope.covalent_radius or 1.5)

    def mass(self, nuclear: bool = False) -> float:
        """In dalton: that of the neutral atom, or of the bare nucleus."""
        return float(self._isotope.mass - nuclear * self._isotope.number / DALTON)

    @property
    def spin_states(self) -> int:
        """2 I + 1."""
        if self._isotope.number % 2 == 0 and self.mass_number % 2 == 0:
            return 1
        _ = periodictable.H.neutron  # the table loads its spins with the neutron data
        spin = getattr(self._isotope, "nuclear_spin", None)
        if not spin or not re.fullmatch(r"\d+(/2)?", spin):
            raise InputError(f"The nuclear spin of {self} is not known; use --spin astro.")
        return int(2 * Fraction(spin) + 1)


def nuclide(label: object) -> Nuclide:
    """From "16O", "O16", "D", or a bare symbol for the commonest isotope; in any letter case."""
    match = re.fullmatch(r"(\d*)-?([A-Za-z]{1,2})-?(\d*)", str(label).strip())
    symbol = match[2].capitalize() if match else ""
    if not match or (match[1] and match[3]):
        raise InputError(f'{label!r} is not an atom; write it as "O", "16O" or "D".')
    number = int(match[1] or match[3] or _HEAVY_HYDROGEN.get(symbol, 0))
    if _HEAVY_HYDROGEN.get(symbol) == number:
        return Nuclide("H", number)
    elements = {element.symbol: element for element in periodictable.elements}
    if symbol not in elements:
        raise InputError(f'{label!r} is not an element; write atoms as "O", "16O" or "D".')
    element = elements[symbol]
    if not number:
        number = max(element.isotopes, key=lambda candidate: element[candidate].abundance)
        if not element[number].abundance:
            raise InputError(f"{symbol} has no natural isotope; give its mass number.")
    if number not in element.isotopes:
        raise InputError(f"{symbol} has no isotope of mass number {number}.")
    return Nuclide(symbol, number)


def slug(nuclides: Sequence[Nuclide]) -> str:
    """An ExoMol-style name such as 1H2-16O, in the order in which the nuclides first appear."""
    return "-".join(f"{kind}{n if n > 1 else ''}" for kind, n in Counter(nuclides).items())


def substituted(parent: Sequence[Nuclide], name: str) -> tuple[Nuclide, ...]:
    """The atoms of `parent`, in their order, with the isotopes of the isotopologue `name`.

    `name` is a slug (1H-2H-16O) or a formula (HDO, D2O, 15NH3). Atoms of one element take their
    isotopes in the order written, and a bare symbol keeps the parent's.
    """
    symbols = sorted({atom.element for atom in parent} | set(_HEAVY_HYDROGEN), key=len)[::-1]
    part = re.compile(rf"[-( ]*(\d*)({'|'.join(symbols)})\)?(\d?)", re.IGNORECASE)
    wanted: list[Nuclide] = []
    for number, symbol, count in part.findall(name):
        kept = [atom for atom in parent if atom.element.lower() == symbol.lower() and not number]
        wanted += [kept[0] if kept else nuclide(number + symbol)] * int(count or 1)
    elements = [sorted(atom.element for atom in atoms) for atoms in (wanted, parent)]
    if part.sub("", name).strip() or elements[0] != elements[1]:
        raise InputError(
            f"{name!r} is not an isotopologue of {slug(parent)}; write it in that form, "
            "with the same elements and other mass numbers."
        )
    return tuple(
        wanted.pop([other.element for other in wanted].index(atom.element)) for atom in parent
    )
