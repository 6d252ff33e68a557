"""Rotating one geometry onto another."""

import numpy as np

from pins_core.arrays import Array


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
