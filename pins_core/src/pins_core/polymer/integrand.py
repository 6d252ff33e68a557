"""The path integral at one temperature, as a function of latent points."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pins_core.arrays import Array
from pins_core.molecule.wells import Confinement
from pins_core.notices import Notice
from pins_core.polymer import weights
from pins_core.polymer.ring import PathDensity, Paths, RingPolymer

TILE = 64  # paths: the fewest handled at once, and one block of direct draws
CHUNK = 2**16  # beads handled at once: enough that threads seldom wait for the GIL
MOST_CALLS_A_STEP = 16  # for each bead: a slice or a flight takes several
NEAR_WALL = weights.N_LEVEL_COLUMNS  # the column of the weight near a wall; observables follow


@dataclass(frozen=True)
class Weighting:
    """How energies become weights. In hartree; the others count from `zero`, the minimum.

    limit: the energy of the free atoms, if their weight is subtracted.
    ceiling: above it, a bead is as good as outside the domain.
    log_quarter_gain: the expected ln(Q_{M/4} / Q_M); infinite without extrapolation.
    log_scale: roughly ln Q. Weights are divided by its exponential, lest they overflow.
    region: a path counts only if its first bead lies there.
    """

    zero: float
    limit: float = math.inf
    ceiling: float = math.inf
    log_quarter_gain: float = math.inf
    log_scale: float = 0.0
    region: Confinement | None = None

    @property
    def extrapolated(self) -> bool:
        return self.log_quarter_gain < math.inf

    def sizes(self, columns: Array) -> Array:
        """How much each path weighs, at its finest and coarsest level together."""
        coarse = np.abs(columns[:, weights.QUARTER] + columns[:, weights.QUARTER_CROSSING])
        return np.abs(columns[:, weights.FULL]) + math.exp(-self.log_quarter_gain) * coarse


@dataclass(frozen=True)
class Lowest:
    """The lowest bead seen, which shows a well or a hole that the survey missed."""

    energy: float = math.inf
    xyz: Array | None = None

    def __lt__(self, other: "Lowest") -> bool:
        return self.energy < other.energy


class Integrand:
    """Called, it is the log likelihood; `columns` gives the weights that are summed.

    A subclass overrides `energies` to replace the surface or add a term, and `weigh` to append
    columns, which the estimator gets as `Evidence.observed`.
    """

    def __init__(
        self,
        polymer: RingPolymer,
        density: PathDensity,
        weighting: Weighting,
        observe: Callable[[Array, Array], Array] | None = None,
    ) -> None:
        self.polymer, self.surface, self.density = polymer, polymer.surface, density
        self.weighting, self.observe = weighting, observe
        self.lowest = Lowest()
        unit = self.surface.energy_unit  # kernels read the energies as the potential gives them
        self.constants = (weighting.zero / unit, polymer.beta * unit, weighting.limit / unit)
        ceiling = weighting.ceiling / unit
        self.likelihood_constants = (*self.constants, ceiling, weighting.log_quarter_gain)

    def energies(self, paths: Paths) -> Array:
        """[paths, beads], in the potential's unit."""
        surface = self.surface
        xyz = paths.xyz.reshape(-1, surface.n_atoms, 3)
        energies = surface.raw(xyz)
        lowest = int(energies.argmin())
        found = Lowest(float(energies[lowest]) * surface.energy_unit, xyz[lowest].copy())
        self.lowest = min(self.lowest, found)
        if self.weighting.limit < math.inf and energies.max() == math.inf:
            # Beyond the outer wall the atoms are free.
            outside = np.flatnonzero(energies == math.inf)
            bond = np.linalg.norm(xyz[outside, 0] - xyz[outside, 1], axis=1)
            free = outside[bond > surface.domain.largest_distances(2)[0, 1]]
            zero, _, limit = self.constants
            energies[free] = zero + limit
        return energies.reshape(-1, self.polymer.beads)

    @property
    def gradient(self) -> Callable[[Array], Array] | None:
        """latent[n, dimension] -> [n, dimension], if the surface and the density offer theirs."""
        offered = self.surface.has_gradient and getattr(self.density, "pull_back", None)
        return self._gradient if offered else None

    def _gradient(self, latent: Array) -> Array:
        """That of log_ratio - beta mean V.

        The likelihood's further terms (the coarse level, the free atoms) are left out: a move stays
        valid with any slope, and only its efficiency suffers.
        """
        surface, polymer, latent = self.surface, self.polymer, np.ascontiguousarray(latent)
        xyz = self.density.paths(latent).xyz
        pull = surface.gradient(xyz.reshape(-1, surface.n_atoms, 3)).reshape(xyz.shape)
        pull *= -polymer.beta / polymer.beads * surface.energy_unit
        return self.density.pull_back(latent, xyz, pull)  # type: ignore[attr-defined]

    def affords(self, points: Array, n_steps: int) -> bool:
        """Whether a walk may be left to others, who do not watch the limit on calls."""
        return self.surface.affords(MOST_CALLS_A_STEP * len(points) * n_steps * self.polymer.beads)

    def absorb(self, calls: int, lowest: Lowest) -> None:
        """Count work that other workers did for this integrand."""
        self.surface.calls += calls
        self.lowest = min(self.lowest, lowest)

    def _chunks(self, latent: Array) -> Iterator[tuple[slice, Paths]]:
        size = self.surface.batch_factor * max(CHUNK // self.polymer.beads, TILE)
        for start in range(0, len(latent), size):
            rows = slice(start, start + size)
            paths = self.density.paths(np.ascontiguousarray(latent[rows]))
            if (region := self.weighting.region) is not None:
                log_copies = math.log(getattr(region, "copies", 1))
                counts = np.where(region.holds(paths.xyz[:, 0]), log_copies, -np.inf)
                paths = Paths(paths.xyz, paths.log_ratio + counts)
            yield rows, paths

    def __call__(self, latent: Array) -> Array:
        result = np.empty(len(latent))
        for rows, paths in self._chunks(latent):
            energies, constants = self.energies(paths), self.likelihood_constants
            result[rows] = weights.log_likelihoods(energies, paths.log_ratio, *constants)
        return result

    def columns(self, latent: Array, log_mass: Array | None = None) -> Array:
        """[points, columns]: those of `weights`, then NEAR_WALL, histograms and observables."""
        parts = []
        for rows, paths in self._chunks(latent):
            parts.append(self.weigh(paths, 0.0 if log_mass is None else log_mass[rows]))
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def weigh(self, paths: Paths, log_mass: Array | float = 0.0) -> Array:
        """The `columns` of these paths, which stand for the prior masses exp(log_mass)."""
        energies, weighting = self.energies(paths), self.weighting
        out = np.zeros((len(energies), NEAR_WALL + 1))
        log_weight = paths.log_ratio + (log_mass - weighting.log_scale)
        levels = weighting.extrapolated, *weights.short_waves(self.polymer.beads)
        weights.level_weights(energies, log_weight, *self.constants, *levels, out)
        weight = out[:, weights.FULL]
        near = self.surface.near_wall(paths.xyz[:, 0])
        if near_edge := getattr(weighting.region, "near_edge", None):
            near = near | near_edge(paths.xyz[:, 0])
        out[:, NEAR_WALL] = weight * near
        if histograms := getattr(self.density, "histograms", None):
            out = np.hstack([out, weight[:, None] * histograms(paths.xyz)])
        if self.observe is None:
            return out
        counted = weight != 0
        hartree = energies[counted] * self.surface.energy_unit - weighting.zero
        values = np.asarray(self.observe(paths.xyz[counted] * self.surface.length_unit, hartree))
        observed = np.zeros((len(out), values.shape[1]))
        observed[counted] = weight[counted, None] * values
        return np.hstack([out, observed])


class IntegrandBuilder:
    """The component that makes each `Integrand`. A subclass names another `integrand` class.

    `notices` go with every row, to say how Q differs from the plain path integral.
    `calculation`, if set, is the subclass of `Calculation` that jobs get. With it a plugin may
    integrate another surface, and correct what comes out.
    """

    integrand: Callable[..., Integrand] = Integrand
    notices: Sequence[Notice] = ()
    calculation: Callable[..., Any] | None = None

    def build(
        self, polymer: RingPolymer, density: PathDensity, weighting: Weighting, observe: Any = None
    ) -> Integrand:
        return self.integrand(polymer, density, weighting, observe)
