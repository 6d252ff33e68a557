"""The geometries that are one molecule: with its bonds, and its arrangement at each atom."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from pins_builtin.torsions import geometry
from pins_builtin.torsions.z_matrix import Motion
from pins_core.api import WALL_ZONE, Array, Indices, Mask

if TYPE_CHECKING:
    from pins_builtin.torsions.skeleton import Skeleton

LONGEST = 1.6  # times a bond in the well: over half of its energy is spent, and the guide reaches
SECTORS = 6  # of a turn: the places of a rigid bond's like ends differ by whole ones


@dataclass(frozen=True)
class BondedRegion:
    """Lengths are in the potential's unit. `copies` counts the like regions of the surface.

    rivals, margins: rows of an end atom, its host and another; and the least ratio of its distance
        from that other to its bond, which is that of the covalent radii.
    centres, signs: the atoms that keep their handedness, as `geometry.volumes` takes them.
    chains, angles: the dihedrals that cannot turn. They keep within a quarter turn.
    """

    bonds: Indices
    longest: Array
    rivals: Indices
    margins: Array
    centres: Indices
    signs: Array
    chains: Indices
    angles: Array
    copies: int = 1

    @classmethod
    def of(cls, skeleton: "Skeleton", locked: list[Motion], length_unit: float) -> "BondedRegion":
        near, xyz = skeleton.neighbours, skeleton.xyz
        hosts = [atom for atom in range(len(near)) if len(near[atom]) > 1]
        ends = [(atom, own[0]) for atom, own in enumerate(near) if len(own) == 1]
        rivals = np.array([[*end, k] for end in ends for k in hosts if k != end[1]], int).reshape(
            -1, 3
        )
        radii = np.array([atom.covalent_radius for atom in skeleton.nuclides])[rivals]
        pyramids = [motion.chain[2] for motion in locked if motion.is_inversion]
        rows = [[k, *near[k]] for k in skeleton.tetrahedral] + [[k, k, *near[k]] for k in pyramids]
        centres = np.array(rows, int).reshape(-1, 5)
        chains = np.array([m.chain for m in locked if not m.is_inversion], int).reshape(-1, 4)
        return cls(
            skeleton.bonds,
            LONGEST * geometry.lengths(xyz, skeleton.bonds) / length_unit,
            rivals,
            (radii[:, 0] + radii[:, 2]) / (radii[:, 0] + radii[:, 1]),
            centres,
            np.sign(geometry.volumes(xyz, centres)),
            chains,
            geometry.dihedrals(xyz, chains),
        )

    def arrangement(self, xyz: Array) -> Indices:
        """A number for each centre and each chain; all are zero in this region."""
        flipped = geometry.volumes(xyz, self.centres) * self.signs < 0
        turns = (geometry.dihedrals(xyz, self.chains) - self.angles) / (2 * np.pi)
        return np.concatenate([flipped, np.round(SECTORS * turns) % SECTORS], axis=-1).astype(int)

    def holds(self, xyz: Array) -> Mask:
        own, other = (geometry.lengths(xyz, self.rivals[:, [0, k]]) for k in (1, 2))
        tests = [geometry.lengths(xyz, self.bonds) < self.longest, other > self.margins * own]
        tests.append(geometry.volumes(xyz, self.centres) * self.signs > 0)
        if len(self.chains):
            tests.append(np.cos(geometry.dihedrals(xyz, self.chains) - self.angles) > 0)
        return np.asarray(np.concatenate(tests, axis=-1).all(axis=-1))

    def near_edge(self, xyz: Array) -> Mask:
        stretched = geometry.lengths(xyz, self.bonds) > (1 - WALL_ZONE) * self.longest
        return np.asarray(stretched.any(axis=-1))
