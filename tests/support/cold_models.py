"""Small molecules for the cold end, in angstrom and cm-1, and their levels by other means."""

import math
from functools import cache

import numpy as np

import pins_core as pins
from pins_core.formula import Formula, cosine, distance, exp
from pins_core.units import ANGSTROM, DALTON, WAVENUMBER, beta_of

UNITS = {"length_unit": "angstrom", "energy_unit": "cm-1"}
ATTOJOULE = 50341  # cm-1


def hydrogen_curve(r):
    return 39900 * (1 - exp(-1.9047 * (r - 0.74144))) ** 2


def hydrogen(atoms=("H", "H"), **keys):
    energy = Formula(lambda atoms: hydrogen_curve(distance(*atoms)), 2)
    return pins.Potential(name="h2", atoms=atoms, energy=energy, **UNITS | keys)


@cache
def hydrogen_levels(mass):
    """[J, v], on an even grid (Colbert and Miller, 1992)."""
    r, step = np.linspace(0.3, 4.5, 170, retstep=True)
    gaps = np.subtract.outer(*[np.arange(len(r))] * 2)
    kinetic = np.where(gaps, 2 * (-1.0) ** gaps / np.maximum(gaps**2, 1), np.pi**2 / 3) / step**2
    matrix = kinetic / (2 * mass) + np.diag(hydrogen_curve(r / ANGSTROM) * WAVENUMBER)
    barriers = (np.diag(j * (j + 1) / (2 * mass * r**2)) for j in range(45))
    return np.array([np.linalg.eigvalsh(matrix + each)[:6] for each in barriers])


def hydrogen_q(potential, temperature, even, odd):
    """From the ground level, with these spin weights for even and for odd J."""
    levels = hydrogen_levels(DALTON / (1 / potential.daltons).sum())
    j = np.arange(len(levels))
    factors = np.exp(-beta_of(temperature) * (levels - levels[0, 0])).sum(axis=1)
    return float((2 * j + 1) * np.where(j % 2, odd, even) @ factors)


def triangle(atom="H", depth=30000, steepness=1.4, side=0.873, **keys):
    """Three Morse bonds. By default they have the size and the stiffness of H3+."""

    def energy(atoms):
        lengths = (distance(atoms[k], atoms[k - 1]) for k in range(3))
        return sum(depth * (1 - exp(-steepness * (r - side))) ** 2 for r in lengths)

    return pins.Potential(name="x3", atoms=[atom] * 3, energy=Formula(energy, 3), **UNITS | keys)


def triatomic(atoms, lengths, degrees, stretches, bend, quartic=0, **keys):
    """Morse bonds from the first atom, and a bend; force constants in aJ and angstrom."""

    def energy(xyz):
        cos, at_rest = cosine(xyz[1], xyz[0], xyz[2]), math.cos(math.radians(degrees))
        total = bend * (1 + cos if degrees == 180 else (cos - at_rest) ** 2 / (2 - 2 * at_rest**2))
        total += quartic * (1 + cos) ** 2
        for end, length, stiffness in zip(xyz[1:], lengths, stretches, strict=True):
            total += stiffness / 8 * (1 - exp(-2 * (distance(xyz[0], end) - length))) ** 2
        return ATTOJOULE * total

    walls = pins.Domain([pins.Distance((1, k), max=r + 1) for k, r in enumerate(lengths, start=2)])
    stated = {"atoms": atoms, "energy": Formula(energy, 3), "domain": walls}
    return pins.Potential(name="".join(atoms), **stated | UNITS | keys)
