"""A model of water: two Morse bonds and a bend, in angstrom and cm-1."""

import numpy as np

DEPTH, RANGE, BOND = 42000.0, 2.24, 0.958
BEND, COSINE = 18700.0, -0.250


def energy(xyz):
    """xyz[n, atoms, 3] -> [n]. A function of one xyz[atoms, 3] works too, more slowly."""
    bonds = xyz[:, 1:] - xyz[:, :1]
    r = np.linalg.norm(bonds, axis=2)
    cosine = (bonds[:, 0] * bonds[:, 1]).sum(axis=1) / r.prod(axis=1)
    stretches = DEPTH * (1 - np.exp(-RANGE * (r - BOND))) ** 2
    return stretches.sum(axis=1) + BEND * (cosine - COSINE) ** 2
