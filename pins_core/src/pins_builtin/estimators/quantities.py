"""The partition function, the internal energy and the heat capacity at one temperature."""

import math
from collections.abc import Sequence

import numpy as np

from pins_core import Estimate, Evidence
from pins_core.units import GAS_CONSTANT

STEP = 0.05  # in ln T: small, so that the same paths suit all three temperatures
TRANSLATION = 1.5  # what it adds to U / RT and Cv / R
BEAD_POWER = 7  # what the extrapolation leaves in ln Q grows as beta^7


class PartitionEstimator:
    def estimate(self, evidence: Sequence[Evidence]) -> dict[str, Estimate]:
        return {"q": evidence[0].q}

    def from_levels(
        self, temperature: float, energy: Estimate, cv: Estimate
    ) -> dict[str, Estimate]:
        return {}


class ThermalEstimator:
    """U in J/mol from the run's zero of energy, and Cv in J/mol/K; both with translation.

    The same paths are weighed at three temperatures, through which goes the ln Q of a constant
    heat capacity: c ln T + a + b / T.
    """

    def temperatures(self, temperature: float) -> list[float]:
        return [temperature * math.exp(k * STEP) for k in (0, -1, 1)]

    def from_levels(
        self, temperature: float, energy: Estimate, cv: Estimate
    ) -> dict[str, Estimate]:
        def scaled(found: Estimate, unit: float) -> Estimate:
            return Estimate(unit * (found.value + TRANSLATION), unit * found.error)

        return {
            "internal_energy": scaled(energy, GAS_CONSTANT * temperature),
            "cv": scaled(cv, GAS_CONSTANT),
        }

    def estimate(self, evidence: Sequence[Evidence]) -> dict[str, Estimate]:
        own = evidence[0]
        ratios = np.array([each.temperature for each in evidence]) / own.temperature
        terms = np.column_stack([np.log(ratios), np.ones(3), 1 / ratios])
        c, _, b = np.linalg.solve(terms, [each.log_q for each in evidence])
        # Cv bends within the step, but by less than its own size over a unit of ln T.
        bending = abs(c[0]) * STEP**2 / 6

        def scaled(jackknife: np.ndarray, unit: float, *biases: float) -> Estimate:
            found = Estimate.from_jackknife(jackknife + TRANSLATION)
            return Estimate(unit * found.value, unit * math.hypot(found.error, *biases))

        from_beads = BEAD_POWER * own.bead_error
        return {
            "q": own.q,
            "internal_energy": scaled(c - b, GAS_CONSTANT * own.temperature, from_beads, bending),
            "cv": scaled(c, GAS_CONSTANT, (BEAD_POWER - 1) * from_beads, bending),
        }
