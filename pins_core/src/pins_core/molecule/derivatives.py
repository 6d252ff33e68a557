"""Force constants by finite differences, each from one call of the surface."""

from itertools import product

import numpy as np

from pins_core.arrays import Array
from pins_core.molecule.surface import Surface

HESSIAN_STEP = 1e-3  # bohr: anharmonicity then leaves under 0.01 cm-1 in a hydride's modes
LINEAR = 1e-3  # of the largest rotation: one that moves the atoms less is about a linear axis
POINTLIKE = 1e-2  # mass-weighted bohr: below it the atoms coincide, and nothing rotates


def mixed_derivatives(surface: Surface, y: Array, directions: Array, bohr: float) -> Array:
    """The derivative along each row of directions[n, order, d]; zero where a wall is in the way."""
    order, step = directions.shape[1], bohr * surface.step
    signs = np.array(list(product((1.0, -1.0), repeat=order)))
    energies = surface.energy(y + step * (signs @ directions).reshape(-1, len(signs), *y.shape))
    energies = np.where(np.isfinite(energies).all(axis=1, keepdims=True), energies, 0.0)
    return np.asarray((energies - energies[:, :1]) @ signs.prod(axis=1) / (2 * step) ** order)


def hessian(surface: Surface, y: Array) -> Array:
    rows, columns = np.triu_indices(y.size)
    directions = np.eye(y.size)[np.column_stack([rows, columns])]
    second = mixed_derivatives(surface, y, directions, HESSIAN_STEP)
    matrix = np.zeros((y.size, y.size))
    matrix[rows, columns] = matrix[columns, rows] = second
    return matrix


def rotations_and_vibrations(y: Array) -> tuple[Array, Array]:
    """Orthonormal columns that span the rotations of y (3, 2 or none) and the rest."""
    generators = np.stack([np.cross(axis, y).ravel() for axis in np.eye(3)], axis=1)
    basis, sizes, _ = np.linalg.svd(generators)
    n_rotations = int(np.count_nonzero(sizes > max(LINEAR * sizes[0], POINTLIKE)))
    return basis[:, :n_rotations], basis[:, n_rotations:]


def frequencies(surface: Surface, y: Array) -> Array:
    """All d, ascending: zero for rotations, and for directions in which the surface curves down."""
    _, vibrations = rotations_and_vibrations(y)
    squares = np.linalg.eigvalsh(vibrations.T @ hessian(surface, y) @ vibrations)
    return np.concatenate([np.zeros(y.size - len(squares)), np.sqrt(np.maximum(squares, 0))])
