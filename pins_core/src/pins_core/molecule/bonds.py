"""Bonds, judged by covalent radii: which atoms have them, and geometries that have usual ones."""

from itertools import combinations

import numpy as np

from pins_core.arrays import Array
from pins_core.molecule.potential import Potential
from pins_core.molecule.surface import Surface
from pins_core.molecule.wells import Well
from pins_core.units import ANGSTROM, LENGTHS

BONDED = 1.4  # of the sum of the covalent radii: the longest that still passes for a bond
SURELY_BONDED = 0.9 * BONDED  # likewise, with a margin: a doubtful pair is no bond by itself
ALIKE = 1.001  # the ratio within which symmetry makes two distances one
# A well has the stated bonds if none is longer than the first, and no other pair nearer than the
# second. A hydrogen bond, or that of two argon atoms, has about 2.
LOOSEST, OUTRIGHT = 3.0, 1.1
N_CANDIDATES = 2**13  # enough that some lie in a narrow domain
STRETCHES = (0.01, 1.5)  # the spread of ln(bond length), from the first candidate to the last
STRETCH_COST = 10  # in the ranking, so that usual bonds come before roomy ones
NUDGE = 0.02  # of the smallest radius: off the hint's symmetry, yet in its well
NUDGES_PER_GEOMETRY = 8  # spares, since a hint near a wall loses some


def bond_ratios(surface: Surface, y: Array) -> Array:
    """Distances over the sums of the covalent radii; infinite on the diagonal."""
    xyz = surface.jacobi.to_cartesian(y)
    radii = np.array([atom.covalent_radius for atom in surface.potential.nuclides]) * ANGSTROM
    ratios = np.linalg.norm(xyz[..., None, :] - xyz[..., None, :, :], axis=-1)
    return np.asarray(ratios / (radii + radii[:, None]) + np.diag(np.full(len(radii), np.inf)))


def _has_stated_bonds(surface: Surface, ratios: Array) -> bool:
    stated = np.zeros(ratios.shape, bool)
    for i, j in surface.potential.bonds:
        stated[i - 1, j - 1] = stated[j - 1, i - 1] = True
    return bool(stated.any() and np.all(np.where(stated, ratios < LOOSEST, ratios > OUTRIGHT)))


def is_one_piece(surface: Surface, well: Well) -> bool:
    """Whether bonds that are stated, or of a usual length, join all atoms."""
    ratios = bond_ratios(surface, well.y)
    lengths = (ratios[i - 1, j - 1] for i, j in bonds(surface, well))
    return _has_stated_bonds(surface, ratios) or max(lengths) <= BONDED


def bonds(surface: Surface, well: Well) -> set[tuple[int, int]]:
    """Those of usual length, and the shortest others that join all atoms. Atoms count from 1.

    A well that suits the potential's own `bonds` has those.
    """
    ratios, n_atoms = bond_ratios(surface, well.y), surface.n_atoms
    if _has_stated_bonds(surface, ratios):
        return {(i, j) for i, j in surface.potential.bonds}
    joined = {0}
    found = {pair for pair in combinations(range(n_atoms), 2) if ratios[pair] < SURELY_BONDED}
    while len(joined) < n_atoms:
        links = [(i, j) for i in joined for j in range(n_atoms) if j not in joined]
        i, j = min(links, key=lambda pair: ratios[pair])
        joined.add(j)
        found |= {(min(pair), max(pair)) for pair in links if ratios[pair] < ALIKE * ratios[i, j]}
    return {(i + 1, j + 1) for i, j in found}


def sample_geometries(potential: Potential, count: int = 5) -> Array:
    """Geometries in the domain, with ordinary bonds or near the hint; always the same ones."""
    rng, n_atoms = np.random.default_rng(0), len(potential.atoms)
    shape, rows = (N_CANDIDATES, n_atoms, 3), np.arange(N_CANDIDATES)
    radii = np.array([atom.covalent_radius for atom in potential.nuclides])
    radii *= ANGSTROM / LENGTHS[potential.length_unit]
    # Each atom bonds to one of those before it, the larger ones first. Bonds stretch ever more.
    xyz, order = np.zeros(shape), np.argsort(-radii, kind="stable")
    spread = np.geomspace(*STRETCHES, N_CANDIDATES)
    for n_placed, atom in enumerate(order[1:], start=1):
        hosts = order[rng.integers(n_placed, size=N_CANDIDATES)]
        bonds = rng.normal(size=(N_CANDIDATES, 3))
        lengths = (radii[hosts] + radii[atom]) * np.exp(spread * rng.normal(size=N_CANDIDATES))
        xyz[:, atom] = xyz[rows, hosts] + bonds * (lengths / np.linalg.norm(bonds, axis=1))[:, None]
    first, second = np.triu_indices(n_atoms, 1)
    ratios = np.linalg.norm(xyz[:, first] - xyz[:, second], axis=2) / (radii[first] + radii[second])
    # The best are not crowded, and keep the small atoms near the largest.
    reach = np.linalg.norm(xyz, axis=2) / (radii + radii.max())
    strain = (ratios**-6).sum(axis=1) + np.abs(reach - 1).sum(axis=1) + STRETCH_COST * spread
    xyz = xyz[np.argsort(strain, kind="stable")]
    if potential.geometry is not None:
        nudges = NUDGE * radii.min() * rng.normal(size=(NUDGES_PER_GEOMETRY * count, n_atoms, 3))
        xyz = np.concatenate([np.array(potential.geometry, dtype=float) + nudges, xyz])
    return xyz[potential.domain.holds(xyz)][:count]
