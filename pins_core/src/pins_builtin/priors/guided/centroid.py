"""The density of a centroid about a reference, with rotation removed.

Vibrational coordinates are centre + factor @ x. The radius of x is a stretched normal one,
|x|^2 = (exp(a |z|^2) - 1) / a, which has the tails of Student's t with 1 / a degrees of freedom
and a closed form both ways.
"""

import math

import numpy as np

from pins_core.api import WIDTH, Array, Array1D, Array2D, Array3D, Indices1D, Indices2D, lean_kernel
from pins_core.kernels import lanes
from pins_core.kernels.lanes import filled, gather, load, scatter, store, tile_rows

NEWTON_STEPS = 5  # towards the best rotation; a fixed number keeps the lanes in step
EXTRA_FREEDOM = 10  # degrees of Student's t beyond the dimension: heavy tails that waste few draws


def tail_parameter(n_vibrations: int) -> float:
    return 1 / (EXTRA_FREEDOM + n_vibrations)


def scale_factor(covariance: Array) -> Array:
    """The lower triangular `factor` that gives this covariance."""
    n, a = len(covariance), tail_parameter(len(covariance))
    return np.linalg.cholesky(covariance * n * a / ((1 - 2 * a) ** (-n / 2) - 1))


def log_norm(factor: Array) -> float:
    return -len(factor) / 2 * math.log(2 * math.pi) - float(np.log(np.diag(factor)).sum())


def log_orientations(reference: Array, is_linear: bool) -> float:
    """The constant part of the Jacobian: 4 pi / I or 8 pi^2 / sqrt(det I)."""
    moments = reference.T @ reference
    if is_linear:
        return math.log(4 * math.pi / np.trace(moments))
    inertia = np.trace(moments) * np.eye(3) - moments
    return math.log(8 * math.pi**2) - 0.5 * float(np.linalg.slogdet(inertia)[1])


@lean_kernel
def draw(
    latent: Array2D, paths: Indices1D, centre: Array1D, factor: Array2D, a: float, out: Array2D
) -> Array:
    """Write the last columns of `out` from latent[paths, 1:]; return ln density - log_norm."""
    n, d, log_density = len(centre), out.shape[1], np.empty(len(paths) + WIDTH)
    z, u = np.empty((n, WIDTH)), np.zeros((d, WIDTH))
    in_order, rows = np.arange(len(paths)), np.empty(WIDTH, np.intp)
    for tile in range(0, len(paths), WIDTH):
        tile_rows(paths, tile, rows)
        gather(latent, rows, 1, n, z)
        radius = filled(1e-6)  # guards against 0 / 0
        for k in range(n):
            radius += load(z, k) * load(z, k)
        stretch = lanes.sqrt((lanes.exp(a * radius) - 1.0) / (a * radius))
        store(log_density, tile // WIDTH, (2 - n) * lanes.log(stretch) - (0.5 + a) * radius)
        for m in range(n):
            total = filled(0.0)
            for k in range(m + 1):
                total += factor[m, k] * load(z, k)
            store(u, d - n + m, centre[m] + stretch * total)
        tile_rows(in_order, tile, rows)
        scatter(u, out, rows)
    return log_density[: len(paths)]


@lean_kernel
def locate(
    sums: Array2D,
    paths: Indices1D,
    reference: Array1D,
    basis: Array2D,
    is_linear: bool,
    centroids: Array2D,
) -> Array:
    """Write the centroids c, whose u are the first columns of `sums`.

    Returns the log of det(tr A - A) with A = reference^T c, or of (tr A)^2. It is -inf where
    another rotation would bring c nearer, so that each shape is counted once.
    """
    d, log_volumes = len(reference), np.empty(len(paths) + WIDTH)
    u, c, a = np.empty((d, WIDTH)), np.empty((d, WIDTH)), np.empty((6, WIDTH))
    in_order, rows = np.arange(len(paths)), np.empty(WIDTH, np.intp)
    for tile in range(0, len(paths), WIDTH):
        tile_rows(in_order, tile, rows)
        gather(sums, rows, 0, d, u)
        for k in range(d):
            total = filled(reference[k])
            for m in range(d):
                total += basis[k, m] * load(u, m)
            store(c, k, total)
        tile_rows(paths, tile, rows)
        scatter(c, centroids, rows)
        for axis in range(3):
            square = cross = filled(0.0)
            for k in range(0, d, 3):
                square += reference[k + axis] * load(c, k + axis)
                cross += reference[k + (axis + 1) % 3] * load(c, k + (axis + 2) % 3)
            store(a, axis, square)
            store(a, 3 + axis, cross)
        xx, yy, zz = load(a, 1) + load(a, 2), load(a, 0) + load(a, 2), load(a, 0) + load(a, 1)
        yz, zx, xy = load(a, 3), load(a, 4), load(a, 5)
        minor = xx * yy - xy * xy
        volume = minor if is_linear else zz * minor - xx * yz * yz - yy * zx * zx - 2 * xy * yz * zx
        volume = lanes.where_positive(xx, lanes.where_positive(minor, volume, 0.0), 0.0)
        store(log_volumes, tile // WIDTH, lanes.log(lanes.maximum(volume, 0.0)))
    return log_volumes[: len(paths)]


@lean_kernel
def _turn_onto_line(c: Array, reference: Array, turn: Array) -> None:
    """The reflection that lays c along the reference's z; row 9 of `turn` is the Jacobian."""
    x = y = z = filled(0.0)
    for k in range(0, len(c), 3):
        x += load(c, k) * reference[k + 2]
        y += load(c, k + 1) * reference[k + 2]
        z += load(c, k + 2) * reference[k + 2]
    square = x * x + y * y + z * z + 1e-30
    sign = lanes.where_positive(z, 1.0, -1.0)
    z += sign * lanes.sqrt(square)
    normal, twice = (x, y, z), 2.0 / (x * x + y * y + z * z)
    for i in range(3):
        for j in range(3):
            entry = (1.0 if i == j else 0.0) - twice * normal[i] * normal[j]
            store(turn, 3 * i + j, entry * sign * -1.0 if j == 2 else entry)
    store(turn, 9, square)


@lean_kernel
def _turn_onto_body(c: Array, reference: Array, turn: Array, work: Array) -> None:
    """The best rotation by Markley's formula (1993); row 9 of `turn` is the Jacobian.

    Far from the reference it need not converge: any rotation-invariant function serves to divide
    the centroids among the components.
    """
    for i in range(3):
        for j in range(3):
            entry = filled(0.0)
            for k in range(0, len(c), 3):
                entry += load(c, k + i) * reference[k + j]
            store(work, 3 * i + j, entry)
    norm = cofactor_norm = determinant = filled(0.0)
    for i in range(3):
        for j in range(3):
            p, q, r, s = 3 * ((i + 1) % 3), 3 * ((i + 2) % 3), (j + 1) % 3, (j + 2) % 3
            cofactor = load(work, p + r) * load(work, q + s) - load(work, p + s) * load(work, q + r)
            store(work, 9 + 3 * i + j, cofactor)
            entry = load(work, 3 * i + j)
            norm += entry * entry
            cofactor_norm += cofactor * cofactor
            determinant += entry * cofactor * (1 / 3)
            product = filled(0.0)
            for k in range(3):
                product += load(work, 3 * i + k) * load(work, 3 * j + k)
            store(work, 18 + 3 * i + j, product)
    trace = lanes.sqrt(norm + 2.0 * lanes.sqrt(3.0 * cofactor_norm))
    kappa = zeta = norm
    for step in range(NEWTON_STEPS + 1):
        kappa = 0.5 * (trace * trace - norm)
        zeta = lanes.maximum(kappa * trace - determinant, 1e-9 * norm * trace + 1e-100)
        if step < NEWTON_STEPS:
            trace -= (kappa * kappa - 2.0 * trace * determinant - cofactor_norm) / (2.0 * zeta)
    inverse = 1.0 / zeta
    for i in range(3):
        for j in range(3):
            entry = (kappa + norm) * load(work, 3 * i + j) + trace * load(work, 9 + 3 * i + j)
            for k in range(3):
                entry -= load(work, 18 + 3 * i + k) * load(work, 3 * k + j)
            store(turn, 3 * i + j, entry * inverse)
    store(turn, 9, zeta)


@lean_kernel
def densities(
    centroids: Array2D,
    references: Array2D,
    projectors: Array3D,
    terms: tuple[Indices1D, Indices2D, Array1D],
    centre: Array1D,
    whitener: Array2D,
    constants: tuple[float, float, float],
) -> Array:
    """[2, centroids]: the density about the first reference, and the sum over all of them."""
    (starts, pairs, strengths), (a, log_constant, least_volume) = terms, constants
    (n_points, d), n = centroids.shape, len(centre)
    result = np.empty((2, n_points + WIDTH))
    c, moved, s = np.empty((d, WIDTH)), np.empty((d, WIDTH)), np.empty((n, WIDTH))
    turn, work = np.empty((10, WIDTH)), np.empty((27, WIDTH))
    offset, in_order, rows = np.empty((n, WIDTH)), np.arange(n_points), np.empty(WIDTH, np.intp)
    for tile in range(0, n_points, WIDTH):
        tile_rows(in_order, tile, rows)
        gather(centroids, rows, 0, d, c)
        total = filled(0.0)
        for image in range(len(references)):
            reference = references[image]
            if d - n == 2:
                _turn_onto_line(c, reference, turn)
            else:
                _turn_onto_body(c, reference, turn, work)
            for k in range(0, d, 3):
                for j in range(3):
                    entry = load(c, k) * load(turn, j) + load(c, k + 1) * load(turn, 3 + j)
                    entry += load(c, k + 2) * load(turn, 6 + j)
                    store(moved, k + j, entry - reference[k + j])
            square = filled(1e-6)  # guards against 0 / 0
            for m in range(n):
                entry = filled(0.0)
                for k in range(d):
                    entry += load(moved, k) * projectors[image, m, k]
                store(s, m, entry)
                for t in range(starts[m], starts[m + 1]):
                    entry -= load(s, pairs[t, 0]) * load(s, pairs[t, 1]) * strengths[t]
                store(offset, m, entry - centre[m])
                entry = filled(0.0)
                for k in range(m + 1):
                    entry += load(offset, k) * whitener[m, k]
                square += entry * entry
            radius = lanes.log(1.0 + a * square) * (1 / a)
            exponent = log_constant - (0.5 + a) * radius + (n / 2 - 1) * lanes.log(radius / square)
            density = lanes.maximum(lanes.exp(exponent), 0.0)
            density /= lanes.maximum(load(turn, 9), least_volume)
            total += density
            if image == 0:
                store(result[0], tile // WIDTH, density)
        store(result[1], tile // WIDTH, total)
    return result[:, :n_points]


@lean_kernel
def to_cube(normals: Array2D) -> Array:
    """Standard normal variates as uniform ones on (-1/2, 1/2)."""
    cube = np.empty(normals.shape)
    for row in range(len(cube)):
        for column in range(normals.shape[1]):
            cube[row, column] = 0.5 * math.erf(normals[row, column] * 0.5**0.5)
    return cube
