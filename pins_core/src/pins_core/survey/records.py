"""What the survey of a surface finds. Energies are in hartree, geometries in Jacobi vectors."""

import math
from dataclasses import dataclass

import numpy as np

from pins_core.arrays import Array


@dataclass(frozen=True)
class Well:
    """A local minimum, which stands for all its images under the surface's symmetry."""

    y: Array
    energy: float  # on the potential's own zero
    frequencies: Array  # of all d coordinates, ascending; those of rotations are zero
    stationary: bool  # false on a wall, or where the surface still falls


@dataclass(frozen=True)
class Symmetry:
    """How the surface treats like nuclei and mirror images.

    operations: the matrices [n, N - 1, N - 1] on y that leave it exactly unchanged.
    n_equivalent: how many permutations of like nuclei it counts as separate regions.
    n_permutations: how many there are.
    """

    operations: Array
    n_equivalent: int
    n_permutations: int


@dataclass(frozen=True)
class Classical:
    """The nested run at one temperature: ln Q_1 from the minimum, and each point's share of it."""

    log_q: float
    log_q_error: float
    shares: Array


@dataclass(frozen=True)
class Survey:
    """Wells, lowest first, and the points of a classical nested run with the volume of each."""

    wells: list[Well]
    symmetry: Symmetry
    y: Array
    energies: Array
    log_volumes: Array
    n_live: int
    warnings: list[str]

    @property
    def minimum(self) -> float:
        return self.wells[0].energy

    def boltzmann(self, beta: float, limit: float = math.inf) -> Array:
        """The size of the classical integrand at each point."""
        return np.abs(np.exp(-beta * (self.energies - self.minimum)) - math.exp(-beta * limit))

    def classical(self, beta: float, limit: float = math.inf) -> Classical:
        top = self.log_volumes.max()
        parts = self.boltzmann(beta, limit) * np.exp(self.log_volumes - top) + 1e-300
        shares = parts / parts.sum()
        log_prefactor = -self.y[0].size / 2 * math.log(2 * math.pi * beta)
        depth = float(shares @ (top - self.log_volumes))
        variance = 1.5 * depth / self.n_live + float(shares @ shares)
        return Classical(math.log(parts.sum()) + top + log_prefactor, math.sqrt(variance), shares)
