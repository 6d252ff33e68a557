"""Geometries drawn uniformly from a region that holds the domain, with rotation removed."""

import math

import numpy as np

from pins_core.arrays import Array
from pins_core.kernels.jit import lean_kernel
from pins_core.molecule.surface import Surface


@lean_kernel
def _place(cube: Array, radii: Array, power: float, to_jacobi: Array) -> Array:
    n_vectors = len(radii)
    y = np.zeros((len(cube), n_vectors, 3))
    for point in range(len(cube)):
        for bond in range(n_vectors):
            radius = radii[bond] * (cube[point, bond] + 0.5) ** power
            cosine = 2 * cube[point, n_vectors + bond - 1] if bond > 0 else 1.0
            azimuth = 2 * math.pi * cube[point, 2 * n_vectors + bond - 3] if bond > 1 else 0.0
            across = radius * math.sqrt(1 - cosine * cosine)
            along_x, along_y = across * math.cos(azimuth), across * math.sin(azimuth)
            for vector in range(n_vectors):
                y[point, vector, 0] += to_jacobi[vector, bond] * along_x
                y[point, vector, 1] += to_jacobi[vector, bond] * along_y
                y[point, vector, 2] += to_jacobi[vector, bond] * radius * cosine
    return y


class Shapes:
    """The bonds of a spanning tree, each uniform in a ball; the first along z, the next in xz.

    The cube [-1/2, 1/2]^dimension holds first the radii, then the polar and azimuthal angles.
    `margin` widens the balls by a mass-weighted distance.
    """

    def __init__(self, surface: Surface, margin: float = 0.0) -> None:
        n_atoms, masses = surface.n_atoms, surface.jacobi.masses
        largest = surface.domain.largest_distances(n_atoms) * surface.length_unit
        joined, bonds = [int(np.argmax(masses))], []
        while len(joined) < n_atoms:
            candidates = [(i, j) for i in joined for j in range(n_atoms) if j not in joined]
            bonds.append(min(candidates, key=lambda pair: largest[pair]))
            joined.append(bonds[-1][1])
        differences = np.array([np.eye(n_atoms)[j] - np.eye(n_atoms)[i] for i, j in bonds])
        self.to_jacobi = np.linalg.inv(differences @ surface.jacobi.backward)
        self.radii = np.array(
            [largest[i, j] + margin * math.sqrt(1 / masses[i] + 1 / masses[j]) for i, j in bonds]
        )
        self.dimension = max(3 * n_atoms - 6, 1)
        log_balls = np.log(4 / 3 * math.pi * self.radii**3).sum()
        self.log_volume = float(log_balls + 3 * np.linalg.slogdet(self.to_jacobi)[1])

    def place(self, cube: Array, power: float = 1 / 3) -> Array:
        """y[n, N - 1, 3] for points of the cube; `power` 1 is uniform in radius, not volume."""
        return _place(np.ascontiguousarray(cube), self.radii, power, self.to_jacobi)  # type: ignore[no-any-return]
