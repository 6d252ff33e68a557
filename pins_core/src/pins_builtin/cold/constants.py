"""The effective rotor of the vibrational ground state, from the cubic force field.

It is the second order of vibrational perturbation theory on the Hamiltonian of Watson, Mol. Phys.
15, 479 (1968). Everything is in atomic units.
"""

from dataclasses import dataclass, field, replace
from itertools import combinations_with_replacement, permutations

import numpy as np

from pins_core import api
from pins_core.api import Array, Components, Surface

STEP = 0.01  # bohr: higher terms then move a third or a fourth derivative by about 0.1 %
# The terms of this order largely cancel, but the next are products of two, and need not. Their
# standard error is this times the square of the summed sizes; hydrides show a third to all of it.
NEXT_ORDER = 0.5


@dataclass(frozen=True)
class RotorConstants:
    """H = J mu J / 2 - sum_k (J distortions[k] J)^2, in the frame of the well.

    doubts: [3, 3], how far the next order may move mu along each axis.
    largest_correction: the sizes of the terms that vibration adds to mu, summed, over mu.
    widening: of each mode, softest first; the share by which anharmonicity changes its variance.
    """

    mu: Array
    distortions: Array
    doubts: Array
    largest_correction: float
    widening: Array = field(default_factory=lambda: np.zeros(1))

    def turned(self, matrix: Array) -> "RotorConstants":
        """Those of the geometry y @ matrix."""
        names = ("mu", "distortions", "doubts")
        return replace(self, **{name: matrix.T @ getattr(self, name) @ matrix for name in names})


def _normal_modes(surface: Surface, y: Array) -> tuple[Array, Array]:
    """The frequencies, and the displacements [mode, N - 1, 3]."""
    vibrations = api.rotations_and_vibrations(y)[1]
    squares, modes = np.linalg.eigh(vibrations.T @ api.hessian(surface, y) @ vibrations)
    return np.sqrt(squares), (vibrations @ modes).T.reshape(-1, *y.shape)


def _force_field(surface: Surface, y: Array, modes: Array) -> tuple[Array, Array]:
    """The cubic constants F_klm, and the quartic ones F_kkll."""
    n, flat = len(modes), modes.reshape(len(modes), -1)
    triples = np.array(list(combinations_with_replacement(range(n), 3)))
    cubic, values = np.zeros((n, n, n)), api.mixed_derivatives(surface, y, flat[triples], STEP)
    for order in permutations(triples.T):
        cubic[order] = values
    k, other = np.triu_indices(n)
    quartic, directions = np.zeros((n, n)), flat[np.column_stack([k, k, other, other])]
    quartic[k, other] = quartic[other, k] = api.mixed_derivatives(surface, y, directions, STEP)
    return cubic, quartic


def _widening(w: Array, cubic: Array, quartic: Array) -> Array:
    """By what share the variance of each mode exceeds the harmonic one, in the ground state.

    It is twice the slope by w_k of the second-order zero-point energy, which has no resonance.
    """
    pushes = np.einsum("kll,l->k", cubic, 1 / w) / w**2
    sums = w[:, None, None] + w[:, None] + w
    triples = cubic**2 / (np.einsum("k,l,m->klm", w, w, w) * sums)
    first = (np.einsum("l,lkk->k", pushes, cubic) - quartic @ (1 / w)) / (8 * w**2)
    return np.asarray(first + (triples * (1 / w[:, None, None] + 1 / sums)).sum(axis=(1, 2)) / 8)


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
    cubic, quartic = _force_field(surface, y, modes)
    displacements = -np.einsum("kll->kl", cubic) / np.outer(4 * w**2, w)  # of k, by the motion of l
    terms = np.array(  # [kind, mode, 3, 3]
        [
            -np.einsum("kl,kab->lab", displacements, pulls),
            np.einsum("k,kab->kab", 3 / (8 * w), pulls @ slopes @ mu),
            -np.einsum("kl,kla,klb->kab", detunings, coriolis, coriolis),
        ]
    )
    shares, widening = (
        moments * np.einsum("ax,tkab,bx->tkx", axes, terms, axes),
        _widening(w, cubic, quartic),
    )
    sizes = np.abs(shares.sum(axis=1)).sum(axis=0)
    # A mode's terms are proportional to its variance, so a widening is a term of the next order.
    unsure = np.maximum(NEXT_ORDER * sizes**2, np.abs(widening @ shares.sum(axis=0)))
    doubts, distortions = axes * (unsure / moments) @ axes.T, pulls / (8**0.5 * w[:, None, None])
    return RotorConstants(
        mu + terms.sum(axis=(0, 1)), distortions, doubts, float(sizes.max()), widening
    )
