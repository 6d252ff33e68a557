"""The prior that knows nothing of the surface: a uniform centroid inside a free ring."""

import numpy as np

from pins_core.arrays import Array
from pins_core.molecule.shapes import Shapes
from pins_core.polymer.beads import HarmonicRing
from pins_core.polymer.ring import Paths, RingPolymer
from pins_core.priors.pilot import Pilot
from pins_core.priors.protocols import PathDensity


def centroid_shapes(polymer: RingPolymer) -> Shapes:
    """A path whose every fourth bead is inside the walls can have its centroid a little beyond."""
    return Shapes(polymer.surface, margin=5 * polymer.spread)


class RingDensity(PathDensity):
    def __init__(self, polymer: RingPolymer) -> None:
        self.polymer, self.shapes = polymer, centroid_shapes(polymer)
        self.ring = HarmonicRing.free(polymer)
        n_inner = polymer.n_coordinates * (polymer.beads - 1)
        super().__init__(self.shapes.dimension + n_inner, n_uniform=self.shapes.dimension)

    def paths(self, latent: Array) -> Paths:
        n_paths = len(latent)
        rows, xyz = self.polymer.empty_beads(n_paths)
        centroids = self.shapes.place(latent[:, : self.n_uniform]).reshape(n_paths, -1)
        self.ring.grow(latent, np.arange(n_paths), self.n_uniform, centroids, rows)
        log_ratio = self.shapes.log_volume + self.polymer.log_centroid_factor
        return Paths(xyz, np.full(n_paths, log_ratio))


class RingPrior:
    def fit(self, pilot: Pilot) -> None:
        return None

    def build(self, polymer: RingPolymer, fitted: None) -> RingDensity:
        return RingDensity(polymer)
