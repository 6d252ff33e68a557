"""The stand-in's arithmetic. Tables drive it, so one compilation serves every molecule."""

import math
from typing import Any

import numpy as np

from pins_core.api import Array, Indices, helper, lean_kernel
from pins_surrogate.model.valence import BEND, BOND_DEPTH, N_HARMONICS, WRONG_SIDE

BLOCK = 128  # geometries at a time: their variables stay in a near cache, and fill SIMD lanes
MORSE = 1.0  # 1 / bohr, within 20 % for most bonds
NEAR = 4.0  # bohr, at which a far pair's variable is 1
CROWDING, MOST_CROWDED = 0.005, 5.0  # hartree times the square of its excess, up to this one
REPULSION = 1.0  # hartree, for two atoms in one place


@helper
def _dot(units: Array, a: int, b: int) -> float:
    return float(units[a, 0] * units[b, 0] + units[a, 1] * units[b, 1] + units[a, 2] * units[b, 2])


@helper
def _beyond(value: float, stopped: float, slope: float, curvature: float) -> float:
    """What a fitted spring adds past the end of its variable's range."""
    return (value - stopped) * (slope + curvature * (value + stopped))


@lean_kernel
def variables(xyz: Array, tables: Any) -> tuple[Array, Array, Array]:
    """q[variables, n], all bounded; the force field's strain, and the rest of its energy."""
    bonds, lengths, corners, cosines, chains, twists, sides, unbonded, contacts, ranges, springs = (
        tables
    )
    q, units = np.empty((len(ranges), len(xyz))), np.empty((len(bonds), 3))
    strains, rests = np.empty(len(xyz)), np.empty(len(xyz))
    for n in range(len(xyz)):
        strain, rest, row = 0.0, 0.0, 0
        for k in range(len(bonds)):
            for axis in range(3):
                units[k, axis] = xyz[n, bonds[k, 1], axis] - xyz[n, bonds[k, 0], axis]
            length = math.sqrt(_dot(units, k, k)) + 1e-300
            for axis in range(3):
                units[k, axis] *= 1 / length
            morse = 1 - math.exp(MORSE * (lengths[k] - length))
            strain += BOND_DEPTH * morse * morse
            q[row, n] = min(max(morse, ranges[row, 0]), ranges[row, 1])
            rest += _beyond(morse, q[row, n], springs[row, 0], springs[row, 1])
            row += 1
        for k in range(len(corners)):
            bent = -corners[k, 2] * _dot(units, corners[k, 0], corners[k, 1]) - cosines[k]
            strain += BEND * bent * bent
            q[row, n] = min(max(bent, ranges[row, 0]), ranges[row, 1])
            rest += _beyond(bent, q[row, n], springs[row, 0], springs[row, 1])
            row += 1
        for k in range(len(chains)):
            first, last = chains[k, 0], chains[k, 3]
            before, after = _dot(units, first, chains[k, 1]), _dot(units, chains[k, 2], last)
            # Each cos(n phi) carries the bends' sines to the power n, smooth at 180 degrees.
            x = chains[k, 4] * (chains[k, 5] * before * after - _dot(units, first, last))
            size = (1 - before * before) * (1 - after * after)
            q[row, n], q[row + 1, n] = x, 2 * x * x - size
            q[row + 2, n] = x * (4 * x * x - 3 * size)
            rest += max(twists[k], 0.0) * size - twists[k] * x * x
            strain += WRONG_SIDE * max(-sides[k] * x, 0.0)
            row += N_HARMONICS
        for k in range(len(unbonded)):
            square = 1e-300
            for axis in range(3):
                gap = xyz[n, unbonded[k, 0], axis] - xyz[n, unbonded[k, 1], axis]
                square += gap * gap
            if square < contacts[k] * contacts[k]:
                strain += REPULSION * (1 - square / (contacts[k] * contacts[k])) ** 3
            if row + k < len(ranges):
                nearness = NEAR**3 / (square * math.sqrt(square))
                q[row + k, n] = min(nearness, ranges[row + k, 1])
                strain += CROWDING * min(nearness - q[row + k, n], MOST_CROWDED) ** 2
        strains[n], rests[n] = strain, rest
    return q, strains, rests


@lean_kernel
def _polynomial(q: Array, steps: Indices, coefficients: Array, depth: int) -> Array:
    """Horner's rule on a tree of monomials, children first.

    A step is a degree, a variable, and how many childless siblings come in a row from it on. One
    that has children finds their sum a degree up. Four in one loop take little longer than one.
    """
    sums, k = np.zeros((depth + 2, q.shape[1])), 0
    while k < len(steps):
        degree, v, a = np.uintp(steps[k, 0]), np.uintp(steps[k, 1]), coefficients[k]
        if steps[k, 2] == 0:
            above = np.uintp(steps[k, 0] + 1)
            for n in range(q.shape[1]):
                sums[degree, n] += (a + sums[above, n]) * q[v, n]
            for n in range(q.shape[1]):
                sums[above, n] = 0.0
        elif steps[k, 2] < 4:
            for n in range(q.shape[1]):
                sums[degree, n] += a * q[v, n]
        else:
            w, x, y = (
                np.uintp(steps[k + 1, 1]),
                np.uintp(steps[k + 2, 1]),
                np.uintp(steps[k + 3, 1]),
            )
            b, c, d = coefficients[k + 1], coefficients[k + 2], coefficients[k + 3]
            for n in range(q.shape[1]):
                sums[degree, n] += (a * q[v, n] + b * q[w, n]) + (c * q[x, n] + d * q[y, n])
            k += 3
        k += 1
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
        q, strain, rest = variables(xyz[start : start + BLOCK], tables)
        fitted = _polynomial(q, steps, coefficients, depth)
        for n in range(len(strain)):
            totals[start + n], strains[start + n] = strain[n] + rest[n] + fitted[n], strain[n]
    return totals, strains
