"""The stand-in as a function of geometries."""

from dataclasses import dataclass

import numpy as np

from pins_core.api import Array, Indices, Mask
from pins_surrogate.model import kernels
from pins_surrogate.model.terms import MAX_DEGREE, Terms
from pins_surrogate.model.valence import Valence


@dataclass(frozen=True)
class StandIn:
    """The force field, plus `constant`, plus a polynomial that `kernels.energies` takes.

    It has no hole: wherever that sum lies below floor + firmness * strain, this holds instead.
    """

    valence: Valence
    steps: Indices
    coefficients: Array
    constant: float
    floor: float
    firmness: float

    @classmethod
    def generic(cls, valence: Valence) -> "StandIn":
        return cls(valence, np.empty((0, 3), int), np.empty(0), 0.0, 0.0, 0.0)

    @classmethod
    def of(
        cls, valence: Valence, terms: Terms, solution: Array, floor: float, firmness: float
    ) -> "StandIn":
        monomials = (tuple(k for k in row if k >= 0) for row in terms.factors.tolist())
        own = dict(zip(monomials, solution[terms.unknowns].tolist(), strict=True))
        parents = {each[:degree] for each in own for degree in range(1, len(each))}
        nodes = sorted((own.keys() | parents) - {()}, reverse=True)
        steps = np.array([(len(each), each[-1], each not in parents) for each in nodes], int)
        for k in reversed(range(len(nodes) - 1)):
            if steps[k, 2] and nodes[k][:-1] == nodes[k + 1][:-1]:
                steps[k, 2] += steps[k + 1, 2]
        coefficients = np.array([own.get(each, 0.0) for each in nodes])
        stiff = range(len(valence.springs))
        valence = valence.with_springs(
            np.array([[own.get((k,) * n, 0.0) for n in (1, 2)] for k in stiff])
        )
        return cls(valence, steps.reshape(-1, 3), coefficients, own[()], floor, firmness)

    def _branches(self, xyz: Array) -> tuple[Array, Array]:
        arguments = self.valence.tables, self.steps, self.coefficients, MAX_DEGREE
        total, strain = kernels.energies(np.ascontiguousarray(xyz), *arguments)
        return total + self.constant, self.floor + self.firmness * strain

    def __call__(self, xyz: Array) -> Array:
        """xyz[n, atoms, 3] -> [n]."""
        return np.maximum(*self._branches(xyz))

    def is_in_pit(self, xyz: Array, rim: float = 0.0) -> Mask:
        """Where the floor has caught the polynomial, or all but."""
        fitted, floor = self._branches(xyz)
        return fitted < floor + rim
