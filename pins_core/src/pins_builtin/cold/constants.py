"""The effective rotor of the vibrational ground state, from the cubic force field.

It is the second order of vibrational perturbation theory on the Hamiltonian of Watson, Mol. Phys.
15, 479 (1968). Everything is in atomic units.
"""

from dataclasses import dataclass, replace

import numpy as np

from pins_core import api
from pins_core.api import Array, Components, Surface

CUBIC_STEP = 0.01  # bohr: the quintic terms then move a third derivative by about 0.1 %
# The terms of this order largely cancel, but the next are products of two, and need not. Their
# standard error is this times the square of the summed sizes; hydrides show a third to all of it.
NEXT_ORDER = 0.5


@dataclass(frozen=True)
class RotorConstants:
    """H = J mu J / 2 - sum_k (J distortions[k] J)^2, in the frame of the well.

    doubts: [3, 3], how far the next order may move mu along each axis.
    largest_correction: the sizes of the terms that vibration adds to mu, summed, over mu.
    """

    mu: Array
    distortions: Array
    doubts: Array
    largest_correction: float

    def turned(self, matrix: Array) -> "RotorConstants":
        """Those of the geometry y @ matrix."""
        names = ("mu", "distortions", "doubts")
        return replace(self, **{name: matrix.T @ getattr(self, name) @ matrix for name in names})


def _normal_modes(surface: Surface, y: Array) -> tuple[Array, Array]:
    """The frequencies, and the displacements [mode, N - 1, 3]."""
    vibrations = api.rotations_and_vibrations(y)[1]
    squares, modes = np.linalg.eigh(vibrations.T @ api.hessian(surface, y) @ vibrations)
    return np.sqrt(squares), (vibrations @ modes).T.reshape(-1, *y.shape)


def _mean_displacements(surface: Surface, y: Array, w: Array, modes: Array) -> Array:
    """<Q_k> = -sum_l F_kll / (4 w_k^2 w_l)."""
    first, second = np.indices((len(w), len(w))).reshape(2, -1)
    directions = modes.reshape(len(w), -1)[np.column_stack([first, second, second])]
    cubic = api.mixed_derivatives(surface, y, directions, CUBIC_STEP).reshape(len(w), -1)
    return np.asarray(-cubic @ (1 / w) / (4 * w**2))


def rotor_constants(components: Components, y: Array) -> RotorConstants:
    """Of the well at y. A linear one has no constant along its axis."""
    surface = components.surface
    w, modes = _normal_modes(surface, y)
    moments, axes = np.linalg.eigh((y**2).sum() * np.eye(3) - y.T @ y)
    turning = slice(3 - (y.size - len(w)), 3)
    moments, axes = moments[turning], axes[:, turning]
    mu = axes / moments @ axes.T
    overlaps = y.T @ modes
    slopes = 2 * np.einsum("kaa,bc->kbc", overlaps, np.eye(3)) - overlaps - overlaps.mT  # dI / dQ
    pulls = mu @ slopes @ mu
    coriolis = np.cross(modes[:, None], modes).sum(axis=2) @ mu
    detunings = (w[:, None] - w) ** 2 / (4 * np.outer(w, w) * (w[:, None] + w))
    terms = [
        -np.einsum("k,kab->ab", _mean_displacements(surface, y, w, modes), pulls),
        np.einsum("k,kab->ab", 3 / (8 * w), pulls @ slopes @ mu),
        -np.einsum("kl,kla,klb->ab", detunings, coriolis, coriolis),
    ]
    sizes = moments * sum(np.abs(np.diag(axes.T @ term @ axes)) for term in terms)
    doubts = axes * (NEXT_ORDER * sizes**2 / moments) @ axes.T
    distortions = pulls / (8**0.5 * w[:, None, None])
    return RotorConstants(mu + sum(terms), distortions, doubts, float(sizes.max()))
