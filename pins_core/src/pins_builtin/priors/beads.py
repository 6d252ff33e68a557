"""Beads about a centroid, drawn from a harmonic ring in time linear in their number.

The precision matrix of a harmonic ring is (1 - r S)^T (1 - r S) / (r tau), with S the shift by one
bead and tau = beta / M. So a cyclic first-order filter turns white noise into a ring, and no
Fourier transform is needed. The noise is the increments of a Brownian bridge built by bisection:
its first variates are the slowest modes, and mean the same at any number of beads.
"""

import math
from functools import cache

import numpy as np

from pins_core import RingPolymer
from pins_core.api import WIDTH, Array, Indices, lean_kernel, ring_frequencies
from pins_core.kernels.lanes import filled, gather, load, scatter, store, tile_rows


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


@lean_kernel
def _grow(
    latent: Array,
    paths: Indices,
    first: int,
    centres: Array,
    xyz: Array,
    sums: Array,
    log_ratio: Array,
    bridge: tuple[Indices, Array],
    filters: tuple[Array, Array, Array, Array],
    terms: tuple[Indices, Indices, Array],
    constants: tuple[Array, Array, float, float],
) -> None:
    places, weights = bridge
    to_xyz, origin, tau, log_norm = constants
    decay, kick, pull, green = filters
    starts, pairs, strengths = terms
    n_modes, beads = green.shape
    n_normals = (beads - 1) * n_modes
    normals, u = np.empty((n_normals + 1, WIDTH)), np.empty((n_modes * beads, WIDTH))
    walk, force = np.zeros((beads + 1, WIDTH)), np.empty((beads, WIDTH))
    line, totals = np.empty((max(beads, n_modes), WIDTH)), np.empty((2 * n_modes, WIDTH))
    in_order = np.arange(len(paths))
    own, shared = np.empty(WIDTH, np.intp), np.empty(WIDTH, np.intp)
    for tile in range(0, len(paths), WIDTH):
        tile_rows(in_order, tile, own)
        tile_rows(paths, tile, shared)
        gather(latent, shared, first, n_normals, normals)
        gather(centres, own, 0, n_modes, line)
        squares, springs = filled(0.0), filled(0.0)
        for m in range(n_modes):
            for k in range(beads - 1):
                z = load(normals, k * n_modes + m)
                squares += z * z
                ends = load(walk, places[k, 0]) * weights[k, 0]
                ends += load(walk, places[k, 2]) * weights[k, 1]
                store(walk, places[k, 1], ends + z * (weights[k, 2] * kick[m]))
            centroid, ratio = load(line, m), decay[m]
            if starts[m] < starts[m + 1]:
                # The valley's floor h, smoothed backwards here and forwards with the noise.
                mean, state = filled(0.0), filled(0.0)
                for j in range(beads):
                    h = filled(0.0)
                    for t in range(starts[m], starts[m + 1]):
                        left = load(u, j * n_modes + pairs[t, 0]) * strengths[t]
                        h += left * load(u, j * n_modes + pairs[t, 1])
                    store(force, j, h)
                    mean += h
                    state += h * green[m, j]
                mean *= 1 / beads
                centroid += mean
                for j in range(beads - 1, -1, -1):
                    state = state * ratio + (load(force, j) - mean)
                    store(force, j, state * pull[m] + (load(walk, j + 1) - load(walk, j)))
            else:
                for j in range(beads):
                    store(force, j, load(walk, j + 1) - load(walk, j))
            state, size = filled(0.0), filled(0.0)
            for j in range(beads):
                state += load(force, j) * green[m, beads - 1 - j]
            for j in range(beads):
                following = state * ratio + load(force, j)
                springs += (following - state) * (following - state)
                size += following * following
                state = following
                store(u, j * n_modes + m, state + centroid)
            store(totals, m, centroid)
            store(totals, n_modes + m, size)
        store(log_ratio, tile // WIDTH, 0.5 * squares - 0.5 / tau * springs + log_norm)
        scatter(totals, sums, own)
        for axis in range(len(xyz)):
            for j in range(beads):
                position = filled(origin[axis])
                for m in range(n_modes):
                    position += load(u, j * n_modes + m) * to_xyz[axis, m]
                store(line, j, position)
            scatter(line, xyz[axis], shared)


class HarmonicRing:
    """Beads y = reference + basis @ u, where u_m is held by `stiffness[m]` = W_m^2 to the curved
    floor h_m(u). `curvature[m]` may involve only earlier coordinates, so the Jacobian is 1.
    """

    def __init__(
        self,
        polymer: RingPolymer,
        reference: Array,
        basis: Array,
        stiffness: Array,
        curvature: Array,
    ) -> None:
        beads, tau = polymer.beads, polymer.beta / polymer.beads
        x2 = tau**2 * stiffness
        decay = 1 / (1 + x2 / 2 + np.sqrt(x2 + x2**2 / 4))
        response = np.zeros((len(decay), beads), complex)  # the centroid is left out
        shift = np.exp(-2j * np.pi * np.arange(1, beads) / beads)  # the eigenvalues of S
        response[:, 1:] = 1 / (1 - np.outer(decay, shift))
        green = np.ascontiguousarray(np.fft.ifft(response).real)
        filters = (decay, np.sqrt(tau * decay), decay * x2, green)
        to_xyz = np.kron(polymer.surface.to_xyz, np.eye(3)) @ basis
        origin = (polymer.surface.to_xyz @ reference).ravel()
        free = ring_frequencies(polymer.beta, beads) ** 2
        log_norm = -0.5 * float(np.log1p(stiffness[:, None] / free).sum())
        constants = (to_xyz, origin, tau, log_norm)
        self._model = (_bisections(beads), filters, quadratic_terms(curvature), constants)

    @classmethod
    def free(cls, polymer: RingPolymer) -> "HarmonicRing":
        d = polymer.n_coordinates
        return cls(polymer, np.zeros((d // 3, 3)), np.eye(d), np.zeros(d), np.zeros((d, d, d)))

    def grow(
        self, latent: Array, paths: Indices, first: int, centres: Array, xyz: Array
    ) -> tuple[Array, Array]:
        """Write the beads of `paths` into xyz[3 N, paths, beads], from latent[paths, first:].

        Returns rows that hold the centroids of u, which are `centres` plus the mean of h, then the
        sums over beads of the squared distance from them; and ln(free ring's density / this one).
        """
        latent, centres = np.ascontiguousarray(latent), np.ascontiguousarray(centres)
        sums, log_ratio = np.empty((len(paths), 2 * centres.shape[1])), np.empty(len(paths) + WIDTH)
        _grow(latent, paths, first, centres, xyz, sums, log_ratio, *self._model)
        return sums, log_ratio[: len(paths)]
