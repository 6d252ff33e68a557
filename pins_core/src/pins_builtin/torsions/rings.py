"""The shape of a rigid ring, as small Cartesian displacements that do not turn it (Eckart's frame).

In a Z-matrix, small changes of the angles would add up at the bond that closes the ring.
"""

import math
from dataclasses import dataclass

import numpy as np

from pins_builtin.torsions.geometry import directions
from pins_core.api import Array, Indices, aligned


@dataclass(frozen=True)
class RigidRing:
    """One ring, or fused ones. `atoms` begin with the one through which it is entered.

    reference, modes: its places about their middle, and orthonormal rows of displacements. The
        first of those, three fewer than its atoms, leave its plane.
    """

    atoms: Indices
    reference: Array
    modes: Array

    @classmethod
    def of(cls, atoms: Indices, xyz: Array) -> "RigidRing":
        reference = xyz[atoms] - xyz[atoms].mean(axis=0)
        rigid = [np.cross(axis, reference).ravel() for axis in np.eye(3)]
        rigid += [np.tile(axis, len(atoms)) for axis in np.eye(3)]
        modes, normal = np.linalg.svd(np.array(rigid))[2][6:], np.linalg.svd(reference)[2][2]
        heights = modes.reshape(len(modes), -1, 3) @ normal
        return cls(atoms, reference, np.linalg.svd(heights)[0].T @ modes)

    def shape(self, xyz: Array) -> Array:
        places = aligned(xyz[self.atoms] - xyz[self.atoms].mean(axis=0), self.reference)
        return np.asarray(self.modes @ (places - self.reference).ravel())

    def places(self, shapes: Array, rolls: Array) -> tuple[Array, Array]:
        """Its other atoms as seen from the first, and ln of their volume for unit shape and turn.

        The second atom lies along z, and the third at the azimuth of the roll.
        """
        xyz = self.reference + (shapes[:, None] @ self.modes).reshape(
            len(shapes), *self.reference.shape
        )
        along = directions(xyz, 0, 1)
        normal = np.cross(along, directions(xyz, 0, 2))
        normal /= np.linalg.norm(normal, axis=1, keepdims=True)
        across, cos, sin = np.cross(normal, along), np.cos(rolls)[:, None], np.sin(rolls)[:, None]
        axes = np.stack([cos * across - sin * normal, sin * across + cos * normal, along], axis=2)
        volumes = np.maximum(_inertia(self.reference.T @ xyz), 1e-300)
        constant = len(self.atoms) ** 1.5 / math.sqrt(_inertia(self.reference.T @ self.reference))
        return (xyz[:, 1:] - xyz[:, :1]) @ axes, np.log(constant * volumes)


def _inertia(moments: Array) -> Array:
    """The determinant of the tensor of inertia that goes with these second moments."""
    traces = np.trace(moments, axis1=-2, axis2=-1)[..., None, None]
    return np.asarray(np.linalg.det(traces * np.eye(3) - moments))
