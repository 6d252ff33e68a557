"""Electronic levels that share one surface, such as the two spin-orbit components of NO."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from pins_core import units
from pins_core.arrays import Array
from pins_core.errors import InputError

HIGHEST = 100_000  # cm-1: about where molecules ionize, so a higher level has a wrong unit
MAX_DEGENERACY = 10_000  # far beyond any term, and within a double
EXAMPLE = 'Write, for example: electronic_levels = [[2, 0], [2, "119.8 cm-1"]]'


class Implied(int):
    """A degeneracy that nobody stated. It is worked out anew whenever the charge is replaced."""


def is_whole(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def parse_levels(given: Any, unit: str) -> tuple[tuple[int, float], ...]:
    """Pairs of a degeneracy and an energy in `unit`, lowest first.

    Each level is given as such a pair, or as a table of `degeneracy` and `energy`.
    """
    levels = []
    for level in given if isinstance(given, list | tuple | np.ndarray) else [None]:
        if isinstance(level, Mapping) and len(level) == 2:
            named = {str(key).lower(): value for key, value in level.items()}
            level = (named.get("degeneracy"), named.get("energy"))
        if not isinstance(level, list | tuple | np.ndarray) or len(level) != 2:
            raise InputError(f"electronic_levels lists pairs of degeneracy and energy. {EXAMPLE}")
        levels.append((_degeneracy(level[0]), _energy(level[1], unit)))
    levels.sort(key=lambda level: level[1])
    if levels and levels[0][1] != 0:
        raise InputError(f"electronic_levels must list the lowest level too, at 0. {EXAMPLE}")
    return tuple(levels)


def _degeneracy(given: Any) -> int:
    value, unit = units.split_quantity(given)
    if unit or not (1 <= value <= MAX_DEGENERACY and value.is_integer()):
        raise InputError(
            f"In electronic_levels the degeneracy comes first, and is a whole number from 1 to "
            f"{MAX_DEGENERACY}, not {given!r}. {EXAMPLE}"
        )
    return int(value)


def _energy(given: Any, unit: str) -> float:
    value, own = units.split_quantity(given)
    own = units.energy_unit(own or unit)
    if not 0 <= value * units.ENERGIES[own] <= HIGHEST * units.WAVENUMBER:
        raise InputError(
            f"An energy in electronic_levels is {given!r}, which is not from 0 to {HIGHEST} cm-1 "
            f"above the lowest level. A bare number counts in {unit}. {EXAMPLE}"
        )
    return value * (units.ENERGIES[own] / units.ENERGIES[unit])


@dataclass(frozen=True)
class ElectronicSum:
    """The Boltzmann sum over the levels, divided by the lowest one's degeneracy.

    `levels` are pairs of a degeneracy and an energy in cm-1, lowest first.
    """

    levels: Sequence[Sequence[float]] = ((1, 0.0),)

    def properties(self, temperatures: Array) -> dict[str, Array]:
        """What the levels add to ln Q, U / RT, Cv / R and S / R."""
        degeneracies, energies = np.array(self.levels, dtype=float).T
        x = np.outer(units.WAVENUMBER / (units.BOLTZMANN * temperatures), energies)
        weights = degeneracies / degeneracies[0] * np.exp(-x)
        total = weights.sum(axis=1)
        mean, square = ((weights * x**power).sum(axis=1) / total for power in (1, 2))
        log_q = np.log(total)
        return {"log_q": log_q, "energy": mean, "cv": square - mean**2, "entropy": log_q + mean}

    def log_q(self, temperature: float) -> float:
        return float(self.properties(np.array([temperature]))["log_q"][0])
