"""The ideal gas at 1 bar: translation added to the molecule's own motions, in J, mol and K."""

import math
from dataclasses import dataclass

import numpy as np

from pins_core.arrays import Array
from pins_core.estimators.estimate import Estimate
from pins_core.pipeline.conventions import Conventions
from pins_core.table.internal import Internal
from pins_core.units import BOLTZMANN, GAS_CONSTANT

STANDARD_TEMPERATURE = 298.15
SACKUR_TETRODE = -1.15170753706  # S / R of 1 dalton at 1 K and 1 bar (CODATA 2018)


@dataclass(frozen=True)
class IdealGas:
    """`mass` is in dalton. `rest` is H(0), in hartree above the minimum."""

    internal: Internal
    conventions: Conventions
    mass: float
    rest: Estimate

    def columns(self, temperatures: Array) -> dict[str, Array]:
        """By their names in a result. The entropy omits nuclear spin, whatever Q does."""
        values, errors = self.internal.values(temperatures), self.internal.errors(temperatures)
        conventions, beta = self.conventions, 1 / (BOLTZMANN * temperatures)
        q = conventions.spin_factor * np.exp(values["log_q"] + beta * conventions.shift.value)
        translation = SACKUR_TETRODE + 1.5 * math.log(self.mass) + 2.5 * np.log(temperatures)
        entropy = values["entropy"] + math.log(conventions.astro_factor) + translation
        thermal = GAS_CONSTANT * temperatures
        return {
            "q": q,
            "q_error": q * errors["log_q"],
            "zero_point_error": q * beta * conventions.shift.error,
            "cp": GAS_CONSTANT * (values["cv"] + 2.5),
            "cp_error": GAS_CONSTANT * errors["cv"],
            "entropy": GAS_CONSTANT * entropy,
            "entropy_error": GAS_CONSTANT * errors["entropy"],
            "enthalpy": thermal * (values["energy"] - beta * self.rest.value + 2.5),
            "enthalpy_error": thermal * np.hypot(errors["energy"], beta * self.rest.error),
        }
