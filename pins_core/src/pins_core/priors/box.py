"""The paper's prior: every Jacobi vector uniform in a cube, springs in the likelihood."""

import math

import numpy as np

from pins_core.arrays import Array
from pins_core.errors import InputError
from pins_core.kernels.jit import kernel
from pins_core.polymer.ring import Paths, RingPolymer
from pins_core.priors.pilot import Pilot
from pins_core.priors.protocols import PathDensity


@kernel
def place_beads(cube: Array, sides: Array, to_xyz: Array, xyz: Array) -> Array:
    """Write xyz[atoms, 3, paths, beads]; return each ring's sum of squared spring lengths."""
    n_paths, n_vectors, _, beads = cube.shape
    springs = np.zeros(n_paths)
    for atom in range(len(to_xyz)):
        for axis in range(3):
            for path in range(n_paths):
                for j in range(beads):
                    position = 0.0
                    for vector in range(n_vectors):
                        position += to_xyz[atom, vector] * cube[path, vector, axis, j]
                    xyz[atom, axis, path, j] = position
    for path in range(n_paths):
        for vector in range(n_vectors):
            total = 0.0
            for axis in range(3):
                previous = cube[path, vector, axis, beads - 1]
                for j in range(beads):
                    total += (cube[path, vector, axis, j] - previous) ** 2
                    previous = cube[path, vector, axis, j]
            springs[path] += total * sides[vector] ** 2
    return springs


@kernel
def _pull_back(cube: Array, stiffness: Array, to_xyz: Array, pull: Array) -> Array:
    """The gradient in the cube of the springs' term, and of sum(pull * xyz)."""
    n_paths, n_vectors, _, beads = cube.shape
    slope = np.empty_like(cube)
    for path in range(n_paths):
        for vector in range(n_vectors):
            for axis in range(3):
                ring = cube[path, vector, axis]
                for j in range(beads):
                    total = stiffness[vector] * (ring[j - 1] + ring[j + 1 - beads] - 2 * ring[j])
                    for atom in range(len(to_xyz)):
                        total += to_xyz[atom, vector] * pull[path, j, atom, axis]
                    slope[path, vector, axis, j] = total
    return slope


class BoxDensity(PathDensity):
    def __init__(self, polymer: RingPolymer, side: float) -> None:
        dimension = polymer.n_coordinates * polymer.beads
        super().__init__(dimension, n_uniform=dimension, isotropic=True)
        self.polymer, self.tau = polymer, polymer.beta / polymer.beads
        self.sides = side * np.sqrt(polymer.surface.jacobi.reduced_masses)
        self.to_xyz = polymer.surface.to_xyz * self.sides
        log_volume = 3 * polymer.beads * float(np.log(self.sides).sum())
        self.log_prefactor = log_volume - dimension / 2 * math.log(2 * math.pi * self.tau)

    def paths(self, latent: Array) -> Paths:
        rows, xyz = self.polymer.empty_beads(len(latent))
        cube = latent.reshape(len(latent), -1, 3, self.polymer.beads)
        springs = place_beads(cube, self.sides, self.to_xyz, rows.reshape(-1, 3, *rows.shape[1:]))
        return Paths(xyz, self.log_prefactor - springs / (2 * self.tau))

    def pull_back(self, latent: Array, xyz: Array, pull: Array) -> Array:
        """The gradient of log_ratio + sum(pull * xyz), for a fixed pull on each bead."""
        cube = latent.reshape(len(latent), -1, 3, self.polymer.beads)
        slope = _pull_back(cube, self.sides**2 / self.tau, self.to_xyz, np.ascontiguousarray(pull))
        return slope.reshape(latent.shape)  # type: ignore[no-any-return]


class BoxPrior:
    def fit(self, pilot: Pilot) -> None:
        return None

    def build(self, polymer: RingPolymer, fitted: None) -> BoxDensity:
        if polymer.box is None:
            raise InputError('The box prior needs the side of its cube, as in --box "8 bohr".')
        return BoxDensity(polymer, polymer.box)
