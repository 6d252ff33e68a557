"""A Z-matrix: each atom in polar coordinates about its parent on a spanning tree of the bonds.

Each atom carries a frame whose z axis is the bond from its parent. The first child's azimuth in it
is the torsion, and later children count theirs from the first's. Across a straight bend, two
stereographic coordinates replace the angles, and the frame is carried along without a twist.
"""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from pins_builtin.torsions.geometry import directions
from pins_core.api import Array, Indices, lean_kernel

if TYPE_CHECKING:
    from pins_builtin.torsions.skeleton import Skeleton

LENGTH, POLAR, AZIMUTH = range(3)  # the columns of an atom's row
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


@lean_kernel
def _place(
    x: Array, cells: Indices, tree: Indices, first_frame: Array, xyz: Array, log_jacobian: Array
) -> None:
    table, frames = np.zeros((len(tree), 3)), np.zeros((len(tree), 3, 3))
    for i in range(3):
        frames[tree[0, 0], i, i], frames[tree[1, 0], i, i] = first_frame[i, i], 1.0
    for point in range(len(x)):
        for k in range(len(cells)):
            table[cells[k] // 3, cells[k] % 3] = x[point, k]
        volume = 1.0
        for row in range(1, len(tree)):
            atom, parent, leader, straight = tree[row, 0], tree[row, 1], tree[row, 2], tree[row, 3]
            length, polar, azimuth = table[atom, LENGTH], table[atom, POLAR], table[atom, AZIMUTH]
            volume *= max(length, 0.0) ** 2
            if row > 1:
                back = 0.0
                if straight:
                    radius = math.hypot(polar, azimuth) / 2
                    polar, azimuth = 2 * math.atan(radius), math.atan2(azimuth, polar)
                    volume, back = volume / (1 + radius * radius) ** 2, azimuth
                else:
                    azimuth += table[leader, AZIMUTH] if leader != atom else 0.0
                    volume *= math.sin(polar) if 0 < polar < math.pi else 0.0
                cos_a, sin_a, cos_b, sin_b = math.cos(azimuth), math.sin(azimuth), 1.0, 0.0
                if straight:
                    cos_b, sin_b = math.cos(back), math.sin(back)
                cos_p, sin_p, old, new = (
                    math.cos(polar),
                    math.sin(polar),
                    frames[parent],
                    frames[atom],
                )
                for i in range(3):
                    outward = cos_a * old[i, 0] + sin_a * old[i, 1]
                    along = cos_a * old[i, 1] - sin_a * old[i, 0]
                    down = cos_p * outward - sin_p * old[i, 2]
                    new[i, 0], new[i, 1] = (
                        cos_b * down - sin_b * along,
                        sin_b * down + cos_b * along,
                    )
                    new[i, 2] = sin_p * outward + cos_p * old[i, 2]
            for i in range(3):
                xyz[point, atom, i] = xyz[point, parent, i] + length * frames[atom, i, 2]
        log_jacobian[point] = math.log(volume) if volume > 0 else -math.inf


def _turn(azimuth: float, polar: float = 0.0) -> Array:
    """About z, after one about y."""
    cos_a, sin_a, cos_p, sin_p = (
        f(each) for each in (azimuth, polar) for f in (math.cos, math.sin)
    )
    about_z = np.array([[cos_a, -sin_a, 0], [sin_a, cos_a, 0], [0, 0, 1]])
    return np.asarray(about_z @ np.array([[cos_p, 0, sin_p], [0, 1, 0], [-sin_p, 0, cos_p]]))


def spanning_tree(skeleton: "Skeleton") -> Indices:
    """Rows of an atom, its parent, its eldest sibling, and whether the parent is straight.

    The tree grows from the middle, where a turned bond moves the fewest atoms.
    """
    near, xyz = skeleton.neighbours, skeleton.xyz
    inner = [k for k in range(len(near)) if len(near[k]) > 1 and k not in skeleton.linear]
    first = min(inner, key=lambda atom: ((xyz - xyz[atom]) ** 2).sum())
    rows = [[first, first, first, 0], [near[first][0], first, near[first][0], 0]]
    for parent, *_ in rows:  # which grows meanwhile
        placed = {row[0] for row in rows}
        children = [atom for atom in near[parent] if atom not in placed]
        rows += [[atom, parent, children[0], parent in skeleton.linear] for atom in children]
    return np.array(rows)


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


@dataclass(frozen=True)
class ZMatrix:
    """Its coordinates x are the `motions`, the other angles, and last the bonds in bohr.

    cells: the place of each in a table [atoms, 3].
    """

    tree: Indices
    motions: list[Motion]
    cells: Indices

    @classmethod
    def of(cls, tree: Indices, motions: list[Motion]) -> "ZMatrix":
        atoms, loose = tree[:, 0].tolist(), [3 * each.atom + AZIMUTH for each in motions]
        angles = [3 * atom + POLAR for atom in atoms[2:]]
        angles += [3 * atom + AZIMUTH for atom in atoms[3:]]  # the third fixes the last rotation
        stiff = [cell for cell in angles if cell not in loose]
        return cls(tree, motions, np.array([*loose, *stiff, *(3 * atom for atom in atoms[1:])]))

    @property
    def n_loose(self) -> int:
        return len(self.motions)

    @property
    def bonds(self) -> Indices:
        """Those of the last coordinates, from the parent."""
        return np.ascontiguousarray(self.tree[1:, 1::-1])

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
        xyz, log_jacobian = np.zeros((len(x), len(self.tree), 3)), np.empty(len(x))
        _place(np.ascontiguousarray(x), self.cells, self.tree, FIRST_FRAME, xyz, log_jacobian)
        return xyz, log_jacobian

    def measure(self, xyz: Array) -> Array:
        """The x of one geometry."""
        first, second, third = self.tree[:3, 0]
        axis = directions(xyz, first, second)
        normal = np.cross(axis, directions(xyz, first, third))
        normal /= np.linalg.norm(normal)
        frames = {second: np.column_stack([np.cross(normal, axis), normal, axis])}
        frames[first], table = frames[second] @ FIRST_FRAME, np.zeros(xyz.shape)
        table[self.tree[:, 0], LENGTH] = np.linalg.norm(
            np.diff(xyz[self.tree[:, :2]], axis=1), axis=2
        )[:, 0]
        for atom, parent, leader, straight in self.tree[2:]:
            along_x, along_y, along_z = directions(xyz, parent, atom) @ frames[parent]
            azimuth, polar = math.atan2(along_y, along_x), math.acos(min(max(along_z, -1), 1))
            frames[atom] = frames[parent] @ _turn(azimuth, polar) @ _turn(-azimuth * straight)
            if straight:
                table[atom, 1:] = 2 * np.array([along_x, along_y]) / (1 + along_z)
            else:
                table[atom, 1:] = polar, azimuth - (table[leader, AZIMUTH] if leader != atom else 0)
        return table.ravel()[self.cells]
