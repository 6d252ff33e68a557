"""The nearest minima of many geometries at once, and force constants by finite differences.

SciPy's minimizers take one start at a time; here every call of the surface is a full batch.
"""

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
TRIALS = np.array([2.5, 1.0, 0.25, 0.02])  # lengths of Newton's step, tried in one batch
LEAST_GAIN, MAX_FAILURES = 1e-11, 3  # hartree; a quench ends after so many steps that gain less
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


def stencil_energies(surface: Surface, y: Array, energy: Callable[[Array], Array]) -> Array:
    """[n, k], for n groups of k points y that lie close together.

    A routine may return a huge value in place of a NaN at a symmetric geometry. Such a spike would
    ruin a derivative, so the energy beside it is taken.
    """
    energies = energy(y)
    floor = energies.min(axis=1, keepdims=True) + SPIKE
    suspect = energies > floor
    if suspect.any():
        suspect[suspect] = surface.domain.holds(surface.to_xyz @ y[suspect])
    if suspect.any():
        beside = energy(_beside(surface, y[suspect]))
        energies[suspect] = np.where(beside + SPIKE < energies[suspect], beside, energies[suspect])
    return energies


def quench(
    surface: Surface, starts: Array, instead: Callable[[Array], Array] | None = None
) -> tuple[Array, Array, Mask]:
    """The end points y, their energies and whether they are stationary, by BFGS.

    `instead` is a function of y to minimize in place of the surface's energy.
    """
    scale = np.repeat(np.sqrt(surface.jacobi.reduced_masses), 3)

    def place(x: Array) -> Array:
        return (x * scale).reshape(*x.shape[:-1], -1, 3)

    x, values, stationary = relax(surface, place, starts.reshape(len(starts), -1) / scale, instead)
    return place(x), values, stationary


def relax(
    surface: Surface,
    place: Callable[[Array], Array],
    starts: Array,
    instead: Callable[[Array], Array] | None = None,
    n_frozen: int = 0,
) -> tuple[Array, Array, Mask]:
    """`quench` in any coordinates x[n, k], of which the first `n_frozen` stay as they are.

    `place` turns x[..., k] into y. It is quickest if the force constants in x are near a bond's.
    """
    x, identity = starts.copy(), np.eye(starts.shape[1])
    stencil = DIFFERENCE * np.concatenate([identity[n_frozen:], -identity[n_frozen:]])

    def energy(x: Array) -> Array:
        return (instead or surface.energy)(place(x))

    def gradient(x: Array) -> tuple[Array, Mask]:
        """Zero across a wall, which lets the point slide along it."""
        points = place(x[:, None] + stencil)
        ahead, behind = np.hsplit(stencil_energies(surface, points, instead or surface.energy), 2)
        free = np.maximum(ahead, behind) < 1e100
        slopes = (np.where(free, ahead, 0) - np.where(free, behind, 0)) / (2 * DIFFERENCE)
        return np.hstack([0 * x[:, :n_frozen], slopes]), np.asarray(free.all(axis=1))

    values, (slopes, free) = energy(x), gradient(x)
    inverse = np.tile(COMPLIANCE * identity, (len(x), 1, 1))
    bottom = values.min() - FREE_FALL
    failures = np.zeros(len(x), int)
    for _ in range(MAX_ITERATIONS):
        active = np.flatnonzero((failures < MAX_FAILURES) & (values > bottom))
        if not len(active):
            break
        move = -np.einsum("nab,nb->na", inverse[active], slopes[active])
        length = np.linalg.norm(move, axis=1, keepdims=True)
        longest = MAX_MOVE / TRIALS[0]
        move *= longest / np.maximum(length, longest) * TRIALS[-1] ** failures[active, None]
        trials = energy(x[active, None] + TRIALS[:, None] * move[:, None])
        gain = values[active] - trials.min(axis=1)
        failures[active] = np.where(gain > LEAST_GAIN, 0, failures[active] + 1)
        inverse[active[gain <= 0]] = COMPLIANCE * identity
        moved, step = active[gain > 0], (TRIALS[trials.argmin(axis=1), None] * move)[gain > 0]
        if len(moved):
            x[moved] += step
            values[moved] = trials.min(axis=1)[gain > 0]
            new_slopes, free[moved] = gradient(x[moved])
            inverse[moved] = _bfgs_update(inverse[moved], step, new_slopes - slopes[moved])
            slopes[moved] = new_slopes
    stationary = free & (np.abs(slopes).max(axis=1) < FLAT)
    return x, values, stationary


def _bfgs_update(inverse: Array, step: Array, change: Array) -> Array:
    """Where the surface curves down, the next step is GROWTH times as long instead."""
    curvature = np.einsum("na,na->n", step, change)[:, None, None]
    convex = curvature > 1e-18
    curvature = np.where(convex, curvature, 1.0)
    left = np.eye(step.shape[1]) - step[:, :, None] * change[:, None, :] / curvature
    secant = step[:, :, None] * step[:, None] / curvature
    growth = np.minimum(GROWTH, MAX_COMPLIANCE / np.abs(inverse).max((1, 2), keepdims=True))
    return np.where(convex, left @ inverse @ left.transpose(0, 2, 1) + secant, growth * inverse)


def mixed_derivatives(surface: Surface, y: Array, directions: Array, bohr: float) -> Array:
    """The derivative along each row of directions[n, order, d]; zero where a wall is in the way."""
    order, step = directions.shape[1], bohr * surface.weighted_bohr
    signs = np.array(list(product((1.0, -1.0), repeat=order)))
    points = y + step * (signs @ directions).reshape(1, -1, *y.shape)
    energies = stencil_energies(surface, points, surface.energy).reshape(-1, len(signs))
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
