"""The internal energy and the heat capacity at one temperature."""

from collections.abc import Sequence

import numpy as np

from pins_core.estimators.curve import Curve
from pins_core.estimators.estimate import Estimate
from pins_core.estimators.partition import PartitionEstimator
from pins_core.estimators.protocols import Evidence
from pins_core.units import GAS_CONSTANT

# Wide, since differences magnify noise; and mostly hotter, since that is cheaper.
STENCIL = (0, -1, 1, 2, 3, 4)
RATIO = 1.25


class ThermalEstimator:
    """U in J/mol from the run's zero of energy, and Cv in J/mol/K; both with translation."""

    def temperatures(self, temperature: float) -> list[float]:
        return [temperature * RATIO**power for power in STENCIL]

    def estimate(self, evidence: Sequence[Evidence]) -> dict[str, Estimate]:
        temperatures = np.array([each.temperature for each in evidence])
        logs, own = np.log(temperatures), temperatures[:1]
        # A constant heat capacity explains most of ln Q; the curve is left with the rest.
        simple = np.column_stack([logs, logs**0, own / temperatures])
        slope = np.linalg.lstsq(simple, [each.log_q[0] for each in evidence])[0][0]
        curve = Curve.through(evidence, slope * logs)

        def scaled(name: str, unit: float) -> Estimate:
            value = curve.value(own, name)[0] + slope + 1.5
            return Estimate(unit * value, unit * curve.error(own, name)[0])

        return PartitionEstimator().estimate(evidence) | {
            "internal_energy": scaled("energy", GAS_CONSTANT * own[0]),
            "cv": scaled("cv", GAS_CONSTANT),
        }
