"""The stand-in's arithmetic. Tables drive it, so one compilation serves every molecule."""

import math
from typing import Any

import numpy as np

from pins_core.api import Array, Indices, helper, lean_kernel
from pins_surrogate.model.valence import BEND, BOND_DEPTH, N_HARMONICS, WRONG_SIDE

BLOCK = 64  # geometries at a time: their variables stay in the first cache, and fill SIMD lanes
MORSE = 1.0  # 1 / bohr, within 20 % for most bonds
NEAR, NEAREST = 4.0, 3.0  # bohr at which a far pair's variable is 1; the most that it reaches
REPULSION = 1.0  # hartree, for two atoms in one place


@helper
def _dot(units: Array, a: int, b: int) -> float:
    return float(units[a, 0] * units[b, 0] + units[a, 1] * units[b, 1] + units[a, 2] * units[b, 2])


@lean_kernel
def variables(xyz: Array, tables: Any) -> tuple[Array, Array, Array]:
    """q[variables, n], all bounded; the force field's strain, and its twist of double bonds."""
    bonds, lengths, corners, cosines, chains, twists, sides, unbonded, contacts, n_far = tables
    n_variables = len(bonds) + len(corners) + N_HARMONICS * len(chains) + n_far
    q, units = np.empty((n_variables, len(xyz))), np.empty((len(bonds), 3))
    strains, twisted = np.empty(len(xyz)), np.empty(len(xyz))
    for n in range(len(xyz)):
        strain, twist, row = 0.0, 0.0, 0
        for k in range(len(bonds)):
            for axis in range(3):
                units[k, axis] = xyz[n, bonds[k, 1], axis] - xyz[n, bonds[k, 0], axis]
            length = math.sqrt(_dot(units, k, k)) + 1e-300
            for axis in range(3):
                units[k, axis] *= 1 / length
            morse = 1 - math.exp(MORSE * (lengths[k] - length))
            strain += BOND_DEPTH * morse * morse
            q[row, n] = max(morse, -1.0)
            row += 1
        for k in range(len(corners)):
            bent = -corners[k, 2] * _dot(units, corners[k, 0], corners[k, 1]) - cosines[k]
            strain += BEND * bent * bent
            q[row, n] = bent
            row += 1
        for k in range(len(chains)):
            first, middle, last = chains[k, 0], chains[k, 1], chains[k, 2]
            before, after = _dot(units, first, middle), _dot(units, middle, last)
            # Each cos(n phi) carries the bends' sines to the power n, smooth at 180 degrees.
            x = chains[k, 3] * (before * after - _dot(units, first, last))
            size = (1 - before * before) * (1 - after * after)
            q[row, n], q[row + 1, n] = x, 2 * x * x - size
            q[row + 2, n] = x * (4 * x * x - 3 * size)
            twist += twists[k] * (size - x * x)
            strain += WRONG_SIDE * max(-sides[k] * x, 0.0)
            row += N_HARMONICS
        for k in range(len(unbonded)):
            square = 1e-300
            for axis in range(3):
                gap = xyz[n, unbonded[k, 0], axis] - xyz[n, unbonded[k, 1], axis]
                square += gap * gap
            if square < contacts[k] * contacts[k]:
                strain += REPULSION * (1 - square / (contacts[k] * contacts[k])) ** 3
            if k < n_far:
                q[row + k, n] = min(NEAR**3 / (square * math.sqrt(square)), NEAREST)
        strains[n], twisted[n] = strain, twist
    return q, strains, twisted


@lean_kernel
def _polynomial(q: Array, steps: Indices, coefficients: Array, depth: int) -> Array:
    """Horner's rule on a tree of monomials, children first.

    A step is a degree, a variable, and whether it has children, whose sum is one degree up.
    """
    sums = np.zeros((depth + 2, q.shape[1]))
    for k in range(len(steps)):
        own, factor, coefficient = sums[steps[k, 0]], q[steps[k, 1]], coefficients[k]
        if steps[k, 2]:
            above = sums[steps[k, 0] + 1]
            for n in range(len(own)):
                own[n] += (coefficient + above[n]) * factor[n]
                above[n] = 0.0
        else:
            for n in range(len(own)):
                own[n] += coefficient * factor[n]
    return sums[1]


@lean_kernel
def design(q: Array, slopes: Array, factors: Indices, unknowns: Indices, out: Array) -> None:
    """Add each monomial, and its derivatives, to the row of its unknown in out[n, unknowns, 1 + d].

    q[n, variables] and slopes[n, variables, d]. A row of `factors` ends at the first -1.
    """
    for n in range(len(q)):
        for term in range(len(factors)):
            own, row, degree = factors[term], out[n, unknowns[term]], 0
            while degree < len(own) and own[degree] >= 0:
                degree += 1
            value = 1.0
            for k in range(degree):
                value *= q[n, own[k]]
                others = 1.0
                for other in range(degree):
                    others *= q[n, own[other]] if other != k else 1.0
                for axis in range(slopes.shape[2]):
                    row[1 + axis] += others * slopes[n, own[k], axis]
            row[0] += value


@lean_kernel
def energies(
    xyz: Array, tables: Any, steps: Indices, coefficients: Array, depth: int
) -> tuple[Array, Array]:
    """The force field plus the polynomial, and the strain alone."""
    totals, strains = np.empty(len(xyz)), np.empty(len(xyz))
    for start in range(0, len(xyz), BLOCK):
        q, strain, twist = variables(xyz[start : start + BLOCK], tables)
        fitted = _polynomial(q, steps, coefficients, depth)
        for n in range(len(strain)):
            totals[start + n], strains[start + n] = strain[n] + twist[n] + fitted[n], strain[n]
    return totals, strains
