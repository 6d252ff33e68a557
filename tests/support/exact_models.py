"""Surfaces whose partition functions are known without path integrals, in atomic units."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy import integrate, linalg, optimize, special

import pins_core as pins
from pins_core import formula
from pins_core.formula import Formula, cosine, distance, exp, where
from pins_core.units import DALTON, beta_of

BARE = {"spin": "none", "zero": "minimum"}
BOX = {"prior": "box", "box": "4 bohr", "live": 200, "steps": 100, "runs": 16}
RING = {"prior": "ring", "error": "2%"}


@dataclass(frozen=True)
class Model:
    """`exact(temperature, beads)` is the bare Q from the minimum; beads None is the limit."""

    potential: pins.Potential
    exact: Callable


def surface(name, masses, energy, bonds=(), **extra):
    """Each atom is of another element unless `atoms` says otherwise. `bonds` holds (i, j, max)."""
    settings = {
        "atoms": ["H", "Li", "B", "C", "N"][: len(masses)],
        "domain": pins.Domain([pins.Distance(bond[:2], max=bond[2]) for bond in bonds]),
        "energy": Formula(energy, len(masses)),
        "length_unit": "bohr",
        "energy_unit": "hartree",
    }
    return pins.Potential(name=name, masses=masses, **(settings | extra))


def reduced(first, second):
    return first * second / (first + second) * DALTON


def oscillator_q(frequency, temperature, beads):
    """One coordinate, as the product over the normal modes of the ring."""
    beta = beta_of(temperature)
    if beads is None:
        return 1 / (2 * math.sinh(beta * frequency / 2))
    modes = 4 * np.sin(np.pi * np.arange(beads) / beads) ** 2 + (beta * frequency / beads) ** 2
    return math.exp(-np.log(modes).sum() / 2)


@cache
def _radial_levels(curve, mass, wall):
    """Energies and degeneracies inside a hard wall, on a sine grid (Colbert and Miller, 1992)."""
    n = 300
    k = np.arange(1, n + 1)
    r = wall * k / (n + 1)
    sines = math.sqrt(2 / (n + 1)) * np.sin(np.outer(k, k) * np.pi / (n + 1))
    kinetic = sines * (k * np.pi / wall) ** 2 / (2 * mass) @ sines
    energies, weights = [], []
    for j in range(1000):
        levels = linalg.eigvalsh(kinetic + np.diag(curve(r) + j * (j + 1) / (2 * mass * r**2)))
        energies.append(levels)
        weights.append(np.full(n, 2 * j + 1))
        if levels[0] > energies[0][0] + 0.07:  # 22 kT at 1000 K
            break
    return np.concatenate(energies), np.concatenate(weights)


@cache
def _radial_ring(curve, mass, wall, beta, beads):
    """Q_M as the trace of a power of the transfer matrix, one partial wave at a time."""
    tau = beta / beads
    n = math.ceil(3 * wall * math.sqrt(mass / tau))
    r, total = wall * (np.arange(n) + 0.5) / n, 0.0
    damping, argument = np.exp(-tau * curve(r) / 2), mass / tau * np.outer(r, r)
    gaussian = np.exp(-mass / (2 * tau) * (r - r[:, None]) ** 2) * np.sqrt(mass / tau * argument)
    for j in range(1000):
        transfer = damping[:, None] * gaussian * special.ive(j + 0.5, argument) * damping * wall / n
        term = (2 * j + 1) * float(np.sum(linalg.eigvalsh(transfer) ** beads))
        total += term
        if term < 1e-8 * total:
            return total


def radial_q(curve, mass, wall, temperature, beads):
    """A rotating diatomic: its Boltzmann sum, its classical integral, or its ring of beads."""
    beta = beta_of(temperature)
    if beads is None:
        energies, weights = _radial_levels(curve, mass, wall)
        return float(weights @ np.exp(-beta * energies))
    if beads > 1:
        return _radial_ring(curve, mass, wall, beta, beads)
    r = np.linspace(1e-9, wall, 200_001)
    volume = integrate.simpson(4 * np.pi * r**2 * np.exp(-beta * curve(r)), x=r)
    return volume * (mass / (2 * np.pi * beta)) ** 1.5


def diatomic(name, curve, wall, masses=(1.0, 7.0)):
    potential = surface(name, masses, lambda atoms: curve(distance(*atoms)), [(1, 2, wall)])
    return Model(potential, partial(radial_q, curve, reduced(*masses), wall))


def morse_curve(r):
    return 0.12 * (1 - exp(-1.1 * (r - 2.0))) ** 2


def morse():
    return diatomic("morse", morse_curve, wall=5.0)


def flat_top():
    """No force at all over a whole bohr."""
    return diatomic(
        "flat top", lambda r: 0.2 * where(abs(r - 2.5) > 0.5, abs(r - 2.5) - 0.5, 0.0) ** 3, 5.0
    )


def unlike_wells():
    """A narrow deep well and a wide shallow one, with similar shares near 1000 K."""

    def curve(r):
        wide = 0.012 + 0.004 * (r - 4.0) ** 2
        return wide * (1 - exp(-(((r - 1.8) / 0.2) ** 2)))

    return diatomic("unlike wells", curve, wall=7.0)


def empty_sphere(wall=2.0):
    mass = reduced(1.0, 7.0)

    @cache
    def zeros():
        x, found = np.linspace(0.5, 90, 2000), []
        for j in range(80):
            bessel = partial(special.spherical_jn, j)
            signs = np.sign(bessel(x))
            crossings = np.flatnonzero(signs[1:] * signs[:-1] < 0)
            found += [(optimize.brentq(bessel, x[k], x[k + 1]), 2 * j + 1) for k in crossings]
        return np.array(found).T

    def exact(temperature, beads):
        if beads == 1:
            return radial_q(np.zeros_like, mass, wall, temperature, 1)
        roots, weights = zeros()
        return float(weights @ np.exp(-beta_of(temperature) * (roots / wall) ** 2 / (2 * mass)))

    return Model(surface("sphere", (1.0, 7.0), lambda atoms: 0.0, [(1, 2, wall)]), exact)


def springs(masses=(1.0, 2.0, 3.0), stiffness=0.05):
    """Springs of zero length between all pairs: no shape, and purely harmonic."""
    n = len(masses)

    def energy(atoms):
        pairs = [(atoms[i], atoms[j]) for i in range(n) for j in range(i)]
        return (
            sum((a - b) ** 2 for pair in pairs for a, b in zip(*pair, strict=True)) * stiffness / 2
        )

    squares = linalg.eigvalsh(stiffness * (n * np.eye(n) - 1), np.diag(masses) * DALTON)[1:]

    def exact(temperature, beads):
        return math.prod(oscillator_q(math.sqrt(w2), temperature, beads) ** 3 for w2 in squares)

    return Model(surface("springs", masses, energy), exact)


def _with_satellite(name, outer, outer_q, reach):
    """A Morse diatomic, and a third atom held to its centre of mass: the two parts separate."""
    masses = (2.0, 3.0, 1.0)

    def energy(atoms):
        first, second, third = atoms
        centre = [0.4 * a + 0.6 * b for a, b in zip(first, second, strict=True)]
        return morse_curve(distance(first, second)) + outer(distance(centre, third))

    def exact(temperature, beads):
        inner = radial_q(morse_curve, reduced(2.0, 3.0), 5.0, temperature, beads)
        return inner * outer_q(reduced(5.0, 1.0), temperature, beads)

    return Model(surface(name, masses, energy, [(1, 2, 5.0), (2, 3, reach)]), exact)


def linear():
    def outer_q(mass, temperature, beads):
        return oscillator_q(math.sqrt(0.1 / mass), temperature, beads) ** 3

    return _with_satellite("linear", lambda r: 0.05 * r**2, outer_q, reach=4.0)


def free_bend():
    def outer_q(mass, temperature, beads):
        return radial_q(morse_curve, mass, 5.0, temperature, beads)

    return _with_satellite("free bend", morse_curve, outer_q, reach=7.0)


def free_torsion():
    """H-O-O-H with stiff bonds and bends. Exact for one bead."""
    masses, bonds = (1.0, 16.0, 16.0, 1.0), ((0, 1, 1.8), (1, 2, 2.7), (2, 3, 1.8))

    def stretch(r, length):
        return 0.2 * (r - length) ** 2

    def bend(cos):
        return 0.08 * (cos + 0.25) ** 2

    def energy(atoms):
        total = sum(stretch(distance(atoms[i], atoms[j]), length) for i, j, length in bonds)
        return total + bend(cosine(*atoms[:3])) + bend(cosine(*atoms[1:]))

    def exact(temperature, beads):
        assert beads == 1
        beta, r, cos = beta_of(temperature), np.linspace(0, 4, 4001), np.linspace(-1, 1, 4001)
        volume = 8 * np.pi**2 * 2 * np.pi * integrate.simpson(np.exp(-beta * bend(cos)), x=cos) ** 2
        for *_, length in bonds:
            volume *= integrate.simpson(r**2 * np.exp(-beta * stretch(r, length)), x=r)
        mass_product = math.prod(masses) / sum(masses) * DALTON**3
        return volume * mass_product**1.5 / (2 * np.pi * beta) ** 4.5

    limits = [(i + 1, j + 1, 4.0) for i, j, _ in bonds]
    return Model(surface("torsion", masses, energy, limits, atoms=["H", "O", "O", "H"]), exact)


def pinhole(outside):
    """A spring inside a sphere that is a thousandth of the region, and `outside` beyond it."""
    mass, stiffness = reduced(1.0, 7.0), 0.5

    def energy(atoms):
        r = distance(*atoms)
        return formula.where(r < 0.8, stiffness / 2 * r**2, outside)

    def exact(temperature, beads):
        return oscillator_q(math.sqrt(stiffness / mass), temperature, beads) ** 3

    return Model(surface("pinhole", (1.0, 7.0), energy, [(1, 2, 8.0)]), exact)


def z_score(model, temperature, **options):
    """The error of one run in its own standard errors, and its row."""
    row = pins.partition_function(model.potential, temperature, **(BARE | options)).rows[0]
    return (row.q - model.exact(temperature, options.get("beads"))) / row.q_error, row
