"""The bonds of a geometry in bohr, and how they change as it relaxes. Atoms count from 0."""

from collections.abc import Iterable, Sequence
from itertools import combinations

import numpy as np

from pins_core import SurfaceError, api
from pins_core.api import BONDED, Array, Surface, Well
from pins_surrogate.model.valence import Walk

# Over the sum of the covalent radii: two atoms that overlap; a new bond; and none before it.
OVERLAP, FORMED, APART = 0.5, 1.15, 1.5
STRETCHED = 1.25  # a long bond that grows so much has broken
HYDROGEN_PAIR = 1.3  # H2 and its ions have bonds so much longer than the radii say


def as_well(surface: Surface, xyz: Array) -> Well:
    return Well(surface.jacobi.from_cartesian(xyz), 0.0, np.empty(0), True)


def _ratios(surface: Surface, xyz: Array) -> Array:
    is_hydrogen = np.array([atom.element == "H" for atom in surface.potential.nuclides])
    ratios = api.bond_ratios(surface, as_well(surface, xyz).y)
    return np.asarray(ratios / np.where(is_hydrogen[:, None] & is_hydrogen, HYDROGEN_PAIR, 1))


def bonds_of(surface: Surface, xyz: Array) -> list[Walk]:
    """Those that are stated, or else those that it shows."""
    found = surface.potential.bonds or api.bonds(surface, as_well(surface, xyz))
    return sorted((i - 1, j - 1) for i, j in found)


def is_whole(surface: Surface, xyz: Array) -> bool:
    if surface.potential.bonds:
        return api.bonds(surface, as_well(surface, xyz)) == set(surface.potential.bonds)
    ratios = _ratios(surface, xyz)
    longest = max(ratios[pair] for pair in bonds_of(surface, xyz))
    return bool(ratios.min() > OVERLAP and longest < BONDED)


def named(surface: Surface, pairs: Iterable[Sequence[int]], mark: str = "-") -> str:
    elements = [atom.element for atom in surface.potential.nuclides]
    return ", ".join(mark.join(f"{elements[k]}{k + 1}" for k in pair) for pair in pairs)


def require_same_bonds(surface: Surface, start: Array, end: Array) -> None:
    before, after, stated = _ratios(surface, start), _ratios(surface, end), surface.potential.bonds
    bonds = [k for k in bonds_of(surface, start) if stated or before[k] < BONDED]
    broken = [k for k in bonds if after[k] > max(BONDED, STRETCHED * before[k])]
    others = (k for k in combinations(range(len(start)), 2) if k not in bonds)
    formed = [k for k in others if after[k] < FORMED and (stated or before[k] > APART)]
    changes = [f"{named(surface, broken)} broke"] * bool(broken)
    changes += [f"{named(surface, formed)} formed"] * bool(formed)
    if changes:
        fate = "rearranges" if formed else "breaks"
        raise SurfaceError(
            f"{surface.potential.name!r} {fate} on this surface: as it relaxed, "
            f"{' and '.join(changes)}. It went to {surface.describe(end / surface.length_unit)}. "
            "Check its structure, charge and multiplicity, or use another level of theory."
        )
