"""Finds wells by quenching a classical run's points, and guesses at the molecule."""

from dataclasses import replace

import numpy as np

from pins_builtin.survey import holes
from pins_builtin.survey.classical import MAX_ENERGY, ClassicalRun
from pins_core import api
from pins_core.api import Array, Surface, Well, bond_ratios, frequencies, quench, separation
from pins_core.units import ANGSTROM, WAVENUMBER

STARTS, GUESSES = 16, 64  # for each atom, since larger molecules have more wells
GUESS_STRIDE = 8  # through the roomiest quarter of the guesses: variety at few quenches
HOST_RADIUS = 0.5 * ANGSTROM  # smaller atoms, such as hydrogen, hold one bond only
MAX_RETRIES = 4  # with new guesses; after them, the surface is taken to have no molecule
SAME_ENERGY, SAME_PLACE = 10 * WAVENUMBER, 0.1  # the latter in bohr: two quenches into one well


def find_wells(
    surface: Surface, run: ClassicalRun, rng: np.random.Generator, *hints: Array
) -> tuple[list[Well], Well | None]:
    """The wells, lowest first, and the one that is meant. `hints` are geometries to quench too."""
    rows = np.linspace(0, len(run.y) - 1, STARTS * surface.n_atoms).astype(int)
    starts = [*run.y[rows], *bonded_guesses(surface, rng), *map(surface.from_xyz, hints)]
    hinted = []
    if (geometry := surface.potential.geometry) is not None:
        start = api.off_spike(surface, surface.from_xyz(geometry))
        hinted = distinct(surface, quenched(surface, start[None]))
    wells = distinct(surface, hinted + quenched(surface, np.array(starts)))
    for _ in range(MAX_RETRIES):  # holes may have drawn every start away from the molecule
        own = holes.own_well(surface, wells, *hinted)
        is_found = own and holes.is_ordinary(surface, own)
        if is_found or not holes.find_hole(surface, wells, own, run.typical):
            break
        wells = distinct(surface, wells + quenched(surface, bonded_guesses(surface, rng)))
    return wells, holes.own_well(surface, wells, *hinted)


def bonded_guesses(surface: Surface, rng: np.random.Generator) -> Array:
    """Random molecules with ordinary bonds. They find the true well when holes draw the rest."""
    radii = np.array([atom.covalent_radius for atom in surface.potential.nuclides]) * ANGSTROM
    order, n_tries = np.argsort(-radii, kind="stable"), GUESSES * surface.n_atoms
    xyz = np.zeros((n_tries, surface.n_atoms, 3))
    for n_placed, atom in enumerate(order[1:], start=1):
        n_hosts = max(int(np.sum(radii[order[:n_placed]] > HOST_RADIUS)), 1)
        hosts = order[rng.integers(n_hosts, size=n_tries)]
        bonds = rng.normal(size=(n_tries, 3))
        bonds *= ((radii[hosts] + radii[atom]) / np.linalg.norm(bonds, axis=1))[:, None]
        xyz[:, atom] = xyz[np.arange(n_tries), hosts] + bonds
    y = surface.jacobi.from_cartesian(xyz)
    crowding = (bond_ratios(surface, y) ** -6).sum(axis=(1, 2))
    return y[np.argsort(crowding, kind="stable")[: n_tries // 4 : GUESS_STRIDE]]


def quenched(surface: Surface, starts: Array) -> list[Well]:
    """Wells whose frequencies are still to be found."""
    starts = starts[surface.energy(starts) < MAX_ENERGY]
    if not len(starts):
        return []
    ends = zip(*quench(surface, starts, reach=holes.REACH), strict=True)
    return [Well(y, float(energy), np.empty(0), bool(flat)) for y, energy, flat in ends]


def distinct(surface: Surface, wells: list[Well], operations: Array | None = None) -> list[Well]:
    """One of each, lowest first, with frequencies."""
    if operations is None:
        operations = np.eye(surface.n_atoms - 1)[None]
    kept: list[Well] = []
    for well in sorted(wells, key=lambda well: well.energy):
        if alike := [other.y for other in kept if well.energy - other.energy < SAME_ENERGY]:
            images = operations[:, None] @ np.array(alike)
            if separation(images, well.y).min() < SAME_PLACE * surface.weighted_bohr:
                continue
        if not len(well.frequencies):
            found = frequencies(surface, well.y) if well.stationary else np.zeros(well.y.size)
            well = replace(well, frequencies=found)
        kept.append(well)
    return kept
