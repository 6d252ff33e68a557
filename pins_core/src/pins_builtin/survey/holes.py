"""Tells a hole, where a fit falls unphysically low, from a well."""

import numpy as np

from pins_core.api import BONDED, Surface, Well, bond_ratios
from pins_core.units import WAVENUMBER

# Of the sum of the covalent radii: no atoms come so near; no usual bond is so short; none so long.
OVERLAP, SHORTEST_BOND, UNBONDED = 0.5, 0.7, 1.2 * BONDED
ABYSS = 2.0  # hartree: no chemistry is so deep below another well
REACH = 10_000 * WAVENUMBER  # a false well below this height takes a share of Q
STIFF = 600 * WAVENUMBER  # no fragment without a bond is held so tightly in every direction
TOO_STIFF = 8000 * WAVENUMBER  # nearly twice the frequency of H2, the highest of any bond
FREE = 10 * WAVENUMBER  # a softer mode holds nothing in place
BREATH, STEEP = 0.05, 0.2  # no bond changes by so many hartree when it is stretched by that share


def is_molecule(surface: Surface, well: Well) -> bool:
    """Whether it is a smooth minimum that holds the atoms together, and apart."""
    n_stiff = np.count_nonzero(well.frequencies > FREE)
    apart = bond_ratios(surface, well.y).min() > OVERLAP
    return bool(well.stationary and apart and n_stiff >= surface.n_atoms - 1)


def is_ordinary(surface: Surface, well: Well) -> bool:
    """Whether it is a molecule whose every atom has a bond of a usual length and stiffness."""
    nearest = bond_ratios(surface, well.y).min(axis=1)
    usual = np.all((nearest > SHORTEST_BOND) & (nearest < BONDED))
    return bool(usual and is_molecule(surface, well) and _oddity(surface, well) is None)


def _oddity(surface: Surface, well: Well) -> str | None:
    """What no real molecule would show."""
    ratios = bond_ratios(surface, well.y)
    if ratios.min() < OVERLAP:
        return "atoms overlap"
    if not well.stationary:
        return "the surface plunges" if _is_steep(surface, well) else None
    # Light nuclei, such as muons, vibrate faster.
    if well.frequencies.max() * min(surface.potential.daltons.min(), 1) ** 0.5 > TOO_STIFF:
        return "it is stiffer than any bond"
    bonded = (ratios < UNBONDED) | np.eye(surface.n_atoms, dtype=bool)
    is_connected = np.linalg.matrix_power(bonded, surface.n_atoms).all()
    if well.frequencies[3:].min(initial=np.inf) > STIFF and not is_connected:
        return "atoms with no bond are held rigidly"
    return None


def own_well(surface: Surface, wells: list[Well], hinted: Well | None = None) -> Well | None:
    """The well that the surface's author means: that of the hint, or the lowest ordinary one."""
    if hinted is not None and is_molecule(surface, hinted):
        return hinted
    ordinary = (well for well in wells if is_ordinary(surface, well))
    return next(ordinary, next((well for well in wells if is_molecule(surface, well)), None))


def why_false(surface: Surface, well: Well, own: Well) -> str | None:
    """The reason to take `well` for an artefact. Model surfaces and diatomics are not judged."""
    return _oddity(surface, well) if surface.n_atoms > 2 and is_ordinary(surface, own) else None


def find_hole(surface: Surface, wells: list[Well], own: Well | None, typical: float) -> Well | None:
    """The worst hole among `wells`, lowest first. `typical` is the energy of a random geometry."""
    lowest = wells[0]
    if own is None:
        bottomless = not lowest.stationary and typical - lowest.energy > ABYSS
        return lowest if bottomless and _is_steep(surface, lowest) else None
    depth = own.energy - lowest.energy
    # A minimum far below a well with ordinary bonds is an artefact, however smooth.
    if depth > ABYSS:
        return lowest
    bottom = min([own.energy, *(well.energy for well in wells if is_molecule(surface, well))])
    if lowest.energy < bottom - WAVENUMBER:
        return lowest
    near = (well for well in wells if well.energy - own.energy < REACH)
    return next((well for well in near if why_false(surface, well, own)), None)


def describe(surface: Surface, hole: Well, own: Well | None, typical: float) -> str:
    height = (hole.energy - (own.energy if own else typical)) / WAVENUMBER
    level = f"{abs(height):.5g} cm-1 {'below' if height < 0 else 'above'}"
    level = "as low as" if abs(height) < 1 else level
    reason = _oddity(surface, hole)
    return (
        f"The surface {surface.potential.name!r} has a hole: its energy is {level} "
        f"{'that of its well' if own else 'its usual values'} at the geometry "
        f"{surface.describe(surface.to_xyz @ hole.y)}" + (f", where {reason}." if reason else ".")
    )


def _is_steep(surface: Surface, well: Well) -> bool:
    """Whether a small change of size changes the energy by more than chemistry can."""
    around = surface.energy(np.array([1 - BREATH, 1 + BREATH])[:, None, None] * well.y)
    return bool(np.any(np.abs(around[np.isfinite(around)] - well.energy) > STEEP))
