"""Angles and handedness of geometries xyz[..., atoms, 3], for rows of atoms that count from 0."""

import numpy as np

from pins_core.api import Array, Indices


def wrapped(angles: Array) -> Array:
    """Into -pi to pi."""
    return np.asarray((angles + np.pi) % (2 * np.pi) - np.pi)


def directions(xyz: Array, start: Indices | int, end: Indices | int) -> Array:
    """Unit vectors; zero from an atom to itself."""
    vectors = xyz[..., end, :] - xyz[..., start, :]
    return np.asarray(vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-300))


def lengths(xyz: Array, pairs: Indices) -> Array:
    return np.asarray(np.linalg.norm(xyz[..., pairs[:, 0], :] - xyz[..., pairs[:, 1], :], axis=-1))


def dihedrals(xyz: Array, chains: Indices) -> Array:
    """With IUPAC's sign, for chains[k, 4]."""
    a, b, c, d = chains.T
    axis = directions(xyz, b, c)
    near, far = np.cross(axis, directions(xyz, b, a)), np.cross(axis, directions(xyz, c, d))
    return np.asarray(np.arctan2((np.cross(near, far) * axis).sum(-1), (near * far).sum(-1)))


def volumes(xyz: Array, centres: Indices) -> Array:
    """Signed, of the bonds' directions. A row is an atom and its four neighbours.

    An atom with three is its own first neighbour. A mirror, or a swap of two, changes the sign.
    """
    base, *others = (directions(xyz, centres[:, 0], centres[:, k]) for k in range(1, 5))
    first, second, third = (each - base for each in others)
    return np.asarray((np.cross(first, second) * third).sum(axis=-1))
