"""A valence force field for small organic molecules, in angstrom and cm-1.

Its constants are typical ones and fit nothing, so it tests samplers and says little of chemistry.
A molecule is its atom types and its bonds. C, N and O have single bonds; a is aromatic carbon, d
carbon in a double bond, and t carbon in a triple bond.
"""

import math
from itertools import combinations, pairwise

import numpy as np

import pins_core as pins

ATTOJOULE = 50341.17


def _table(text):
    rows = (entry.split() for entry in text.split(","))
    return {key: [*map(float, row)] for name, *row in rows for key in (name, name[::-1])}


# Morse curves: the length, the force constant in aJ / angstrom^2, and the exponent.
STRETCHES = _table("""
    CH 1.095 4.9 1.85, OH 0.962 8.2 2.2, CC 1.525 4.3 1.9, CO 1.42 5.1 2.0, OO 1.455 4.4 2.3,
    CN 1.465 4.9 1.95, NH 1.012 6.7 2.05, aa 1.39 6.5 2.0, aH 1.085 5.2 1.85, aC 1.51 4.5 1.9,
    dd 1.335 9.2 2.1, dH 1.085 5.2 1.85, dC 1.5 4.5 1.9, tt 1.205 15.8 2.2, tH 1.06 6.3 1.9,
    tC 1.46 5.1 1.9""")
# The angle in degrees, and the force constant in aJ, which falls as the two bonds stretch.
BENDS = _table("""
    HCH 109 0.52, CCH 110 0.64, HCO 110 0.8, CCC 112 0.95, CCO 110 1.15, COH 108 0.74,
    COC 111.5 1.2, HOO 100 0.9, HCN 110 0.7, CNH 110 0.65, HNH 106 0.6, aaa 120 1.0, aaH 120 0.5,
    aaC 120 0.8, aCH 110 0.64, ddH 121 0.5, ddC 124 0.9, HdH 118 0.35, CdH 116 0.45, dCH 110 0.64,
    tCH 110 0.62, ttC 180 0.3, ttH 180 0.24""")
# The coefficients of cos(phi), cos(2 phi) and cos(3 phi); zero where none are listed.
TWISTS = _table("""
    HCCH 0 0 56, CCCH 0 0 66, HCCO 0 0 72, CCCC 170 30 110, CCCO 20 20 110, HCOH 0 0 62,
    CCOH 30 -10 75, COCH 0 0 140, HOOH 1090 550 0, OCCO 0 150 110, HCNH 0 0 60, aaaa 0 -1100 0,
    aaaH 0 -1100 0, HaaH 0 -500 0, aaaC 0 -1100 0, CaaH 0 -500 0, HddH 0 -4500 0, CddH 0 -4500 0,
    CddC 200 -4500 0, ddCH 0 0 -60, HdCH 0 0 55""")


@pins.kernel
def _energies(xyz, bonds, morse, corners, springs, chains, cosines, far):
    energies, units, give = np.zeros(len(xyz)), np.empty((len(bonds), 3)), np.empty(len(bonds))

    def dot(a, b):
        return units[a, 0] * units[b, 0] + units[a, 1] * units[b, 1] + units[a, 2] * units[b, 2]

    for n in range(len(xyz)):
        total = 0.0
        for bond in range(len(bonds)):
            for axis in range(3):
                units[bond, axis] = xyz[n, bonds[bond, 1], axis] - xyz[n, bonds[bond, 0], axis]
            length = math.sqrt(units[bond, 0] ** 2 + units[bond, 1] ** 2 + units[bond, 2] ** 2)
            for axis in range(3):
                units[bond, axis] /= length + 1e-300
            decay = math.exp(morse[bond, 2] * (morse[bond, 0] - length))
            total += ATTOJOULE * morse[bond, 1] / 2 * ((1 - decay) / morse[bond, 2]) ** 2
            give[bond] = 1.25 - 0.5 / (1 + decay)
        for row in range(len(corners)):
            first, second, sign = corners[row, 0], corners[row, 1], corners[row, 2]
            angle = math.acos(max(min(-sign * dot(first, second), 1.0), -1.0))
            strain = (angle - math.radians(springs[row, 0])) ** 2
            total += ATTOJOULE * springs[row, 1] / 2 * strain * give[first] * give[second]
        for row in range(len(chains)):
            first, middle, last, sign = (
                chains[row, 0],
                chains[row, 1],
                chains[row, 2],
                chains[row, 3],
            )
            before, after = dot(first, middle), dot(middle, last)
            # Each cos(n phi) carries the bends' sines to the power n, smooth at 180 degrees.
            x = sign * (before * after - dot(first, last)) / 0.9
            size = (1 - before**2) * (1 - after**2) / 0.9**2
            total += cosines[row, 0] * x + cosines[row, 1] * (2 * x**2 - size)
            total += cosines[row, 2] * (4 * x**3 - 3 * x * size)
        for row in range(len(far)):
            square = 0.0
            for axis in range(3):
                square += (xyz[n, far[row, 0], axis] - xyz[n, far[row, 1], axis]) ** 2
            total += 60 * math.exp(3.5 * (2.3 - math.sqrt(square)))
        energies[n] = total
    return energies


def force_field(types, bonds):
    """xyz[n, atoms, 3] -> [n]. Atoms that are more than three bonds apart repel each other."""
    steps = {(a, b): (k, 1) for k, (a, b) in enumerate(bonds)}
    steps |= {(b, a): (k, -1) for k, (a, b) in enumerate(bonds)}
    corners = [(a, b, c) for a, b in steps for start, c in steps if start == b and c != a]
    chains = [(*w, d) for w in corners for start, d in steps if start == w[2] and d not in w]
    corners, chains = (
        [walk for walk in walks if walk[0] < walk[-1]] for walks in (corners, chains)
    )
    near = {
        (min(walk[0], walk[-1]), max(walk[0], walk[-1])) for walk in [*bonds, *corners, *chains]
    }

    def numbers(table, walks, missing=None):
        return np.array(
            [table.get("".join(types[k] for k in walk), missing) for walk in walks], float
        )

    def along(walk):
        """Its bonds, and whether the first and the last point the same way along it."""
        found = [steps[step] for step in pairwise(walk)]
        return [*(bond for bond, _ in found), found[0][1] * found[-1][1]]

    tables = (
        np.array(bonds),
        numbers(STRETCHES, bonds),
        np.array(list(map(along, corners))),
        numbers(BENDS, corners),
        np.array(list(map(along, chains))),
        numbers(TWISTS, chains, [0, 0, 0]),
        np.array([p for p in combinations(range(len(types)), 2) if p not in near], int).reshape(
            -1, 2
        ),
    )
    return lambda xyz: _energies(np.ascontiguousarray(xyz), *tables)


def saturated(skeleton, bonds=None):
    """The types and bonds, with hydrogens after the skeleton. By default that is a chain."""
    bonds = list(bonds or [(k, k + 1) for k in range(len(skeleton) - 1)])
    valences, types = {"C": 4, "N": 3, "O": 2, "a": 3, "d": 3, "t": 2}, skeleton
    for atom, kind in enumerate(skeleton):
        for _ in range(valences[kind] - sum(atom in bond for bond in bonds)):
            bonds, types = [*bonds, (atom, len(types))], types + "H"
    return types, bonds


peroxide = force_field(*saturated("OO"))
methanol = force_field(*saturated("CO"))
ethane = force_field(*saturated("CC"))
ethanol = force_field(*saturated("CCO"))
butane = force_field(*saturated("CCCC"))
hexane = force_field(*saturated("CCCCCC"))
methylamine = force_field(*saturated("CN"))
propyne = force_field(*saturated("Ctt"))
toluene = force_field(*saturated("Caaaaaa", [*((k, k + 1) for k in range(6)), (1, 6)]))
