"""Mass-weighted Jacobi coordinates, in which every mass is one; and the rotations among them."""

import numpy as np

from pins_core.arrays import Array


class Jacobi:
    """y = forward @ xyz, an (N - 1) x 3 array; xyz = backward @ y, about the centre of mass."""

    def __init__(self, masses: Array) -> None:
        n_vectors = len(masses) - 1
        partial = np.cumsum(masses)
        self.masses = masses
        self.reduced_masses = 1 / (1 / masses[1:] + 1 / partial[:-1])
        vectors = np.tri(n_vectors, len(masses)) * masses / partial[:-1, None]
        vectors -= np.eye(n_vectors, len(masses), 1)
        self.forward = np.sqrt(self.reduced_masses)[:, None] * vectors
        self.backward = self.forward.T / masses[:, None]
        self.dimension = 3 * n_vectors

    def from_cartesian(self, xyz: Array) -> Array:
        return self.forward @ xyz

    def to_cartesian(self, y: Array) -> Array:
        return self.backward @ y

    def permutation(self, order: tuple[int, ...]) -> Array:
        """The orthogonal matrix by which a permutation of equal masses acts on y."""
        return self.forward @ self.backward[list(order)]


def best_rotation(y: Array, reference: Array) -> Array:
    """The proper rotations R[..., 3, 3] that bring y @ R nearest to `reference` (Kabsch)."""
    left, _, right = np.linalg.svd(np.swapaxes(y, -1, -2) @ reference)
    left[..., 2] *= np.sign(np.linalg.det(left @ right))[..., None]
    return np.asarray(left @ right)


def aligned(y: Array, reference: Array) -> Array:
    return y @ best_rotation(y, reference)


def separation(y: Array, reference: Array) -> Array:
    """The mass-weighted distance that no rotation removes."""
    return np.asarray(np.linalg.norm(aligned(y, reference) - reference, axis=(-2, -1)))
