"""Minima of the true surface, from few calls. In bohr and hartree."""

import math
from collections.abc import Callable

import numpy as np
from scipy import linalg

from pins_core import SurfaceError
from pins_core.api import Array
from pins_core.units import WAVENUMBER
from pins_surrogate.calls import TrueCalls
from pins_surrogate.model.fit import Points

DIFFERENCE = 2e-3  # bohr: above the noise of an SCF, and it misplaces a minimum by 1e-6
HESSIAN_STEP = 5e-3  # bohr: an SCF's noise and the quartic terms each leave about 0.1 cm-1
SOFTEST = 4e-3  # hartree / bohr^2, a methyl group's turn: softer modes are scaled as if they had it
LONGEST_STEP, SHORTENINGS = 0.4, (1, 0.25, 0.05)  # bohr: a longer step could jump a barrier
MAX_STEPS = 60  # a start near a well takes 5 to 20
SETTLED, NOISE = 0.005 * WAVENUMBER, 3 * WAVENUMBER  # what is left to gain: if all is well; at most


def _natural_steps(model: Callable[[Array], Array], xyz: Array) -> Array:
    """Columns that span all motions but rigid ones, each with unit curvature on the `model`."""
    rigid = [np.cross(axis, xyz - xyz.mean(axis=0)) for axis in np.eye(3)]
    rigid += [np.broadcast_to(axis, xyz.shape) for axis in np.eye(3)]
    basis = linalg.null_space(np.reshape(rigid, (6, -1)), rcond=1e-8)
    nudges = DIFFERENCE * basis.T.reshape(-1, *xyz.shape)

    def corner(first: int, second: int) -> Array:
        moved = xyz + first * nudges[:, None] + second * nudges
        return model(moved.reshape(-1, *xyz.shape)).reshape(len(nudges), -1)

    hessian = (corner(1, 1) - corner(1, -1) - corner(-1, 1) + corner(-1, -1)) / (
        2 * DIFFERENCE
    ) ** 2
    values, vectors = np.linalg.eigh(hessian)
    return np.asarray(basis @ vectors / np.sqrt(np.maximum(np.abs(values), SOFTEST)))


def _slopes(calls: TrueCalls, point: Points, steps: Array) -> Array:
    if point.gradients.size:
        return np.asarray(point.gradients[0] @ steps)
    sizes = DIFFERENCE / np.linalg.norm(steps, axis=0)
    nudges = (steps * sizes).T.reshape(-1, *point.xyz.shape[1:])
    energies = calls(point.xyz + np.concatenate([nudges, -nudges])).energies
    ahead, behind = np.where(np.isfinite(energies), energies, point.energies).reshape(2, -1)
    return np.asarray((ahead - behind) / (2 * sizes))


def quenched(calls: TrueCalls, model: Callable[[Array], Array], xyz: Array) -> tuple[Points, bool]:
    """The lowest point reached by BFGS, and whether it is stationary.

    `model` lends its force constants. SciPy's line searches would not survive a failed call.
    """
    point, steps = calls(xyz[None]), _natural_steps(model, xyz)
    if not np.isfinite(point.energies[0]):
        return point, False
    slopes, inverse, left = _slopes(calls, point, steps), np.eye(steps.shape[1]), math.inf
    for _ in range(MAX_STEPS):
        move = -inverse @ slopes
        if (left := float(-slopes @ move) / 2) < SETTLED:
            break
        move *= min(LONGEST_STEP / float(np.linalg.norm(steps @ move)), 1)
        trials = (
            (s * move, calls(point.xyz + s * (steps @ move).reshape(xyz.shape)))
            for s in SHORTENINGS
        )
        if not (lower := next((x for x in trials if x[1].energies < point.energies), None)):
            break
        (move, point), before = lower, slopes
        slopes = _slopes(calls, point, steps)
        if (curvature := move @ (slopes - before)) > 0:
            across = np.eye(len(move)) - np.outer(move, slopes - before) / curvature
            inverse = across @ inverse @ across.T + np.outer(move, move) / curvature
        else:
            inverse = 2 * inverse
    return point, left < NOISE


def true_hessian(calls: TrueCalls, y: Array) -> Array:
    """In Jacobi coordinates, by central differences of the gradient if there is one."""
    jacobi, size = calls.surface.jacobi, y.size
    steps = HESSIAN_STEP * np.repeat(np.sqrt(jacobi.reduced_masses), 3)
    moves, signs = np.diag(steps), np.array([1.0, -1.0])

    def at(displacements: Array) -> Points:
        points = calls(jacobi.to_cartesian(y + displacements.reshape(-1, *y.shape)))
        if not np.isfinite(points.energies).all():
            raise SurfaceError("The surface fails next to its minimum, so it has no frequencies.")
        return points

    if calls.width > 1:
        slopes = at(np.multiply.outer(signs, moves)).gradients.reshape(2, size, -1, 3)
        hessian = (jacobi.backward.T @ (slopes[0] - slopes[1])).reshape(size, size) / (
            2 * steps[:, None]
        )
        return np.asarray((hessian + hessian.T) / 2)
    first, second = np.triu_indices(size)
    corners = signs[:, None, None, None] * moves[first] + signs[:, None, None] * moves[second]
    mixed = np.outer(signs, signs).ravel() @ at(corners).energies.reshape(4, -1)
    hessian = np.zeros((size, size))
    hessian[first, second] = hessian[second, first] = mixed / (4 * steps[first] * steps[second])
    return hessian
