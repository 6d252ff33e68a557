"""Quenches that find the molecule without a hint, and its holes, in place of a nested descent."""

from dataclasses import replace
from typing import Any

import numpy as np

from pins_builtin.torsions.fallback import Unsupported
from pins_builtin.torsions.z_matrix import ZMatrix
from pins_core import api
from pins_core.api import Array, Surface, Well
from pins_core.units import ANGSTROM, WAVENUMBER

NUDGE = 0.02  # bohr, off any symmetric saddle that a stated geometry is on
MAX_QUENCHES, SETTLED = 4, 0.1 * WAVENUMBER  # in a row, until one gains less: chains unfold slowly
ABSURD = 1e6  # hartree: a start so high is not worth a quench
MAX_BATCHES, N_AGREEING = 6, 3  # of guesses, until so many quenches end near the lowest
MAX_DRAWS = 200  # for one batch, since a narrow domain holds few; they cost no call
MODEL_ATOMS = 4  # up to so many, a surface without usual bonds is taken for a model, and passed on
NEAR_LOWEST = 3000 * WAVENUMBER  # conformers differ by less, and tangles and most isomers by more
N_DISTORTIONS, REACH = 512, 2 * ANGSTROM  # for each atom; so far it is thrown
SHORTEST, LONGEST = 0.2, 3.0  # the least and the most that a bond is multiplied by
OVERLAP = 0.6  # of the sum of the covalent radii: where fits turn over, for want of data


def quenched(surface: Surface, starts: Array) -> list[Well]:
    """Wells whose frequencies are still to be found, lowest first."""
    y = starts[surface.energy(starts) < ABSURD] if len(starts) else starts
    energies, stationary = np.full(len(y), np.inf), np.zeros(len(y), bool)
    moving = np.arange(len(y))
    for _ in range(MAX_QUENCHES):
        if len(moving):
            before = energies[moving]
            y[moving], energies[moving], stationary[moving] = api.quench(surface, y[moving])
            is_low = energies[moving] < energies.min() + NEAR_LOWEST
            moving = moving[(energies[moving] < before - SETTLED) & stationary[moving] & is_low]
    order = np.argsort(energies, kind="stable")
    return [Well(y[k], float(energies[k]), np.empty(0), bool(stationary[k])) for k in order]


def with_frequencies(surface: Surface, well: Well) -> Well:
    return (
        well
        if len(well.frequencies)
        else replace(well, frequencies=api.frequencies(surface, well.y))
    )


def looks_bonded(surface: Surface, well: Well) -> bool:
    nearest = api.bond_ratios(surface, well.y).min(axis=1)
    if not (well.stationary and nearest.min() > OVERLAP):
        return False
    is_stated = bool(surface.potential.bonds) and api.is_one_piece(surface, well)
    return bool(is_stated or nearest.max() < api.BONDED)


class MoleculeSearch:
    """`wells` are all that it met, lowest first. No seed enters, so all runs find one molecule."""

    def __init__(self, surface: Surface, nested: Any) -> None:
        self.surface, self.nested, self.rng = surface, nested, api.generator("molecule")
        self.wells: list[Well] = []
        self.hinted: Well | None = None
        if (geometry := surface.potential.geometry) is not None:
            y = surface.from_xyz(geometry)
            nudged = y + NUDGE * surface.weighted_bohr * self.rng.normal(size=y.shape)
            start = nudged if np.isfinite(surface.energy(nudged)) else api.off_spike(surface, y)
            self.wells = [
                with_frequencies(surface, each) for each in quenched(surface, start[None])
            ]
            self.hinted = next(iter(self.wells), None)

    def guess(self) -> None:
        """Quench a batch of random molecules that lie inside the walls."""
        surface, inside = self.surface, []
        for _ in range(MAX_DRAWS):
            y = self.nested.bonded_guesses(surface, self.rng)
            inside += list(y[surface.domain.holds(surface.to_xyz @ y)])
            if len(inside) >= len(y):
                break
        found = quenched(surface, np.array(inside[: len(y)]))
        self.wells = sorted(self.wells + found, key=lambda well: well.energy)

    @property
    def bonded(self) -> list[Well]:
        return [well for well in self.wells if looks_bonded(self.surface, well)]

    def guess_until_agreed(self) -> None:
        for _ in range(MAX_BATCHES):
            self.guess()
            bonded = [well.energy for well in self.bonded]
            if sum(energy < bonded[0] + NEAR_LOWEST for energy in bonded) >= N_AGREEING:
                return

    def molecule(self) -> Well:
        """The well of the stated geometry, or else the lowest with ordinary bonds."""
        for well in [self.hinted] if self.hinted else self.wells:
            if looks_bonded(self.surface, well):
                well = with_frequencies(self.surface, well)
                if self.nested.is_ordinary(self.surface, well):
                    return well
        is_usual = self.surface.n_atoms <= MODEL_ATOMS
        raise Unsupported("no well with bonds of a usual length was found", is_usual)


def distortions(
    surface: Surface, z_matrix: ZMatrix, x: Array, key: int
) -> tuple[Array, list[Well]]:
    """Geometries y with one atom or one coordinate far from the well x; and where the lowest lead.

    In many dimensions that finds a hole sooner than heat does, as all else stays at its best.
    """
    rng, n_atoms, n_bonds = api.generator(key, "distortions"), surface.n_atoms, len(z_matrix.bonds)
    well, atoms = z_matrix.place(x[None])[0][0], np.arange(n_atoms)
    throws = rng.normal(size=(n_atoms, N_DISTORTIONS, 3))
    throws *= (
        REACH
        * rng.uniform(size=(*throws.shape[:2], 1))
        / np.linalg.norm(throws, axis=2, keepdims=True)
    )
    towards = well[rng.integers(n_atoms, size=throws.shape[:2])] - well[:, None]
    throws[:, ::2] = (towards + throws * OVERLAP / 2 * rng.uniform(size=(*throws.shape[:2], 1)))[
        :, ::2
    ]
    thrown = np.tile(well, (n_atoms, N_DISTORTIONS, 1, 1))
    thrown[atoms, :, atoms] += throws
    changed = np.tile(x, (n_atoms * N_DISTORTIONS, 1))
    rows, columns = np.arange(len(changed)), rng.integers(len(x), size=len(changed))
    stretched = x[columns] * np.exp(rng.uniform(np.log(SHORTEST), np.log(LONGEST), len(rows)))
    turned = x[columns] + rng.uniform(-np.pi, np.pi, len(rows))
    changed[rows, columns] = np.where(columns < len(x) - n_bonds, turned, stretched)
    xyz = np.concatenate([thrown.reshape(-1, n_atoms, 3), z_matrix.place(changed)[0]])
    y, origins = (
        surface.jacobi.from_cartesian(xyz),
        np.append(atoms.repeat(N_DISTORTIONS), n_atoms + 0 * rows),
    )
    energies, nearest = surface.energy(y), api.bond_ratios(surface, y).min(axis=2)
    odd = [nearest.min(axis=1) < OVERLAP, nearest.max(axis=1) > api.BONDED]
    starts = {int(energies.argmin())}
    for kind in odd:
        for origin in range(n_atoms + 1):
            if len(own := np.flatnonzero(kind & (origins == origin))):
                starts.add(int(own[energies[own].argmin()]))
    return y, quenched(surface, y[sorted(starts)])
