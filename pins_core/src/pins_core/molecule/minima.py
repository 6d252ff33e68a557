"""The nearest minima of many geometries at once, and force constants by finite differences.

SciPy's minimizers take one start at a time; here each step of all starts is one batch, which holds
the gradients too.
"""

import math
from collections.abc import Callable
from itertools import product

import numpy as np

from pins_core.arrays import Array, Mask
from pins_core.molecule.surface import SIDESTEPS, Surface, sidestep

MAX_ITERATIONS = 300  # over ten times what a start near a well usually needs
MAX_MOVE = 0.4  # bohr: a longer step could jump a barrier
DIFFERENCE = 1e-4  # bohr: a central difference then errs by some 1e-9 hartree / bohr
FLAT = 2e-3  # hartree / bohr: a smaller gradient is stationary
FREE_FALL = 1e3  # hartree: a quench that has dropped so far is in a hole, and stops
LEAST_GAIN = 1e-11  # hartree: a step that promises less is the last
RETREAT, MAX_FAILURES = 0.3, 5  # steps that rise shrink ever faster: so many in a row, to 1e-8
MAX_BUMPS = 20  # steps into a wall: a start that crawls along one to a hole seldom takes more
COMPLIANCE = 2.0  # bohr^2 / hartree: the inverse force constant of a bond, as a first guess
GROWTH, MAX_COMPLIANCE = 3, 1e8  # it grows so where the surface curves down, yet stays finite
HESSIAN_STEP = 1e-3  # bohr: anharmonicity then leaves under 0.01 cm-1 in a hydride's modes
SPIKE = 0.02  # hartree: no well rises so much within a stencil
LINEAR = 1e-3  # of the largest rotation: one that moves the atoms less is about a linear axis
POINTLIKE = 1e-2  # mass-weighted bohr: below it the atoms coincide, and nothing rotates


def _beside(surface: Surface, y: Array) -> Array:
    return y + SIDESTEPS[0] * surface.weighted_bohr * sidestep(surface.n_atoms - 1)


def off_spike(surface: Surface, y: Array) -> Array:
    """The geometry y, or one beside it if the routine gives y alone a huge energy."""
    own, other = surface.energy(np.array([y, _beside(surface, y)]))
    return _beside(surface, y) if own > other + SPIKE else y


def _without_spikes(
    surface: Surface, y: Array, energies: Array, energy: Callable[[Array], Array]
) -> Array:
    """The energies [n, k] of n groups of k points y that lie close together, mended in place.

    A routine may return a huge value in place of a NaN at a symmetric geometry. Such a spike would
    ruin a derivative, so the energy beside it is taken.
    """
    floor = energies.min(axis=1, keepdims=True) + SPIKE
    suspect = energies > floor
    if suspect.any():
        suspect[suspect] = surface.domain.holds(surface.to_xyz @ y[suspect])
    if suspect.any():
        beside = energy(_beside(surface, y[suspect]))
        energies[suspect] = np.where(beside + SPIKE < energies[suspect], beside, energies[suspect])
    return energies


def quench(
    surface: Surface,
    starts: Array,
    instead: Callable[[Array], Array] | None = None,
    reach: float = math.inf,
) -> tuple[Array, Array, Mask]:
    """The end points y, their energies and whether they are stationary, by BFGS.

    `instead` is a function of y to minimize in place of the surface's energy. A start that keeps
    running into walls is left there, if it is more than `reach` hartree above the lowest.
    """
    scale = np.repeat(np.sqrt(surface.jacobi.reduced_masses), 3)

    def place(x: Array) -> Array:
        return (x * scale).reshape(*x.shape[:-1], -1, 3)

    x = starts.reshape(len(starts), -1) / scale
    x, values, stationary = relax(surface, place, x, instead, reach=reach)
    return place(x), values, stationary


def relax(
    surface: Surface,
    place: Callable[[Array], Array],
    starts: Array,
    instead: Callable[[Array], Array] | None = None,
    n_frozen: int = 0,
    reach: float = math.inf,
) -> tuple[Array, Array, Mask]:
    """`quench` in any coordinates x[n, k], of which the first `n_frozen` stay as they are.

    `place` turns x[..., k] into y. It is quickest if the force constants in x are near a bond's.
    """
    x, identity = starts.copy(), np.eye(starts.shape[1])
    steps = DIFFERENCE * identity[n_frozen:]
    stencil, energy = np.vstack([0 * x[:1], steps, -steps]), instead or surface.energy

    def probe(x: Array) -> tuple[Array, Array, Mask]:
        """Values and slopes. A slope is zero across a wall, which lets the point slide along it."""
        points = place(x[:, None] + stencil)
        energies, slopes = energy(points), np.zeros(x.shape)
        around = _without_spikes(surface, points[:, 1:], energies[:, 1:], energy)
        ahead, behind = around[:, : len(steps)], around[:, len(steps) :]
        free = np.maximum(ahead, behind) < 1e100
        np.subtract(ahead, behind, out=slopes[:, n_frozen:], where=free)
        return energies[:, 0].copy(), slopes / (2 * DIFFERENCE), np.asarray(free.all(axis=1))

    values, slopes, free = probe(x)
    inverse = np.tile(COMPLIANCE * identity, (len(x), 1, 1))
    bottom, longest = values.min() - FREE_FALL, np.full(len(x), MAX_MOVE)
    failures, bumps = np.zeros((2, len(x)), int)
    for _ in range(MAX_ITERATIONS):
        stranded = (bumps >= MAX_BUMPS) & (values > values.min() + reach)
        active = np.flatnonzero((failures < MAX_FAILURES) & (values > bottom) & ~stranded)
        if not len(active):
            break
        move = -np.einsum("nab,nb->na", inverse[active], slopes[active])
        length, limit = np.linalg.norm(move, axis=1), longest[active]
        move *= (limit / np.maximum(length, limit))[:, None]
        promise = -np.einsum("na,na->n", move, slopes[active])
        new_values, new_slopes, new_free = probe(x[active] + move)
        lower = new_values < values[active]
        bumps[active] += np.isinf(new_values)
        failures[active] = np.where(lower, 0, failures[active] + 1)
        shorter = np.minimum(length, limit) * RETREAT ** failures[active]
        longest[active] = np.where(lower, np.minimum(GROWTH * limit, MAX_MOVE), shorter)
        inverse[active[failures[active] > 1]] = COMPLIANCE * identity
        failures[active[promise < LEAST_GAIN]] = MAX_FAILURES
        moved, change = active[lower], (new_slopes - slopes[active])[lower]
        inverse[moved] = _bfgs_update(inverse[moved], move[lower], change)
        x[moved], values[moved] = x[moved] + move[lower], new_values[lower]
        slopes[moved], free[moved] = new_slopes[lower], new_free[lower]
    stationary = free & ~stranded & (np.abs(slopes).max(axis=1) < FLAT)
    return x, values, stationary


def _bfgs_update(inverse: Array, step: Array, change: Array) -> Array:
    """Where the surface curves down, the next step is GROWTH times as long instead."""
    curvature = np.einsum("na,na->n", step, change)[:, None, None]
    convex = curvature > 1e-18
    curvature = np.where(convex, curvature, 1.0)
    # With no line search, BFGS is slow to correct steps that are too short, so all grow.
    foreseen = change[:, None] @ inverse @ change[:, :, None]
    enlarged = inverse * np.clip(curvature / np.maximum(foreseen, 1e-300), 1, GROWTH)
    left = np.eye(step.shape[1]) - step[:, :, None] * change[:, None, :] / curvature
    secant = step[:, :, None] * step[:, None] / curvature
    growth = np.minimum(GROWTH, MAX_COMPLIANCE / np.abs(inverse).max((1, 2), keepdims=True))
    return np.where(convex, left @ enlarged @ left.transpose(0, 2, 1) + secant, growth * inverse)


def mixed_derivatives(surface: Surface, y: Array, directions: Array, bohr: float) -> Array:
    """The derivative along each row of directions[n, order, d]; zero where a wall is in the way."""
    order, step = directions.shape[1], bohr * surface.weighted_bohr
    signs = np.array(list(product((1.0, -1.0), repeat=order)))
    points = y + step * (signs @ directions).reshape(1, -1, *y.shape)
    energies = _without_spikes(surface, points, surface.energy(points), surface.energy)
    energies = energies.reshape(-1, len(signs))
    energies = np.where(np.isfinite(energies).all(axis=1, keepdims=True), energies, 0.0)
    return np.asarray((energies - energies[:, :1]) @ signs.prod(axis=1) / (2 * step) ** order)


def hessian(surface: Surface, y: Array) -> Array:
    rows, columns = np.triu_indices(y.size)
    directions = np.eye(y.size)[np.column_stack([rows, columns])]
    second = mixed_derivatives(surface, y, directions, HESSIAN_STEP)
    matrix = np.zeros((y.size, y.size))
    matrix[rows, columns] = matrix[columns, rows] = second
    return matrix


def rotations_and_vibrations(y: Array) -> tuple[Array, Array]:
    """Orthonormal columns that span the rotations of y (3, 2 or none) and the rest."""
    generators = np.stack([np.cross(axis, y).ravel() for axis in np.eye(3)], axis=1)
    basis, sizes, _ = np.linalg.svd(generators)
    n_rotations = int(np.count_nonzero(sizes > max(LINEAR * sizes[0], POINTLIKE)))
    return basis[:, :n_rotations], basis[:, n_rotations:]


def frequencies(surface: Surface, y: Array) -> Array:
    """All d, ascending: zero for rotations, and for directions in which the surface curves down."""
    _, vibrations = rotations_and_vibrations(y)
    squares = np.linalg.eigvalsh(vibrations.T @ hessian(surface, y) @ vibrations)
    return np.concatenate([np.zeros(y.size - len(squares)), np.sqrt(np.maximum(squares, 0))])
