"""The ring polymer of one molecule at one temperature, and its closed forms."""

import math
from dataclasses import dataclass

import numpy as np

from pins_core.arrays import Array
from pins_core.molecule.surface import Surface
from pins_core.sampling.protocols import Latent


def ring_frequencies(beta: float, beads: int) -> Array:
    """w_k of the free ring, for k = 1 to M - 1."""
    return 2 * beads / beta * np.sin(np.pi * np.arange(1, beads) / beads)


def log_quantum_factor(frequencies: Array, beta: float, beads: float) -> float:
    """ln(Q_M / Q_1) of harmonic oscillators, counted from the minimum. `beads` may be infinite."""
    x = beta * frequencies[frequencies > 0]
    phase = x if math.isinf(beads) else 2 * beads * np.arcsinh(x / (2 * beads))
    return float(np.sum(np.log(x) - phase / 2 - np.log(-np.expm1(-phase))))


@dataclass(frozen=True)
class Paths:
    """Ring polymers drawn from a prior: Q_M is the mean of exp(log_ratio - beta mean V)."""

    xyz: Array  # [paths, beads, atoms, 3], in the potential's unit of length
    log_ratio: Array


@dataclass(frozen=True)
class RingPolymer:
    """What a prior needs to know. `box` is the side of the paper's cube, in bohr, if given."""

    surface: Surface
    beta: float
    beads: int
    box: float | None = None

    @property
    def n_coordinates(self) -> int:
        """d = 3 (N - 1), for each bead."""
        return self.surface.jacobi.dimension

    @property
    def log_centroid_factor(self) -> float:
        """ln (2 pi beta)^(-d/2)."""
        return -self.n_coordinates / 2 * math.log(2 * math.pi * self.beta)

    @property
    def spread(self) -> float:
        """The root mean square distance of a free bead from the centroid, in one coordinate."""
        return math.sqrt(self.beta / 12 * (1 - self.beads**-2))

    def empty_beads(self, n_paths: int) -> tuple[Array, Array]:
        """Storage [3 N, paths, beads], as SIMD surfaces read it, and its view as `Paths.xyz`."""
        rows = np.empty((3 * self.surface.n_atoms, n_paths, self.beads))
        return rows, rows.transpose(1, 2, 0).reshape(n_paths, self.beads, self.surface.n_atoms, 3)


class PathDensity(Latent):
    """A map from latent points to paths. Threads call it at once, so it keeps no state.

    It may have a method pull_back(latent, xyz, pull) -> [n, dimension]: the gradient in the latent
    space of log_ratio + sum(pull * xyz), for a fixed pull on each bead. With that and the surface's
    gradient, move sets get the gradient of the likelihood.

    It may have a method histograms(xyz[n, beads, atoms, 3]) -> [n, bins], with the bins of the
    pilot's `distributions` one after the other. The result then holds their weighted means.

    mirrored: direct draws come in pairs of opposite sign, which cancels the cubic potential. A
        density that follows that potential by itself does better without.
    """

    mirrored = True

    def paths(self, latent: Array) -> Paths:
        raise NotImplementedError


def copies_of(density: Latent) -> int:
    """The paths that one quasi-random point makes."""
    return 2 if getattr(density, "mirrored", True) else 1
