"""A trial function for the ground state: a cubic in valence coordinates, times the torsions' own.

The cubic's variables count from the floor of the valley, which moves as the torsions turn. The
metric is the matrix of the products of their gradients, each atom weighted by 1 / mass.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pins_builtin.torsions.internals import Internals
from pins_core.api import Array, Indices, Surface, lean_kernel

N_WAVES = 36  # harmonics of a torsion's ln psi, which has a sharp dip under each high barrier
N_FLOOR = 6  # harmonics of the valley's floor
BATCH = 256  # walkers at a time, which bounds the memory of their metrics
RIDGE = 1e-3  # of each term's own weight in the fit, since redundant coordinates leave some open
OUTLIER = 4  # spreads of the local energy, beyond which a walker must not steer the fit


@lean_kernel
def _metric(gradients: Array, overlaps: Indices, mobility: Array, metric: Array) -> None:
    for point in range(len(metric)):
        b, g = gradients[point], metric[point]
        for row in range(len(overlaps)):
            i, j, k = (
                np.uintp(overlaps[row, 0]),
                np.uintp(overlaps[row, 1]),
                np.uintp(overlaps[row, 2]),
            )
            product = b[i, k, 0] * b[j, k, 0] + b[i, k, 1] * b[j, k, 1] + b[i, k, 2] * b[j, k, 2]
            g[i, j] += mobility[k] * product
            g[j, i] = g[i, j]


@lean_kernel
def _follow_floor(
    floor: Array,
    waves: Array,
    variables: Array,
    laplacians: Array,
    metric: Array,
    tilts: Array,
    own: Array,
) -> None:
    """Count the variables from the floor, whose slopes are the `tilts`, and mend their metric.

    `own` gets each torsion's ln psi, with its first and second derivative.
    """
    n_torsions, size = len(floor), floor.shape[2]
    first, mixed = size - n_torsions, np.empty((n_torsions, size))
    for point in range(len(variables)):
        s, laplacian, g, tilt = variables[point], laplacians[point], metric[point], tilts[point]
        for t in range(n_torsions):
            step_cos, step_sin, cos, sin = math.cos(s[first + t]), math.sin(s[first + t]), 1.0, 0.0
            for k in range(N_WAVES):
                cos, sin, n = (
                    cos * step_cos - sin * step_sin,
                    sin * step_cos + cos * step_sin,
                    k + 1,
                )
                a, b = waves[t, 2 * k], waves[t, 2 * k + 1]
                own[point, 0, t] += a * cos + b * sin
                own[point, 1, t] += n * (b * cos - a * sin)
                own[point, 2, t] -= n * n * (a * cos + b * sin)
                bending = n * n * g[first + t, first + t]
                for i in range(first if k < N_FLOOR else 0):
                    a, b = floor[t, 2 * k, i], floor[t, 2 * k + 1, i]
                    s[i] -= a * cos + b * sin
                    tilt[t, i] += n * (b * cos - a * sin)
                    laplacian[i] += bending * (a * cos + b * sin)
        for t in range(n_torsions):
            for i in range(size):
                mixed[t, i] = g[first + t, i]
                for other in range(n_torsions):
                    mixed[t, i] -= g[first + t, first + other] * tilt[other, i] / 2
        for i in range(size):
            for t in range(n_torsions):
                a, b, row, tilt_t, mixed_t = tilt[t, i], mixed[t, i], g[i], tilt[t], mixed[t]
                for j in range(size):
                    row[j] -= a * mixed_t[j] + b * tilt_t[j]


@lean_kernel
def _add_cubic(
    variables: Array,
    metric: Array,
    terms: Indices,
    coefficients: Array,
    values: Array,
    slopes: Array,
    curvatures: Array,
) -> None:
    """Its value, its slopes, and its second derivatives summed with the `metric`."""
    for point in range(len(variables)):
        s, g, slope, value, curvature = variables[point], metric[point], slopes[point], 0.0, 0.0
        for term in range(len(terms)):
            i, j, k = np.uintp(terms[term, 0]), np.uintp(terms[term, 1]), np.uintp(terms[term, 2])
            a, b, c, coefficient = s[i], s[j], s[k], coefficients[term]
            value += coefficient * a * b * c
            slope[i] += coefficient * b * c
            slope[j] += coefficient * a * c
            slope[k] += coefficient * a * b
            curvature += coefficient * (g[i, j] * c + g[i, k] * b + g[j, k] * a)
        values[point] += value
        curvatures[point] += 2 * curvature


@dataclass(frozen=True)
class _Local:
    """Of some walkers. `pulls` is the metric times the slopes of ln psi in the variables."""

    variables: Array
    laplacians: Array
    metric: Array
    pulls: Array
    log_psi: Array
    drift: Array  # Cartesian
    kinetic: Array


@dataclass(frozen=True)
class ValenceTrial:
    """ln psi. The variables s are the `internals` less their floor, the constant 1, and the cosine
    and the sine of each torsion.

    overlaps: rows of two coordinates, and an atom that moves both.
    origin, floor: the floor's constant, and its harmonics [torsion, harmonic, coordinate].
    waves: [torsion, harmonic], of each torsion's own ln psi.
    form: the harmonic part is -s form s / 2.
    terms, coefficients: the fitted part, with the three variables of each monomial.
    starts, frequencies, doubt: for the diffusion; see its `OfferedTrial`.
    """

    internals: Internals
    overlaps: Indices
    origin: Array
    floor: Array
    waves: Array
    form: Array
    terms: Indices
    coefficients: Array
    starts: Array
    frequencies: tuple[float, float]
    doubt: float

    def _local(self, xyz: Array, masses: Array) -> _Local:
        n_points, size, n_torsions = len(xyz), self.internals.size, self.internals.n_torsions
        values, gradients, own_laplacians = self.internals.evaluate(xyz, masses)
        s, laplacians = np.ones((n_points, len(self.form))), np.zeros((n_points, len(self.form)))
        s[:, :size], laplacians[:, :size] = values - self.origin, own_laplacians
        metric, turning = np.zeros((n_points, *self.form.shape)), np.arange(size - n_torsions, size)
        tilts, own = np.zeros((n_points, n_torsions, size)), np.zeros((n_points, 3, n_torsions))
        _metric(gradients, self.overlaps, 1 / masses, metric)
        _follow_floor(self.floor, self.waves, s, laplacians, metric, tilts, own)
        circling, angles = slice(size + 1, None), turning.repeat(2)
        phases = s[:, angles] - np.tile([0, np.pi / 2], n_torsions)
        s[:, circling], rates = np.cos(phases), -np.sin(phases)
        laplacians[:, circling] = -s[:, circling] * metric[:, angles, angles]
        metric[:, circling] = rates[:, :, None] * metric[:, angles]
        metric[:, :, circling] = rates[:, None] * metric[:, :, angles]
        slopes = -s @ self.form
        log_psi = (slopes * s).sum(axis=1) / 2 + own[:, 0].sum(axis=1)
        curvatures = (own[:, 2] * metric[:, turning, turning]).sum(axis=1)
        curvatures -= metric.reshape(n_points, -1) @ self.form.ravel()
        slopes[:, turning] += own[:, 1]
        _add_cubic(s, metric, self.terms, self.coefficients, log_psi, slopes, curvatures)
        pulls = (slopes[:, None] @ metric)[:, 0]
        kinetic = -(curvatures + (slopes * (laplacians + pulls)).sum(axis=1)) / 2
        slopes[:, turning] += (
            (rates * slopes[:, circling]).reshape(n_points, n_torsions, 2).sum(axis=2)
        )
        slopes[:, turning] -= (tilts @ slopes[:, :size, None])[:, :, 0]
        drift = slopes[:, None, :size] @ gradients.reshape(n_points, size, -1)
        return _Local(s, laplacians, metric, pulls, log_psi, drift.reshape(xyz.shape), kinetic)

    def _batches(self, surface: Surface, y: Array) -> Iterator[_Local]:
        xyz = surface.jacobi.to_cartesian(y.transpose(2, 0, 1))
        for start in range(0, len(xyz), BATCH):
            yield self._local(xyz[start : start + BATCH], surface.jacobi.masses)

    def evaluate(self, surface: Surface, y: Array) -> tuple[Array, Array, Array]:
        """ln psi, its gradient, and -(Laplacian of psi) / (2 psi), for y[N - 1, 3, n]."""
        parts = [(each.log_psi, each.drift, each.kinetic) for each in self._batches(surface, y)]
        log_psi, drift, kinetic = map(np.concatenate, zip(*parts, strict=True))
        return log_psi, (surface.jacobi.backward.T @ drift).transpose(1, 2, 0).copy(), kinetic

    def refitted(self, surface: Surface, y: Array, potential: Array) -> "ValenceTrial":
        """One Gauss-Newton step towards the least variance of the local energy over these y."""
        (i, j, k), parts = self.terms.T, []
        for each in self._batches(surface, y):
            s, pulls = each.variables, each.laplacians / 2 + each.pulls
            turns = ((i, j, k), (j, k, i), (k, i, j))
            changes = (
                s[:, a] * (s[:, b] * pulls[:, c] + each.metric[:, b, c]) for a, b, c in turns
            )
            parts.append((-sum(changes), each.kinetic))
        responses, kinetic = map(np.concatenate, zip(*parts, strict=True))
        local = potential + kinetic - np.median(potential + kinetic)
        usual = np.abs(local) < OUTLIER * local.std()
        responses, local = responses[usual] - responses[usual].mean(axis=0), local[usual]
        normal = responses.T @ responses
        normal += np.diag(RIDGE * np.diag(normal) + 1e-300)
        step = np.linalg.solve(normal, responses.T @ local)
        return replace(self, coefficients=self.coefficients - step)
