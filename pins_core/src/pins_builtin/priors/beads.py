"""Beads about a centroid, drawn from a harmonic ring in time linear in their number.

The precision matrix of a harmonic ring is (1 - r S)^T (1 - r S) / (r tau), with S the shift by one
bead and tau = beta / M. So a cyclic first-order filter turns white noise into a ring, and no
Fourier transform is needed. The noise is the increments of a Brownian bridge built by bisection:
its first variates are the slowest modes, and mean the same at any number of beads.

The ring g of each coordinate is then bent into u = g + W^2 G h, with G = 1 / (w_k^2 + W^2). To
first order, that turns the harmonic density into one with the further potential -W^2 g h. Where h
depends on g itself, the Jacobian is the determinant of a cyclic tridiagonal matrix.
"""

import math
from functools import cache

import numpy as np

from pins_builtin.priors.ring_kernel import AT_ONCE, Sparse, grow
from pins_core import RingPolymer
from pins_core.api import WIDTH, Array, Indices, Mask, ring_frequencies

LEAST_QUANTUM = 0.01  # beta W in G: the determinant of a softer ring would be lost in rounding


@cache
def _bisections(beads: int) -> tuple[Indices, Array]:
    """For each variate: the (left, middle, right) beads, and the weights (left, right, noise)."""
    places, weights, intervals = [], [], [(0, beads)]
    for left, right in intervals:
        if right - left > 1:
            middle = (left + right) // 2
            share = (middle - left) / (right - left)
            places.append((left, middle, right))
            weights.append((1 - share, share, math.sqrt(share * (right - middle))))
            intervals += [(left, middle), (middle, right)]
    return np.array(places, np.intp).reshape(-1, 3), np.array(weights, float).reshape(-1, 3)


def quadratic_terms(curvature: Array) -> tuple[Indices, Indices, Array]:
    """h_m = sum_ab curvature[m, a, b] u_a u_b, as where each m starts, pairs and values."""
    folded = np.triu(curvature) + np.triu(curvature.transpose(0, 2, 1), 1)
    m, a, b = np.nonzero(folded)
    starts = np.searchsorted(m, np.arange(len(curvature) + 1))
    return starts, np.ascontiguousarray(np.column_stack([a, b])), folded[m, a, b]


def _sparse(matrix: Array, places: Indices) -> Sparse:
    """`places`, which is broadcast to the matrix, says where each entry's coordinate is held."""
    rows, _ = used = np.nonzero(matrix)
    starts = np.searchsorted(rows, np.arange(len(matrix) + 1))
    return starts, np.broadcast_to(places, matrix.shape)[used], matrix[used]


def _decay(phase: Array) -> Array:
    """r, for a mode that turns by `phase` = tau W from one bead to the next."""
    return np.asarray(1 / (1 + phase**2 / 2 + np.sqrt(phase**2 + phase**4 / 4)))


class HarmonicRing:
    """Beads y = reference + basis @ u, where u_m is held by `stiffness[m]` = W_m^2 to the curved
    floor h_m = u @ curvature[m] @ u. That may involve earlier coordinates, and m itself. For m, and
    wherever `peers[m, a]`, it takes the straight g: a bond softens as it leaves its own floor.
    """

    def __init__(
        self,
        polymer: RingPolymer,
        reference: Array,
        basis: Array,
        stiffness: Array,
        curvature: Array,
        peers: Mask | bool = False,
    ) -> None:
        beads, tau, d = polymer.beads, polymer.beta / polymer.beads, len(stiffness)
        phase, pitch = tau * np.sqrt(stiffness), AT_ONCE * math.ceil(beads / AT_ONCE)
        decay, smoothing = _decay(phase), _decay(np.maximum(phase, LEAST_QUANTUM / beads))
        response = np.zeros((d, beads), complex)  # the centroid is left out
        shift = np.exp(-2j * np.pi * np.arange(1, beads) / beads)  # the eigenvalues of S
        response[:, 1:] = 1 / (1 - np.outer(decay, shift))
        green = np.ascontiguousarray(np.fft.ifft(response).real)
        memory = smoothing[:, None] ** np.arange(beads)
        terms = np.tril(curvature) + np.tril(curvature.transpose(0, 2, 1), -1)
        skews = np.einsum("mmm->m", curvature).copy()
        terms[np.diag_indices(d, 3)] = 0
        bent = pitch * np.arange(d)
        sources = bent + d * pitch * np.broadcast_to(peers, (d, d))
        to_xyz = np.kron(polymer.surface.to_xyz, np.eye(3)) @ basis
        free = ring_frequencies(polymer.beta, beads) ** 2
        self._model = (
            _bisections(beads),
            (decay, np.sqrt(tau * decay), green),
            (smoothing, memory / memory.sum(axis=1, keepdims=True)),
            (_sparse(terms.reshape(d * d, d), sources.repeat(d, axis=0)), sources, skews),
            (_sparse(to_xyz, bent), (polymer.surface.to_xyz @ reference).ravel()),
            (pitch, tau, -0.5 * float(np.log1p(stiffness[:, None] / free).sum())),
        )

    @classmethod
    def free(cls, polymer: RingPolymer) -> "HarmonicRing":
        d = polymer.n_coordinates
        return cls(polymer, np.zeros((d // 3, 3)), np.eye(d), np.zeros(d), np.zeros((d, d, d)))

    def grow(
        self, latent: Array, paths: Indices, first: int, centres: Array, xyz: Array
    ) -> tuple[Array, Array]:
        """Write the beads of `paths` into xyz[3 N, paths, beads], from latent[paths, first:].

        `centres` are the centroids of g. Returns rows that hold the centroids of u, the means of
        the part of h that is free of g, and the sums over beads of (g - centre)^2; and
        ln(free ring's density / this one).
        """
        latent, centres = np.ascontiguousarray(latent), np.ascontiguousarray(centres)
        sums, log_ratio = np.empty((len(paths), 3 * centres.shape[1])), np.empty(len(paths) + WIDTH)
        grow(latent, paths, first, centres, xyz, sums, log_ratio, *self._model)
        return sums, log_ratio[: len(paths)]
