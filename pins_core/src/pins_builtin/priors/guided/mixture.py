"""The guided density: local harmonic components, and a uniform one that bounds the weights.

Centroids are divided among the components, and their symmetry images, by a smooth partition of
unity. Each component integrates its part alone, and images are never drawn. Any partition gives
the right integral; a good one gives it sooner.
"""

import math
from dataclasses import dataclass

import numpy as np

from pins_builtin.priors.beads import HarmonicRing, quadratic_terms
from pins_builtin.priors.guided import centroid
from pins_builtin.priors.guided.frame import Frame
from pins_builtin.priors.ring import centroid_shapes
from pins_core import PathDensity, Paths, RingPolymer
from pins_core.api import Array, Indices

LEAST_VOLUME = 1e-3  # of the reference's rotational Jacobian, so that a claim stays finite


@dataclass(frozen=True)
class Moments:
    mean: Array
    covariance: Array


@dataclass(frozen=True)
class Patch:
    """One component.

    stiffness: the effective W^2 that holds the beads.
    gains: how much of the frame's curvature each valley follows.
    drawn: the centroid's distance from the floor that its whole path makes.
    claimed: its distance from the floor at the centroid, which sets the partition.
    """

    frame: Frame
    stiffness: Array
    gains: Array
    drawn: Moments
    claimed: Moments

    @property
    def curvature(self) -> Array:
        return self.gains[:, None, None] * self.frame.curvature

    @property
    def bends(self) -> Array:
        """The gains hold for the floors, and not for the terms in a mode's own coordinate."""
        if (bends := self.frame.bends) is None:
            return self.curvature
        own = np.eye(len(bends), dtype=bool)
        return bends * np.where(own[:, :, None] | own[:, None], 1, self.gains[:, None, None])


@dataclass(frozen=True)
class Guide:
    """`shares` are the chances of each patch, and last of the uniform component."""

    patches: list[Patch]
    shares: Array


@dataclass
class Draw:
    """What a fit needs to know of the paths that one patch drew; see `HarmonicRing.grow`."""

    paths: Indices
    centres: Array
    centroids: Array
    floors: Array
    sizes: Array


class _Component:
    def __init__(self, polymer: RingPolymer, patch: Patch) -> None:
        self.patch, frame = patch, patch.frame
        first, self.is_linear = frame.n_rotations, frame.n_rotations == 2
        curvature = patch.curvature
        self.ring = HarmonicRing(
            polymer, frame.reference, frame.basis, patch.stiffness, patch.bends, frame.peers
        )
        self.tail = centroid.tail_parameter(frame.n_vibrations)
        self.factor = centroid.scale_factor(patch.drawn.covariance)
        self.reference = frame.reference.ravel()
        log_orientations = centroid.log_orientations(frame.reference, self.is_linear)
        self.log_constant = log_orientations - centroid.log_norm(self.factor)
        claimed = centroid.scale_factor(patch.claimed.covariance)
        vibrations = frame.basis[:, first:].T.reshape(-1, *frame.reference.shape)
        usual_volume = float(np.sum(self.reference**2)) ** 2
        if not self.is_linear:
            usual_volume = math.exp(2 * (math.log(8 * math.pi**2) - log_orientations))
        self.claim = (  # the arguments of `centroid.densities`
            (frame.images @ frame.reference).reshape(len(frame.images), -1),
            (frame.images[:, None] @ vibrations).reshape(len(frame.images), len(vibrations), -1),
            quadratic_terms(curvature[first:, first:, first:]),
            patch.claimed.mean,
            np.linalg.inv(claimed),
            (self.tail, centroid.log_norm(claimed) - log_orientations, LEAST_VOLUME * usual_volume),
        )

    def draw(
        self, latent: Array, paths: Indices, first: int, xyz: Array, centroids: Array
    ) -> tuple[Array, Draw]:
        """ln(free ring's measure / this component's density), for the given rows."""
        mean, basis = self.patch.drawn.mean, self.patch.frame.basis
        centres = np.empty((len(paths), len(basis)))
        log_density = centroid.draw(latent, paths, mean, self.factor, self.tail, centres)
        sums, log_ratio = self.ring.grow(latent, paths, first, centres, xyz)
        log_ratio += centroid.locate(sums, paths, self.reference, basis, self.is_linear, centroids)
        draw = Draw(paths, centres, *sums.reshape(-1, 3, len(basis)).swapaxes(0, 1))
        return log_ratio - log_density + self.log_constant, draw


class GuidedDensity(PathDensity):
    """Latent points hold the choice of component, the centroid, and then the bridge."""

    def __init__(self, polymer: RingPolymer, guide: Guide) -> None:
        self.polymer, self.shares = polymer, guide.shares
        self.components = [_Component(polymer, patch) for patch in guide.patches]
        self.shapes, self.free_ring = centroid_shapes(polymer), HarmonicRing.free(polymer)
        # A diatomic's bond is uniform in length: uniform in volume, it would seldom be just outside
        # the well, where a hot one has weight.
        self.is_diatomic = polymer.n_coordinates == 3
        self.edges = np.cumsum(guide.shares)[:-1] - 0.5
        self.first_inner = 1 + max(patch.frame.n_vibrations for patch in guide.patches)
        n_inner = polymer.n_coordinates * (polymer.beads - 1)
        self.mirrored = any(patch.frame.bends is None for patch in guide.patches)
        super().__init__(self.first_inner + n_inner, n_uniform=1)

    def claims(self, centroids: Array) -> tuple[list[Array], Array]:
        """Each component's density at centroids[n, d], and that of the whole mixture."""
        own, centroids = [], np.ascontiguousarray(centroids)
        total = np.full(len(centroids), self.shares[-1] * math.exp(-self.shapes.log_volume))
        if self.is_diatomic:
            radius = self.shapes.radii[0] * self.shapes.to_jacobi[0, 0]
            total *= radius**2 / (3 * np.einsum("nk,nk->n", centroids, centroids) + 1e-100)
        for component, share in zip(self.components, self.shares, strict=False):
            first, all_images = centroid.densities(centroids, *component.claim)
            own.append(first)
            total += share / len(component.patch.frame.images) * all_images
        return own, total

    def paths(self, latent: Array) -> Paths:
        return self.trace(latent)[0]

    def trace(self, latent: Array, beads: bool = True) -> tuple[Paths, list[Draw], Array]:
        """The paths, what each patch drew, and the centroids. `beads=False` leaves xyz empty."""
        latent, first = np.ascontiguousarray(latent), self.first_inner
        rows, xyz = self.polymer.empty_beads(len(latent) if beads else 0)
        rows = rows if beads else rows[:0]
        chosen = self.edges.searchsorted(latent[:, 0], "right")
        centroids = np.empty((len(latent), self.polymer.n_coordinates))
        paths = np.flatnonzero(chosen == len(self.components))
        cube = centroid.to_cube(latent[paths, 1 : 1 + self.shapes.dimension])
        placed = self.shapes.place(cube, 1.0 if self.is_diatomic else 1 / 3)
        centroids[paths] = placed = placed.reshape(-1, centroids.shape[1])
        self.free_ring.grow(latent, paths, first, placed, rows)
        log_ratio, claim, draws = np.zeros(len(latent)), np.ones(len(latent)), []
        with np.errstate(divide="ignore"):
            for index, component in enumerate(self.components):
                paths = np.flatnonzero(chosen == index)
                log_ratio[paths], draw = component.draw(latent, paths, first, rows, centroids)
                draws.append(draw)
            own, total = self.claims(centroids)
            for density, draw in zip(own, draws, strict=True):
                claim[draw.paths] = density[draw.paths]
            # Far out, a patch that has no share left claims more than the whole mixture.
            claimed = np.divide(claim, total, out=np.zeros(len(claim)), where=total != 0)
            log_ratio += np.log(claimed) + self.polymer.log_centroid_factor
        return Paths(xyz, log_ratio), draws, centroids
