"""A diatomic's surface as a curve."""

from dataclasses import dataclass

import numpy as np

from pins_core.arrays import Array
from pins_core.molecule.surface import Surface


@dataclass(frozen=True)
class Curve:
    """Hartree above `minimum`, for distances in bohr."""

    surface: Surface
    minimum: float

    @property
    def mass(self) -> float:
        return float(self.surface.jacobi.reduced_masses[0])

    @property
    def span(self) -> tuple[float, float]:
        limits, unit = self.surface.domain.distance, self.surface.length_unit
        return max(each.min for each in limits) * unit, min(each.max for each in limits) * unit

    def __call__(self, r: Array) -> Array:
        y = np.zeros((len(r), 1, 3))
        y[:, 0, 2] = np.sqrt(self.mass) * r
        return self.surface.energy(y) - self.minimum
