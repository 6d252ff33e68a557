"""A cis and a trans well with unlike bonds, whose surface is made from its own ground state.

V = (Laplacian of psi) / (2 psi) has the ground level 0, so E0 is the depth of V's minimum.
"""

import math
from functools import cache

import numba
import numpy as np
from scipy import optimize

import pins_core as pins
from pins_core.units import DALTON, WAVENUMBER

MASSES = np.array([1.0, 16.0, 16.0, 1.0])
STEP = 1e-3  # bohr: the differences then err by less than 0.001 cm-1


@numba.njit
def _log_psi(x):
    a = (x[0, 0] - x[1, 0], x[0, 1] - x[1, 1], x[0, 2] - x[1, 2])
    b = (x[2, 0] - x[1, 0], x[2, 1] - x[1, 1], x[2, 2] - x[1, 2])
    c = (x[3, 0] - x[2, 0], x[3, 1] - x[2, 1], x[3, 2] - x[2, 2])

    def dot(u, v):
        return u[0] * v[0] + u[1] * v[1] + u[2] * v[2]

    first, middle, last = math.sqrt(dot(a, a)), math.sqrt(dot(b, b)), math.sqrt(dot(c, c))
    near, far = dot(a, b) / (first * middle), -dot(b, c) / (middle * last)
    cis = dot(a, c) / (first * last) + near * far
    stretches = (
        14.7 * ((first - 1.83) ** 2 + (last - 1.83) ** 2) + 29 * (middle - 2.7 - 0.12 * cis) ** 2
    )
    return 4.5 * cis**2 + 0.15 * cis - stretches - 19 * ((near + 0.25) ** 2 + (far + 0.25) ** 2)


@numba.njit(nogil=True)
def _energy(xyz):
    energies = np.zeros(len(xyz))
    for n in range(len(xyz)):
        x = xyz[n].copy()
        here = _log_psi(x)
        for k in range(12):
            x[k // 3, k % 3] += STEP
            ahead = _log_psi(x) - here
            x[k // 3, k % 3] -= 2 * STEP
            behind = _log_psi(x) - here
            x[k // 3, k % 3] += STEP
            kinetic = (ahead + behind + (ahead - behind) ** 2 / 4) / (2 * STEP**2)
            energies[n] += kinetic / (MASSES[k // 3] * DALTON)
    return energies


def two_wells():
    limits = [pins.Distance(pair, 0.9, 4.5) for pair in ((1, 2), (2, 3), (3, 4))]
    bends = [pins.Angle(atoms, 55, 165) for atoms in ((1, 2, 3), (2, 3, 4))]
    return pins.Potential(
        name="two wells",
        atoms=["H", "O", "O", "H"],
        masses=MASSES.tolist(),
        energy=_energy,
        length_unit="bohr",
        energy_unit="hartree",
        domain=pins.Domain(limits, bends),
        thread_safe=True,
    )


@cache
def exact_zero_point_energy():
    """In cm-1."""
    starts = (
        [[1.77, 0, -0.46], [0, 0, 0], [0, 0, 2.7], [1.77 * side, 0, 3.16]] for side in (1, -1)
    )
    ends = (
        optimize.minimize(
            lambda x: _energy(x.reshape(1, 4, 3))[0] / WAVENUMBER, np.ravel(start), jac="3-point"
        )
        for start in starts
    )
    return -min(end.fun for end in ends)
