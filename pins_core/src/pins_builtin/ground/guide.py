"""A `Trial` and its derivatives at many geometries y[N - 1, 3, n], with n a multiple of WIDTH.

The kernels pass on the variables as [tile of WIDTH walkers, variable, row, lane].
"""

import math

import numpy as np

from pins_builtin.ground.trial import Distances, Trial, count_tiles, monomials
from pins_core.api import WIDTH, Array, Indices, lean_kernel
from pins_core.kernels.lanes import filled, load, sqrt, store

LAPLACIAN, GRADIENT = 1, 2  # where the rows of a variable hold them, after its value
LINE = 64  # bytes of the processor's cache: rows that straddle two lines take a third longer


@lean_kernel
def _stretches(y: Array, matrix: Array, scales: Array, variables: Array) -> None:
    """Those of the distances. A row of `scales` is centre, 1 / width, bend, and 2 / mass."""
    n_tiles, n_variables, n_rows, _ = variables.shape
    n_pairs, n_vectors = matrix.shape
    for tile in range(n_tiles):
        for a in range(n_pairs):
            at, square = (tile * n_variables + a) * n_rows, filled(1e-200)
            for c in range(3):
                part = filled(0.0)
                for v in range(n_vectors):
                    part += load(y, (3 * v + c) * n_tiles + tile) * matrix[a, v]
                square += part * part
                store(variables, at + GRADIENT + c, part)
            r, bend = sqrt(square), scales[a, 2]
            stretch, inverse = r - scales[a, 0], 1.0 / r
            damping = 1.0 / (1.0 + stretch * bend)
            slope = damping * damping * scales[a, 1]
            store(variables, at, stretch * damping * scales[a, 1])
            store(variables, at + LAPLACIAN, slope * (inverse - damping * bend) * scales[a, 3])
            for c in range(3):
                part = load(variables, at + GRADIENT + c) * slope * inverse
                for v in range(n_vectors):
                    store(variables, at + GRADIENT + 3 * v + c, part * matrix[a, v])


@lean_kernel
def _volume(y: Array, centre: float, width: float, rounding: float, variables: Array) -> None:
    """The last one, of four atoms. The cofactors are the gradient of det(y), which is harmonic."""
    n_tiles, n_variables, n_rows, _ = variables.shape
    for tile in range(n_tiles):
        at = ((tile + 1) * n_variables - 1) * n_rows
        volume = square = filled(0.0)
        for k in range(n_rows - GRADIENT):
            u, v = (k // 3 + 1) % 3 * 3, (k // 3 + 2) % 3 * 3
            b, c = (k + 1) % 3, (k + 2) % 3
            cofactor = load(y, (u + b) * n_tiles + tile) * load(y, (v + c) * n_tiles + tile)
            cofactor -= load(y, (u + c) * n_tiles + tile) * load(y, (v + b) * n_tiles + tile)
            volume += cofactor * load(y, k * n_tiles + tile) * (1 / 3)
            square += cofactor * cofactor
            store(variables, at + GRADIENT + k, cofactor)
        size = sqrt(volume * volume + rounding * rounding)
        slope = (1 / width) / size
        store(variables, at, (size - centre) * (1 / width))
        store(variables, at + LAPLACIAN, slope * square * (rounding * rounding) / (size * size))
        for k in range(at + GRADIENT, at + n_rows):
            store(variables, k, load(variables, k) * slope * volume)


@lean_kernel
def _polynomial(
    variables: Array,
    tables: tuple[Indices, Indices, Indices, Array, Array],
    scratch: Array,
    out: Array,
) -> None:
    """The rows of `out` are the gradient of ln psi, ln psi, and the local kinetic energy.

    By Euler's theorem on homogeneous functions, the second derivatives of each degree give the
    slopes and the value too, and they need the fewest monomials.
    """
    recipes, ends, pairs, linear, curvatures = tables
    n_tiles, n_variables, n_rows, _ = variables.shape
    slopes, n_axes = len(recipes), n_rows - GRADIENT  # in `scratch` they follow the monomials
    store(scratch, 0, filled(1.0))
    for tile in range(n_tiles):
        at = tile * n_variables * n_rows
        for k in range(1, slopes):
            x = load(variables, at + recipes[k, 1] * n_rows)
            store(scratch, k, load(scratch, recipes[k, 0]) * x)
        for a in range(n_variables):
            store(scratch, slopes + a, filled(linear[a]))
        log_psi = laplacian = filled(0.0)
        for p in range(len(pairs)):
            curvature = slope = value = filled(0.0)
            for n in range(1, len(ends)):
                part = filled(0.0)
                for k in range(ends[n - 1], ends[n]):
                    part += load(scratch, k) * curvatures[p, np.uintp(k)]
                curvature += part
                slope += part * (1 / n)
                value += part * (2 / (n * (n + 1)))
            a, b = pairs[p, 0], pairs[p, 1]
            first, second = at + a * n_rows, at + b * n_rows
            x, other = load(variables, first), load(variables, second)
            log_psi += value * x * other
            store(scratch, slopes + a, load(scratch, slopes + a) + slope * other)
            store(scratch, slopes + b, load(scratch, slopes + b) + slope * x)
            part = filled(0.0)
            for k in range(GRADIENT, n_rows * pairs[p, 2]):
                part += load(variables, first + k) * load(variables, second + k)
            laplacian += 2.0 * curvature * part
        for a in range(n_variables):
            log_psi += load(variables, at + a * n_rows) * linear[a]
            laplacian += load(variables, at + a * n_rows + LAPLACIAN) * load(scratch, slopes + a)
        for k in range(n_axes):
            part = filled(0.0)
            for a in range(n_variables):
                part += load(variables, at + a * n_rows + GRADIENT + k) * load(scratch, slopes + a)
            store(out, k * n_tiles + tile, part)
            laplacian += part * part
        store(out, n_axes * n_tiles + tile, log_psi)
        store(out, (n_axes + 1) * n_tiles + tile, -0.5 * laplacian)


def _aligned_lanes(*shape: int) -> Array:
    """An empty array [*shape, WIDTH] that starts where a line of the cache does."""
    size = math.prod(shape) * WIDTH
    room = np.empty(size + LINE)
    return room[-room.ctypes.data % LINE // room.itemsize :][:size].reshape(*shape, WIDTH)


class GuidingFunction:
    """A trial function, ready to be evaluated by one thread.

    pairs: rows of two variables a <= b, and 1 if their gradients overlap.
    """

    def __init__(self, distances: Distances, trial: Trial) -> None:
        self.matrix, self.trial, self.n_variables = distances.matrix, trial, len(trial.centre)
        self.basis = basis = monomials(self.n_variables, trial.degree)
        centre, width = trial.centre[: len(self.matrix)], trial.width[: len(self.matrix)]
        bend, mobility = trial.saturation / centre, np.diag(distances.coupling)
        self.scales = np.column_stack([centre, 1 / width, bend, 2 * mobility])
        a, b = np.triu_indices(self.n_variables)
        linked = np.pad(distances.linked, (0, self.n_variables - len(centre)), constant_values=1)
        self.pairs, n_low = np.column_stack([a, b, linked[a, b]]), basis.counts[-3]
        slopes = (trial.coefficients[basis.raised] * basis.factors).T
        curvatures = slopes[a[:, None], basis.raised[:n_low, b].T] * basis.factors[:n_low, b].T
        curvatures[a == b] /= 2  # the kernel counts both orders of every pair
        ends, linear = np.array([0, *basis.counts[:-2]]), slopes[:, 0].copy()
        self.tables = basis.recipes[:n_low], ends, self.pairs, linear, curvatures.copy()
        self.scratch = _aligned_lanes(n_low + self.n_variables)

    def _tiles(self, y: Array) -> Array:
        trial, y = self.trial, np.ascontiguousarray(y)
        found = _aligned_lanes(count_tiles(y), self.n_variables, GRADIENT + 3 * len(y))
        _stretches(y, self.matrix, self.scales, found)
        if trial.rounding:
            _volume(y, float(trial.centre[-1]), float(trial.width[-1]), trial.rounding, found)
        return found

    def variables(self, y: Array) -> tuple[Array, Array, Array]:
        """Their values and Laplacians [variables, n], and gradients [variables, 3 (N - 1), n]."""
        rows = self._tiles(y).transpose(1, 2, 0, 3).reshape(self.n_variables, -1, y.shape[-1])
        return rows[:, 0], rows[:, LAPLACIAN], rows[:, GRADIENT:]

    def __call__(self, y: Array) -> tuple[Array, Array, Array]:
        """ln psi, its gradient, and the local kinetic energy -(Laplacian of psi) / (2 psi)."""
        found = np.empty((3 * len(y) + 2, y.shape[-1]))
        _polynomial(self._tiles(y), self.tables, self.scratch, found)
        return found[-2], found[:-2].reshape(y.shape), found[-1]
