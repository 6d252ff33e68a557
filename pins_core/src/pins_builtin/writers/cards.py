"""A species in the two formats of 80 fixed columns: Chemkin's therm.dat, and CEA's thermo.inp.

The layouts are those of Kee, Rupley and Miller, SAND89-8009, and of McBride, Zehe and Gordon, NASA
TP-2002-211556.
"""

import bisect
import re
import textwrap
import unicodedata
from itertools import pairwise
from typing import Any

from pins_builtin.writers.polynomials import at_one_atmosphere, note
from pins_core import Result, __version__
from pins_core.api import nuclide

CHEMKIN_NAME, CEA_NAME = 16, 15  # the characters that their readers keep
CHEMKIN_ELEMENTS, CEA_ELEMENTS = 4, 5  # that fit their fields
CEA_EDGES = (200.0, 1000.0, 6000.0, 20000.0)  # K. It takes the sets of a gas for these, in order.
CEA_POWERS = (-2, -1, 0, 1, 2, 3, 4, 0)


def _ascii(text: str) -> str:
    plain = "".join(x for x in unicodedata.normalize("NFKD", text) if not unicodedata.combining(x))
    return plain.encode("ascii", "replace").decode()


def _name(species: dict[str, Any], length: int) -> str:
    """Without what would start a comment or end the file."""
    name = re.sub(r"[!#\s]", "_", _ascii(species["name"]))
    return re.sub("^(?=END|THER|ELEM|SPEC|REAC|TRAN|SITE)", "_", name, flags=re.IGNORECASE)[:length]


def _comments(result: Result, model: str, name: str, pressure: str) -> list[str]:
    species = result.species or {}
    fit = species["fits"][model]
    text = (
        f"Computed by PINS {__version__}. Ideal gas at {pressure}, fitted from "
        f"{fit['ranges'][0]:g} to {fit['ranges'][-1]:g} K. "
        + f"The name {species['name']} is written as {name} here. " * (name != species["name"])
        + f"{note(result, species, fit)} Surface: {result.citation or 'no citation given.'}"
    )
    return [f"! {line}" for line in textwrap.wrap(" ".join(_ascii(text).split()), 78)]


def _chemkin(result: Result, species: dict[str, Any]) -> str:
    fit, name = species["fits"]["NASA7"], _name(species, CHEMKIN_NAME)
    (low, *joins, high), sets = fit["ranges"], at_one_atmosphere(fit)
    middle = joins[0] if joins else 1000.0 if low < 1000 < high else (low + high) / 2
    atoms = [(symbol.upper(), count) for symbol, count in species["composition"].items()]
    fields = "".join(f"{symbol:<2}{count:3d}" for symbol, count in atoms[:CHEMKIN_ELEMENTS])
    lines = [f"{name:<18}{'PINS':<6}{fields:<20}G{low:10.3f}{high:10.3f}{middle:8.2f}{1:7d}"]
    if len(atoms) > CHEMKIN_ELEMENTS:  # as Chemkin has it since its version 4
        lines = [lines[0] + "&", " ".join(f"{symbol} {count}" for symbol, count in atoms)]
    numbers = [f"{number:15.8E}" for number in (*sets[-1], *sets[0])]  # the hot range comes first
    lines += [f"{''.join(numbers[5 * k : 5 * k + 5]):<79}{k + 2}" for k in range(3)]
    head = ["THERMO", f"{low:10.3f}{middle:10.3f}{high:10.3f}"]
    return "\n".join([*head, *_comments(result, "NASA7", name, "1 atm"), *lines, "END", ""])


def _molar_mass(isotopologue: str) -> float:
    atoms = re.findall(r"(\d+[A-Za-z]+)(\d*)", isotopologue)
    return sum(nuclide(label).mass() * int(count or 1) for label, count in atoms)


def _cea(result: Result, species: dict[str, Any]) -> str:
    """Only a comment if CEA would misread the data."""
    fit, name = species["fits"]["NASA9"], _name(species, CEA_NAME)
    low, high = max(fit["ranges"][0], CEA_EDGES[0]), min(fit["ranges"][-1], CEA_EDGES[-1])
    if low >= min(high, CEA_EDGES[1]) or len(species["composition"]) > CEA_ELEMENTS:
        return (
            "! No data: CEA takes up to five elements, and needs a fit between 200 and 1000 K.\n"
            "! For the latter, widen the table's range.\n"
        )
    edges = [low, *(edge for edge in CEA_EDGES if low < edge < high), high]
    atoms = [(symbol.upper(), count) for symbol, count in species["composition"].items()]
    atoms += [("", 0)] * (CEA_ELEMENTS - len(atoms))
    formula = "".join(f"{symbol:<2}{count:6.2f}" for symbol, count in atoms)
    mass, formation = _molar_mass(result.isotopologue), species["formation_enthalpy"] or 0.0
    lines = [
        f"{name:<18}PINS {result.isotopologue}"[:80],
        f"{len(edges) - 1:2d} {'PINS':<6} {formula}{0:2d}{mass:13.7f}{formation:15.3f}",
    ]
    powers = "".join(f"{power:5.1f}" for power in CEA_POWERS)
    thermal = (species["standard"] or {}).get("enthalpy", 0.0)  # H(298.15 K) - H(0)
    for first, last in pairwise(edges):
        own = fit["coefficients"][bisect.bisect(fit["ranges"][1:-1], (first + last) / 2)]
        numbers = [f"{number:16.9E}".replace("E", "D") for number in own]
        lines.append(f"{first:11.3f}{last:11.3f}7{powers}  {thermal:15.3f}")
        lines += ["".join(numbers[:5]), "".join([*numbers[5:7], " " * 16, *numbers[7:]])]
    # CEA reads the first word alone, and Cantera needs the second.
    head = ["thermo nasa9", "".join(f"{edge:10.2f}" for edge in CEA_EDGES)]
    ends = ["END PRODUCTS", "END REACTANTS", ""]
    return "\n".join([*_comments(result, "NASA9", name, "1 bar"), *head, *lines, *ends])


class ChemkinWriter:
    common_names = ("therm.dat",)

    def files(self, result: Result) -> dict[str, str]:
        return {"therm.dat": _chemkin(result, result.species)} if result.species else {}


class CeaWriter:
    common_names = ("thermo.inp",)

    def files(self, result: Result) -> dict[str, str]:
        return {"thermo.inp": _cea(result, result.species)} if result.species else {}
