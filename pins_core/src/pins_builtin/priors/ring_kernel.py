"""The kernel of `HarmonicRing`. It makes WIDTH paths at once, one coordinate after another.

Its work array `u` holds the beads of each bent coordinate, and after them those of each straight g.
"""

from typing import Any

import numpy as np

from pins_core.api import (
    WIDTH,
    Array,
    Array1D,
    Array2D,
    Array3D,
    Indices1D,
    Indices2D,
    helper,
    lean_kernel,
)
from pins_core.kernels.lanes import filled, gather, load, log, maximum, scatter, store, tile_rows

Sparse = tuple[Indices1D, Indices1D, Array1D]  # each row's start, its places in `u`, its values
Lanes = Any
AT_ONCE = 4  # beads: so many independent sums keep the processor's pipeline full
# The parts of dh / dg from earlier coordinates and from g. Their sum stays above -1, so that no
# two rings are bent into one.
LEAST_COUPLING, LEAST_SKEW = -0.3, -0.5


@helper
def _combined(matrix: Sparse, row: int, u: Array, j: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """matrix[row] @ u, at the beads j to j + 3."""
    starts, places, values = matrix
    a = b = c = d = filled(0.0)
    for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
        at, value = places[entry] + j, filled(values[entry])
        a, b = a + value * load(u, at), b + value * load(u, at + 1)
        c, d = c + value * load(u, at + 2), d + value * load(u, at + 3)
    return a, b, c, d


@helper
def _store_four(target: Array, j: int, values: tuple[Lanes, Lanes, Lanes, Lanes]) -> None:
    store(target, j, values[0])
    store(target, j + 1, values[1])
    store(target, j + 2, values[2])
    store(target, j + 3, values[3])


@helper
def _floor(
    terms: Sparse, sources: Indices2D, m: int, u: Array, beads: int, floor: Array, coupling: Array
) -> None:
    """The part of h_m that is free of g_m, and the factor of g_m that earlier coordinates give."""
    first = m * len(sources)
    for j in range(0, beads, AT_ONCE):
        h0 = h1 = h2 = h3 = filled(0.0)
        for a in range(m):
            (p0, p1, p2, p3), at = _combined(terms, first + a, u, j), sources[m, a] + j
            h0, h1 = h0 + p0 * load(u, at), h1 + p1 * load(u, at + 1)
            h2, h3 = h2 + p2 * load(u, at + 2), h3 + p3 * load(u, at + 3)
        _store_four(floor, j, (h0, h1, h2, h3))
        _store_four(coupling, j, _combined(terms, first + m, u, j))


@helper
def _skewed(
    u: Array, at: int, beads: int, skew: float, r: float, h: Array, coupling: Array
) -> tuple[Lanes, Lanes, Lanes]:
    """Add (coupling + skew g) g to h, for the g at `at`. Returns the sums of h before and after,
    and det(1 + W^2 G dh/dg), which follows from the trace of a product of 2 by 2 matrices.
    """
    reach = 0.25 / skew if skew != 0 else 0.0
    before = after = below = top_2 = filled(0.0)
    top = below_2 = filled(1.0)
    round_trip = 1.0
    for j in range(beads):
        g, floor = load(u, at + j), load(h, j)
        linear = maximum(load(coupling, j), LEAST_COUPLING)
        slope = maximum(2 * skew * g, LEAST_SKEW)  # where it is held, the parabola goes on straight
        whole = floor + linear * g + slope * (g - reach * slope)
        store(h, j, whole)
        before, after, round_trip = before + floor, after + whole, round_trip * r
        diagonal = (1 + r * r) + (1 - r) * (1 - r) * (linear + slope)
        top, below = diagonal * top - r * r * below, top
        top_2, below_2 = diagonal * top_2 - r * r * below_2, top_2
    return before, after, (top + below_2 - 2 * round_trip) / ((1 - round_trip) * (1 - round_trip))


@helper
def _add_smoothed(h: Array, r: float, memory: Array, m: int, u: Array, at: int) -> None:
    """Add W^2 G h to the beads at `at`: a cyclic filter, once backwards and once forwards."""
    beads = memory.shape[1]
    backward = forward = filled(0.0)
    for j in range(beads):
        backward += load(h, j) * memory[m, j]
    for j in range(beads - 1, -1, -1):
        backward = backward * r + (1 - r) * load(h, j)
        forward += backward * memory[m, beads - 1 - j]
        store(h, j, backward)
    for j in range(beads):
        forward = forward * r + (1 - r) * load(h, j)
        store(u, at + j, load(u, at + j) + forward)


@lean_kernel
def grow(
    latent: Array2D,
    paths: Indices1D,
    first: int,
    centres: Array2D,
    xyz: Array3D,
    sums: Array2D,
    log_ratio: Array1D,
    bridge: tuple[Indices2D, Array2D],
    noise_filter: tuple[Array1D, Array1D, Array2D],
    bend_filter: tuple[Array1D, Array2D],
    bends: tuple[Sparse, Indices2D, Array1D],
    placement: tuple[Sparse, Array1D],
    constants: tuple[int, float, float],
) -> None:
    """See `HarmonicRing.grow`. Each coordinate has `pitch` rows of `u`."""
    (places, weights), (decay, kick, green), (smoothing, memory) = bridge, noise_filter, bend_filter
    (terms, sources, skews), (to_xyz, origin), (pitch, tau, log_norm) = bends, placement, constants
    d, beads = green.shape
    normals, u = np.empty((beads * d, WIDTH)), np.zeros((2 * d * pitch, WIDTH))
    walk, coupling = np.zeros((beads + 1, WIDTH)), np.empty((pitch, WIDTH))
    line, totals = np.empty((pitch, WIDTH)), np.empty((3 * d, WIDTH))
    in_order = np.arange(len(paths))
    own, shared = np.empty(WIDTH, np.intp), np.empty(WIDTH, np.intp)
    for tile in range(0, len(paths), WIDTH):
        tile_rows(in_order, tile, own)
        tile_rows(paths, tile, shared)
        gather(latent, shared, first, (beads - 1) * d, normals)
        gather(centres, own, 0, d, totals)
        squares, springs, jacobian = filled(0.0), filled(0.0), filled(1.0)
        for m in range(d):
            for k in range(beads - 1):
                z = load(normals, k * d + m)
                squares += z * z
                ends = load(walk, places[k, 0]) * weights[k, 0]
                ends += load(walk, places[k, 2]) * weights[k, 1]
                store(walk, places[k, 1], ends + z * (weights[k, 2] * kick[m]))
            at, straight, centre, r = m * pitch, (d + m) * pitch, load(totals, m), decay[m]
            state = size = floor = shift = filled(0.0)
            for j in range(beads):
                state += (load(walk, j + 1) - load(walk, j)) * green[m, beads - 1 - j]
            for j in range(beads):
                state = state * r + (load(walk, j + 1) - load(walk, j))
                size += state * state
                store(u, at + j, state + centre)
                store(u, straight + j, state + centre)
            if skews[m] != 0 or terms[0][m * d] < terms[0][(m + 1) * d]:
                _floor(terms, sources, m, u, beads, line, coupling)
                floor, shift, factor = _skewed(u, at, beads, skews[m], smoothing[m], line, coupling)
                jacobian *= factor
                _add_smoothed(line, smoothing[m], memory, m, u, at)
            state = load(u, at + beads - 1)
            for j in range(beads):
                step, state = load(u, at + j) - state, load(u, at + j)
                springs += step * step
            store(totals, m, centre + shift * (1 / beads))
            store(totals, d + m, floor * (1 / beads))
            store(totals, 2 * d + m, size)
        total = 0.5 * squares - 0.5 / tau * springs + log(jacobian) + log_norm
        store(log_ratio, tile // WIDTH, total)
        scatter(totals, sums, own)
        for axis in range(len(xyz)):
            start = origin[axis]
            for j in range(0, beads, AT_ONCE):
                p0, p1, p2, p3 = _combined(to_xyz, axis, u, j)
                _store_four(line, j, (p0 + start, p1 + start, p2 + start, p3 + start))
            scatter(line, xyz[axis], shared)
