"""A Z-matrix: each atom in polar coordinates about its parent on a spanning tree of the bonds.

Each atom carries a frame whose z axis is the bond from its parent. The first child's azimuth in it
is the torsion, and later children count theirs from the first's. Across a straight bend, two
stereographic coordinates replace the angles, and the frame is carried along without a twist.

A ring is entered along one of its bonds, and rolled about that; its shape has its own coordinates.
"""

import math
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import TYPE_CHECKING

import numpy as np

from pins_builtin.torsions.geometry import directions, lengths
from pins_builtin.torsions.rings import RigidRing
from pins_core.api import Array, Indices, helper, lean_kernel

if TYPE_CHECKING:
    from pins_builtin.torsions.skeleton import Skeleton

LENGTH, POLAR, AZIMUTH = range(3)  # the columns of an atom's row
BENT, STRAIGHT, IN_RING = range(3)  # how an atom is placed
FIRST_FRAME = np.diag([1.0, -1.0, -1.0])  # the first atom looks away from the second


@dataclass(frozen=True)
class Motion:
    """A torsion or an inversion, which is the azimuth of `atom`. `chain` names a dihedral for it.

    An inversion is about the atom chain[2]. `partner` is the other atom that folds with `atom`.
    """

    atom: int
    chain: list[int]
    partner: int | None = None

    @property
    def is_inversion(self) -> bool:
        return self.partner is not None


@helper
def _carry(old: Array, polar: float, azimuth: float, back: float, new: Array) -> None:
    """A parent's frame, turned to the child's direction and then `back` about that."""
    cos_a, sin_a, cos_p, sin_p = (
        math.cos(azimuth),
        math.sin(azimuth),
        math.cos(polar),
        math.sin(polar),
    )
    cos_b, sin_b = (math.cos(back), math.sin(back)) if back else (1.0, 0.0)
    for i in range(3):
        outward = cos_a * old[i, 0] + sin_a * old[i, 1]
        along = cos_a * old[i, 1] - sin_a * old[i, 0]
        down = cos_p * outward - sin_p * old[i, 2]
        new[i, 0], new[i, 1] = cos_b * down - sin_b * along, sin_b * down + cos_b * along
        new[i, 2] = sin_p * outward + cos_p * old[i, 2]


@lean_kernel
def _place(
    tables: Array, tree: Indices, first_frame: Array, xyz: Array, log_jacobian: Array
) -> None:
    """A ring atom's row of a table has its place in the frame of the ring's first bond."""
    frames = np.zeros((len(tree), 3, 3))
    for i in range(3):
        frames[tree[0, 0], i, i], frames[tree[1, 0], i, i] = first_frame[i, i], 1.0
    for point in range(len(tables)):
        volume, table, places = 1.0, tables[point], xyz[point]
        for row in range(1, len(tree)):
            atom, parent, leader, kind = tree[row, 0], tree[row, 1], tree[row, 2], tree[row, 3]
            length, polar, azimuth = table[atom, LENGTH], table[atom, POLAR], table[atom, AZIMUTH]
            back, old = 0.0, frames[parent]
            if kind == IN_RING:
                u, v, w, ring = 0.0, 0.0, 0.0, frames[tree[row, 5]]
                for i in range(3):
                    bond = ring[i, 0] * length + ring[i, 1] * polar + ring[i, 2] * azimuth
                    bond += places[tree[row, 4], i] - places[parent, i]
                    u, v, w = u + bond * old[i, 0], v + bond * old[i, 1], w + bond * old[i, 2]
                length, polar = math.sqrt(u * u + v * v + w * w), math.atan2(math.hypot(u, v), w)
                table[atom, AZIMUTH] = azimuth = math.atan2(v, u)
            else:
                volume *= max(length, 0.0) ** 2
            if kind == STRAIGHT:
                radius = math.hypot(polar, azimuth) / 2
                polar, azimuth = 2 * math.atan(radius), math.atan2(azimuth, polar)
                volume, back = volume / (1 + radius * radius) ** 2, azimuth
            elif kind == BENT and row > 1:
                azimuth += table[leader, AZIMUTH] if leader != atom else 0.0
                volume *= math.sin(polar) if 0 < polar < math.pi else 0.0
            if row > 1:
                _carry(old, polar, azimuth, back, frames[atom])
            for i in range(3):
                places[atom, i] = places[parent, i] + length * frames[atom, i, 2]
        log_jacobian[point] += math.log(volume) if volume > 0 else -math.inf


def spanning_tree(skeleton: "Skeleton") -> Indices:
    """Rows of an atom, its parent, its eldest sibling, how it is placed, and its ring's first bond.

    The tree grows from the middle, where a turned bond moves the fewest atoms.
    """
    near, xyz = skeleton.neighbours, skeleton.xyz
    inner = [k for k in range(len(near)) if len(near[k]) > 1 and k not in skeleton.linear]
    first = min(inner, key=lambda atom: ((xyz - xyz[atom]) ** 2).sum())
    own: set[int] = next((system for system in skeleton.ring_systems if first in system), set())
    near = [sorted(atoms, key=lambda atom: atom not in own) for atoms in near]  # it starts there
    rows = [[first, first, first, BENT], [near[first][0], first, near[first][0], BENT]]
    for parent, *_ in rows:  # which grows meanwhile
        placed, kind = {row[0] for row in rows}, STRAIGHT if parent in skeleton.linear else BENT
        children = [atom for atom in near[parent] if atom not in placed]
        rows += [[atom, parent, children[0], kind] for atom in children]
    tree = np.pad(np.array(rows), ((0, 0), (0, 2)))
    for system in skeleton.ring_systems:
        entry, second, *others = (row for row in tree if row[0] in system)
        for row in others:
            row[3:] = IN_RING, entry[0], second[0]
    return tree


def possible_motions(skeleton: "Skeleton", tree: Indices) -> list[Motion]:
    """The inversions, then the torsions from the middle outward."""
    order, motions = tree[:, 0].tolist(), []
    children = {k: tree[2:][tree[2:, 1] == k, 0].tolist() for k in order}
    for centre in skeleton.pyramidal:
        first, second = children[centre]
        stem = sum(skeleton.neighbours[centre]) - first - second
        motions.append(Motion(second, [first, stem, centre, second], first))
    for axis in sorted(skeleton.axes, key=lambda axis: max(map(order.index, axis.ends))):
        if not axis.in_ring:
            motions.append(Motion(children[max(axis.ends, key=order.index)][0], axis.chain))
    return motions


def _ring_cells(ring: RigidRing) -> tuple[int, Indices]:
    """Those that hold its roll, and its shape. The angles of its first bond keep theirs."""
    roll, cells = 3 * ring.atoms[2] + AZIMUTH, (3 * ring.atoms[2:, None] + np.arange(3)).ravel()
    return int(roll), np.append(3 * ring.atoms[1] + LENGTH, cells[cells != roll])


@dataclass(frozen=True)
class ZMatrix:
    """Its coordinates x are the `motions`, the other angles and shapes, and last the `bonds`.

    cells: the place of each in a table [atoms, 3].
    bonds: rows of a parent and a child, outside the rings. Their lengths are in bohr.
    buckles: pairs of the first coordinates after the motions. They leave the plane of a ring or a
        flat atom, and their products draw the others in.
    """

    tree: Indices
    motions: list[Motion]
    rings: list[RigidRing]
    cells: Indices
    bonds: Indices
    buckles: Indices

    @classmethod
    def of(cls, skeleton: "Skeleton", tree: Indices, motions: list[Motion]) -> "ZMatrix":
        atoms, loose = tree[:, 0].tolist(), [3 * each.atom + AZIMUTH for each in motions]
        members = ([atom for atom in atoms if atom in system] for system in skeleton.ring_systems)
        rings = [RigidRing.of(np.array(each), skeleton.xyz) for each in members]
        in_rings = [atom for ring in rings for atom in ring.atoms[1:].tolist()]
        bonds = np.array([(parent, atom) for atom, parent in tree[1:, :2] if atom not in in_rings])
        angles = [3 * atom + POLAR for atom in atoms[2:]]
        angles += [3 * atom + AZIMUTH for atom in atoms[3:]]  # the third fixes the last rotation
        stiff = [cell for cell in angles if cell not in loose] + [3 * atom for atom in in_rings]
        groups = [_ring_cells(ring)[1][: len(ring.atoms) - 3].tolist() for ring in rings]
        groups += [[_ring_cells(ring)[0]] for ring in rings]
        groups += [[3 * atom + AZIMUTH] for parent, atom in bonds if parent in skeleton.flat]
        groups = [group for group in groups if set(group) <= set(stiff)]
        first = [cell for group in groups for cell in group]
        pairs = [pair for each in groups for pair in combinations_with_replacement(each, 2)]
        buckles = np.array([list(map(first.index, pair)) for pair in pairs], int).reshape(-1, 2)
        stiff = first + [cell for cell in stiff if cell not in first]
        return cls(
            tree, motions, rings, np.array([*loose, *stiff, *3 * bonds[:, 1]]), bonds, buckles
        )

    @property
    def n_loose(self) -> int:
        return len(self.motions)

    @property
    def chains(self) -> Indices:
        return np.array([each.chain for each in self.motions], int).reshape(-1, 4)

    def carried(self, index: int) -> int | None:
        """For an inversion, the torsion that its partner's azimuth is, if any."""
        atoms = [each.atom for each in self.motions]
        partner = self.motions[index].partner
        return atoms.index(partner) if partner in atoms else None

    def place(self, x: Array) -> tuple[Array, Array]:
        """xyz[n, atoms, 3] in bohr, and ln of the bond vectors' volume for unit x and rotation."""
        tables, xyz = np.zeros((2, len(x), len(self.tree), 3))
        flat, log_jacobian = tables.reshape(len(x), 3 * len(self.tree)), np.zeros(len(x))
        flat[:, self.cells] = x
        for ring in self.rings:
            roll, shape = _ring_cells(ring)
            places, log_volume = ring.places(flat.take(shape, axis=1), flat[:, roll].copy())
            tables[:, ring.atoms[1], LENGTH], tables[:, ring.atoms[2:]] = (
                places[:, 0, 2],
                places[:, 1:],
            )
            log_jacobian += log_volume - 2 * np.log(places[:, 0, 2])  # the kernel counts that bond
        _place(tables, self.tree, FIRST_FRAME, xyz, log_jacobian)
        return xyz, log_jacobian

    def measure(self, xyz: Array) -> Array:
        """The x of one geometry."""
        first, second, third = self.tree[:3, 0]
        axis = directions(xyz, first, second)
        normal = np.cross(axis, directions(xyz, first, third))
        normal /= np.linalg.norm(normal)
        frames = {second: np.column_stack([np.cross(normal, axis), normal, axis])}
        frames[first], table = frames[second] @ FIRST_FRAME, np.zeros(xyz.shape)
        table[self.tree[:, 0], LENGTH], azimuths = lengths(xyz, self.tree), {}
        for atom, parent, leader, kind in self.tree[2:, :4].tolist():
            u, v, w = directions(xyz, parent, atom) @ frames[parent]
            polar, azimuths[atom] = math.atan2(math.hypot(u, v), w), math.atan2(v, u)
            frames[atom], back = np.empty((3, 3)), azimuths[atom] * (kind == STRAIGHT)
            _carry.py_func(frames[parent], polar, azimuths[atom], back, frames[atom])
            if kind == STRAIGHT:
                table[atom, 1:] = 2 * np.array([u, v]) / (1 + w)
            else:
                table[atom, 1:] = polar, azimuths[atom] - azimuths[leader] * (leader != atom)
        flat = table.ravel()
        for ring in self.rings:
            (roll, shape), (entry, along, aside) = _ring_cells(ring), ring.atoms[:3]
            u, v, _ = directions(xyz, entry, aside) @ frames[along]
            flat[roll], flat[shape] = math.atan2(v, u), ring.shape(xyz)
        return flat[self.cells]
