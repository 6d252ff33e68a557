"""Finds the molecule's well and its bonds on the true surface."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pins_core import Event, InputError, SurfaceError, api
from pins_core.api import Array, Indices, Notice, Surface
from pins_surrogate.bonds import as_well, bonds_of, is_whole, require_same_bonds
from pins_surrogate.calls import TrueCalls
from pins_surrogate.minima import quenched
from pins_surrogate.model.fit import Points
from pins_surrogate.model.stand_in import StandIn
from pins_surrogate.model.valence import Valence

NUDGE = 0.02  # bohr, off any symmetric saddle that a stated geometry is on
MAX_QUENCHES = 6  # in a row, each with the force constants where the last one ended
FEW_ATOMS, N_GUESSES = 5, (3, 12)  # quenches without a geometry: up to so many atoms, and beyond

notice = api.wording(__package__)


def _relaxed(calls: TrueCalls, start: Array, keeps_bonds: bool) -> tuple[Points, bool]:
    surface, xyz = calls.surface, start
    for _ in range(MAX_QUENCHES):
        model = StandIn.generic(Valence.of(surface.potential.nuclides, bonds_of(surface, xyz), xyz))
        point, is_stationary = quenched(calls, model, xyz)
        if keeps_bonds:
            require_same_bonds(surface, start, point.xyz[0])
        if is_stationary or not np.isfinite(point.energies[0]):
            break
        xyz = point.xyz[0]
    return point, is_stationary


def _guesses(calls: TrueCalls) -> Iterator[Array]:
    surface, count = calls.surface, N_GUESSES[calls.surface.n_atoms > FEW_ATOMS]
    if surface.n_atoms > FEW_ATOMS:
        calls.listener(
            Event("The molecule is searched for; a stated `geometry` saves those calls.")
        )
    y = api.resolve("survey", "nested").bonded_guesses(surface, api.generator("surrogate"))
    usual = api.sample_geometries(surface.potential, count) * surface.length_unit
    found = calls(np.concatenate([surface.jacobi.to_cartesian(y), usual]))
    are_whole = [is_whole(surface, xyz) for xyz in found.xyz]
    rows = np.lexsort((found.energies, np.logical_not(are_whole), ~np.isfinite(found.energies)))
    yield from found.xyz[rows[:count]]


def _own_well(calls: TrueCalls) -> Points:
    surface, potential = calls.surface, calls.surface.potential
    if potential.geometry is None:
        ends = [_relaxed(calls, xyz, False) for xyz in _guesses(calls)]
        cure = "State its `geometry`"
    else:
        start = np.array(potential.geometry, dtype=float) * surface.length_unit
        nudged = start + NUDGE * api.generator("surrogate").normal(size=start.shape)
        start = nudged if surface.domain.holds(nudged[None] / surface.length_unit)[0] else start
        ends = [_relaxed(calls, start, bool(potential.engine or potential.bonds))]
        cure = "Check its geometry, charge and multiplicity"
    if calls.failures and not any(is_stationary for _, is_stationary in ends):
        raise SurfaceError(f"No minimum was found, since calls failed. {calls.failures[0]}")
    wells = [point for point, is_stationary in ends if is_stationary]
    if not wells:
        raise SurfaceError(f"No minimum of {potential.name!r} was found. {cure}.")
    if not (whole := [point for point in wells if is_whole(surface, point.xyz[0])]):
        raise InputError(
            f"A stand-in needs a molecule, but bonds of a usual length do not join the atoms of "
            f"{potential.name!r} at {surface.describe(wells[0].xyz[0] / surface.length_unit)}. "
            f"{cure}. For a complex, list its `bonds` in a surface file, or use --surrogate off."
        )
    return min(whole, key=lambda point: point.energies[0])


def _isotopes_placed(calls: TrueCalls, xyz: Array) -> tuple[Indices, list[Notice]]:
    """The site of `xyz` for each atom, as the isotopologue's name wants it."""

    def evaluator(surface: Surface, xyz: Array) -> tuple[Array, int]:
        return calls(xyz * surface.length_unit).energies / surface.energy_unit, 0

    surface, well = calls.surface.fork(evaluator), as_well(calls.surface, xyz)
    if not surface.potential.mixes_isotopes:
        return np.arange(len(xyz)), []
    placed, name, _, others = api.resolve("survey", "nested").one_isomer(surface, well)
    sites = np.linalg.norm(placed[:, None] - surface.to_xyz @ well.y, axis=2).argmin(axis=1)
    is_open = surface.potential.placement is not None or not surface.potential.engine
    return sites, [notice("one_isomer", found=name, other=x) for x in others[:1] if is_open]


@dataclass(frozen=True)
class Molecule:
    """`well` is in bohr, with each isotope in the place that was asked for."""

    well: Points
    valence: Valence
    notices: list[Notice]

    @classmethod
    def of(cls, calls: TrueCalls) -> "Molecule":
        """From here on, the energies of `calls` count from its well."""
        surface, well = calls.surface, _own_well(calls)
        calls.zero += float(well.energies[0])
        sites, notices = _isotopes_placed(calls, xyz := well.xyz[0])
        atoms = np.argsort(sites).tolist()
        bonds = [tuple(sorted((atoms[i], atoms[j]))) for i, j in bonds_of(surface, xyz)]
        valence = Valence.of(surface.potential.nuclides, bonds, xyz[sites])
        return cls(calls(xyz[None, sites]), valence, notices)
