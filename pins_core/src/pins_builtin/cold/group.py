"""The permutations of like nuclei that turn the molecule, or turn it into its mirror image."""

from dataclasses import dataclass

import numpy as np

from pins_core import api
from pins_core.api import Array, Indices, Surface


@dataclass(frozen=True)
class FeasibleGroup:
    """The group acts on one well, or on a well and its mirror image if those differ.

    orders: [permutation, atom], the identity first.
    frames: for each well the matrix that makes it of the first: y @ frames[well].
    targets, rotations: [permutation, well]; it makes of that well the target @ rotation.
    """

    orders: Indices
    frames: Array
    targets: Indices
    rotations: Array

    @classmethod
    def of(cls, surface: Surface, y: Array, has_mirror: bool = True) -> "FeasibleGroup":
        """Without `has_mirror`, a chiral molecule is one enantiomer."""
        kinds = list(zip(surface.potential.nuclides, surface.potential.daltons, strict=True))
        turns, reflections = api.point_group(surface.jacobi.to_cartesian(y), kinds)
        is_flat = bool(reflections) and np.array_equal(turns[0], reflections[0])
        frames, orders = [np.eye(3)], turns
        if not is_flat and (reflections or has_mirror):
            # The image that lies nearest: no rotation then arises on the way from one to the other.
            frames, orders = [np.eye(3), -api.best_rotation(-y, y)], turns + reflections
        wells = y @ np.array(frames)
        swaps = np.arange(len(orders)) >= len(turns)
        targets = (np.arange(len(wells)) + swaps[:, None]) % len(wells)
        matrices = np.array([surface.jacobi.permutation(tuple(order)) for order in orders])
        rotations = api.best_rotation(wells[targets], matrices[:, None] @ wells)
        return cls(np.array(orders), np.array(frames), targets, rotations)

    @property
    def n_wells(self) -> int:
        return len(self.frames)

    @property
    def keeps_well(self) -> Indices:
        """The permutations that are plain rotations."""
        return np.flatnonzero(self.targets[:, 0] == 0)
