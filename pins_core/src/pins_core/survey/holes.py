"""Tells a hole, where a fit falls unphysically low, from a well."""

import numpy as np

from pins_core.arrays import Array
from pins_core.molecule.surface import Surface
from pins_core.survey.records import Well
from pins_core.units import ANGSTROM, WAVENUMBER

OVERLAP = 0.5  # of the sum of the covalent radii
ABYSS = 2.0  # hartree: no chemistry is so deep below another well


def bond_ratios(surface: Surface, y: Array) -> Array:
    """Distances over the sums of the covalent radii; infinite on the diagonal."""
    xyz = surface.jacobi.to_cartesian(y)
    radii = np.array([atom.covalent_radius for atom in surface.potential.nuclides]) * ANGSTROM
    ratios = np.linalg.norm(xyz[..., None, :] - xyz[..., None, :, :], axis=-1)
    return np.asarray(ratios / (radii + radii[:, None]) + np.diag(np.full(len(radii), np.inf)))


def is_molecule(surface: Surface, well: Well) -> bool:
    """Whether it is a smooth minimum that holds the atoms together, and apart."""
    n_stiff = np.count_nonzero(well.frequencies > 10 * WAVENUMBER)
    apart = bond_ratios(surface, well.y).min() > OVERLAP
    return bool(well.stationary and apart and n_stiff >= surface.n_atoms - 1)


def find_hole(
    surface: Surface, wells: list[Well], typical: float
) -> tuple[Well, Well | None] | None:
    """The hole among `wells`, lowest first, and the molecule's own well if that was found.

    `typical` is the median energy of random geometries.
    """
    lowest = wells[0]
    molecules = [well for well in wells if is_molecule(surface, well)]
    if not molecules:
        bottomless = not lowest.stationary and typical - lowest.energy > ABYSS
        return (lowest, None) if bottomless and _is_steep(surface, lowest) else None
    # A minimum far below a well with ordinary bonds is an artefact, however smooth.
    bonded = [well for well in molecules if _has_ordinary_bonds(surface, well)]
    own = (bonded or molecules)[0]
    if lowest is not molecules[0] and lowest.energy < molecules[0].energy - WAVENUMBER:
        return lowest, own
    return (lowest, own) if own.energy - lowest.energy > ABYSS else None


def _has_ordinary_bonds(surface: Surface, well: Well) -> bool:
    nearest = bond_ratios(surface, well.y).min(axis=1)
    return bool(np.all((nearest > 0.7) & (nearest < 1.4)))


def _is_steep(surface: Surface, well: Well) -> bool:
    """Whether a change of size by 5 % changes the energy by more than chemistry can."""
    around = surface.energy(np.array([0.95, 1.05])[:, None, None] * well.y)
    return bool(np.any(np.abs(around[np.isfinite(around)] - well.energy) > 0.2))
