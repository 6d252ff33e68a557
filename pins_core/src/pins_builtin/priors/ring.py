"""The prior that knows nothing of the surface: a uniform centroid inside a free ring."""

from functools import cached_property

import numpy as np

from pins_builtin.priors.beads import HarmonicRing
from pins_core import PathDensity, Paths, Pilot, RingPolymer
from pins_core.api import Array, Indices, Shapes, lean_kernel

MAX_PROBED = 1024  # dimensions with a gradient; the ring's matrix grows as their square
NUDGE = 1e-7  # of the cube: near the square root of the rounding error
MARGIN = 5  # spreads of a free bead, which hardly ever strays farther from its centroid
ROUNDING = 1e-12  # a smaller entry of the ring's matrix is a zero


@lean_kernel
def _sparse_product(
    rows: Indices, columns: Indices, values: Array, right: Array, out: Array
) -> None:
    """Unlike BLAS, it gives a column the same bits in whatever batch it comes."""
    for entry in range(len(values)):
        target, source, value = out[rows[entry]], right[columns[entry]], values[entry]
        for k in range(len(target)):
            target[k] += value * source[k]


def centroid_shapes(polymer: RingPolymer) -> Shapes:
    """A path whose every fourth bead is inside the walls can have its centroid a little beyond."""
    return Shapes(polymer.surface, margin=MARGIN * polymer.spread)


class RingDensity(PathDensity):
    def __init__(self, polymer: RingPolymer) -> None:
        self.polymer, self.shapes = polymer, centroid_shapes(polymer)
        self.ring = HarmonicRing.free(polymer)
        n_inner = polymer.n_coordinates * (polymer.beads - 1)
        super().__init__(self.shapes.dimension + n_inner, n_uniform=self.shapes.dimension)
        self.pull_back = self._pull_back if self.dimension <= MAX_PROBED else None

    def paths(self, latent: Array) -> Paths:
        n_paths = len(latent)
        rows, xyz = self.polymer.empty_beads(n_paths)
        centroids = self.shapes.place(latent[:, : self.n_uniform]).reshape(n_paths, -1)
        self.ring.grow(latent, np.arange(n_paths), self.n_uniform, centroids, rows)
        log_ratio = self.shapes.log_volume + self.polymer.log_centroid_factor
        return Paths(xyz, np.full(n_paths, log_ratio))

    @cached_property
    def _linear_map(self) -> tuple[Indices, Indices, Array]:
        """From the normal coordinates to the beads: rows, columns and entries."""
        probes = np.eye(self.dimension + 1, self.dimension)[self.n_uniform :]
        xyz = self.paths(probes).xyz.reshape(len(probes), -1)
        matrix = xyz[:-1] - xyz[-1]
        rows, columns = np.nonzero(np.abs(matrix) > ROUNDING)
        return rows + self.n_uniform, columns.copy(), matrix[rows, columns]

    def _pull_back(self, latent: Array, xyz: Array, pull: Array) -> Array:
        """A free ring is linear in its normal coordinates; the centroid's few are nudged."""
        n_paths, first = len(latent), self.n_uniform
        flat, slope = np.ascontiguousarray(pull).reshape(n_paths, -1), np.zeros(latent.shape[::-1])
        _sparse_product(*self._linear_map, np.ascontiguousarray(flat.T), slope)
        # Moving the centroid shifts every bead alike, so only the pull on the whole ring counts.
        total = np.ascontiguousarray(pull).sum(axis=1).reshape(n_paths, -1)
        nudges = np.where(latent[:, :first] > 0, -NUDGE, NUDGE).T  # towards the cube's centre
        nudged = np.repeat(latent[None], first, axis=0)
        nudged[np.arange(first), :, np.arange(first)] += nudges
        moved = self.paths(nudged.reshape(first * n_paths, -1)).xyz[:, 0]
        shifts = np.ascontiguousarray(moved).reshape(first, *total.shape)
        slope[:first] = ((shifts - xyz[:, 0].reshape(total.shape)) * total).sum(axis=2) / nudges
        return np.ascontiguousarray(slope.T)


class RingPrior:
    def fit(self, pilot: Pilot) -> None:
        return None

    def build(self, polymer: RingPolymer, fitted: None) -> RingDensity:
        return RingDensity(polymer)
