"""The molecule as a species of a reaction mechanism."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from pins_builtin.tables.nasa import POWERS, fit_polynomials
from pins_builtin.tables.thermo import IdealGas
from pins_core import InputError, units
from pins_core.api import Problem, chemical_formula
from pins_core.units import STANDARD_TEMPERATURE

_CANTERA_ELEMENTS = {"2H": "D", "3H": "Tr"}
MAX_ENTHALPY = 1e12  # in any unit, far beyond a molecule's
# No polynomial follows a rotor as it freezes. So for a table that begins below the first
# temperature, the fits begin at the second, as databases do, if that leaves a range so wide.
COLDEST_FIT, USUAL_START, LEAST_FIT_WIDTH = 50.0, 200.0, 2.5
REACH = 0.01  # tables often start at 300 K; so short a step beyond an end adds next to no error


def _joules_per_mole(text: object) -> float:
    value, unit = units.split_quantity(str(text).replace("\N{MINUS SIGN}", "-"))
    if not (abs(value) < MAX_ENTHALPY and unit):
        raise InputError(
            f'--formation-enthalpy needs a value with its unit, as in "-45.6 kJ/mol", not {text!r}.'
        )
    if (name := units.energy_unit(unit)) == "J/mol":
        return value
    return 1000 * value * (units.ENERGIES[name] / units.KILOJOULE_PER_MOLE)


@dataclass(frozen=True)
class Species:
    """`formation_enthalpy` is in J/mol at 298.15 K, if the user gave it."""

    name: str
    composition: dict[str, int]
    formation_enthalpy: float | None

    @classmethod
    def of(cls, problem: Problem, isotopologue: str) -> "Species":
        settings, potential = problem.settings, problem.potential
        charge = potential.charge or 0
        formula = chemical_formula(isotopologue) + ("+" if charge > 0 else "-") * abs(charge)
        name = str(settings.options.get("species", formula))
        if not name.isprintable() or name.split() != [name]:
            raise InputError(f"--species needs a name with no spaces, not {name!r}.")
        elements = (_CANTERA_ELEMENTS.get(str(atom), atom.element) for atom in potential.nuclides)
        given = settings.options.get("formation_enthalpy")
        enthalpy = None if given is None else _joules_per_mole(given)
        electrons = {"E": -charge} if charge else {}  # beyond those of the neutral atoms
        return cls(name, dict(Counter(elements)) | electrons, enthalpy)

    def span(self, first: float, last: float) -> tuple[float, float]:
        """An enthalpy of formation needs the curve at 298.15 K, whatever the table's range."""
        if self.formation_enthalpy is None:
            return first, last
        return min(first, STANDARD_TEMPERATURE), max(last, STANDARD_TEMPERATURE)

    def reaches_standard(self, first: float, last: float) -> bool:
        low, high = self.span(first, last)
        return (1 - REACH) * low <= STANDARD_TEMPERATURE <= (1 + REACH) * high

    def describe(self, gas: IdealGas, first: float, last: float) -> dict[str, Any]:
        """`Result.species`: the values at 298.15 K if the curve reaches it, and the fits."""
        low, high = self.span(first, last)
        standard, at_rest = None, 0.0
        if self.reaches_standard(first, last):
            columns = gas.columns(np.array([STANDARD_TEMPERATURE]))
            standard = {name: float(column[0]) for name, column in columns.items()}
            at_rest = (self.formation_enthalpy or 0.0) - standard["enthalpy"]
        if low < COLDEST_FIT:
            low = max(low, min(USUAL_START, high / LEAST_FIT_WIDTH))
        fits = {model: fit_polynomials(model, gas, (low, high), at_rest) for model in POWERS}
        return {**vars(self), "standard": standard, "fits": fits}
