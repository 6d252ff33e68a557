"""The path integral at one temperature, as a function of latent points."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from pins_core.arrays import Array
from pins_core.polymer import weights
from pins_core.polymer.ring import Paths, RingPolymer
from pins_core.priors.protocols import PathDensity

CHUNK = 2**17  # beads handled at once: enough that threads seldom wait for the GIL
NEAR_WALL = weights.N_LEVEL_COLUMNS  # the column of the weight near a wall; observables follow


@dataclass(frozen=True)
class Action:
    """How energies become weights. All are in hartree; `limit` and `ceiling` count from `zero`.

    limit: the energy of the free atoms, if their weight is subtracted.
    ceiling: above it, a bead is as good as outside the domain.
    log_quarter_gain: the expected ln(Q_{M/4} / Q_M); infinite without extrapolation.
    log_scale: roughly ln Q. Weights are divided by it, to stay within the range of a double.
    """

    zero: float
    limit: float = math.inf
    ceiling: float = math.inf
    log_quarter_gain: float = math.inf
    log_scale: float = 0.0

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
    """Called, it is the log likelihood; `columns` gives the weights that are summed."""

    def __init__(
        self,
        polymer: RingPolymer,
        density: PathDensity,
        action: Action,
        observe: Callable[[Array, Array], Array] | None = None,
    ) -> None:
        self.polymer, self.density, self.action, self.observe = polymer, density, action, observe
        self.surface = polymer.surface
        self.lowest = Lowest()
        unit = self.surface.energy_unit  # kernels read the energies as the potential gives them
        self._constants = (action.zero / unit, polymer.beta * unit, action.limit / unit)

    def energies(self, paths: Paths) -> Array:
        """[paths, beads], in the potential's unit."""
        surface = self.surface
        xyz = paths.xyz.reshape(-1, surface.n_atoms, 3)
        energies = surface.raw(xyz)
        lowest = int(energies.argmin())
        found = Lowest(float(energies[lowest]) * surface.energy_unit, xyz[lowest].copy())
        self.lowest = min(self.lowest, found)
        if self.action.limit < math.inf and energies.max() == math.inf:
            # Beyond the outer wall the atoms are free.
            outside = np.flatnonzero(energies == math.inf)
            bond = np.linalg.norm(xyz[outside, 0] - xyz[outside, 1], axis=1)
            free = outside[bond > surface.domain.largest_distances(2)[0, 1]]
            energies[free] = self._constants[0] + self._constants[2]
        return energies.reshape(-1, self.polymer.beads)

    @property
    def gradient(self) -> Callable[[Array], Array] | None:
        from pins_core.polymer.gradient import log_likelihood_gradient  # it imports the priors

        return log_likelihood_gradient(self)

    def absorb(self, calls: int, lowest: Lowest) -> None:
        """Count work that other workers did for this integrand."""
        self.surface.calls += calls
        self.lowest = min(self.lowest, lowest)

    def _chunks(self, n_points: int) -> Iterator[slice]:
        size = self.surface.batch_factor * max(CHUNK // self.polymer.beads, 64)
        return (slice(start, start + size) for start in range(0, n_points, size))

    def __call__(self, latent: Array) -> Array:
        action, result = self.action, np.empty(len(latent))
        ceiling = action.ceiling / self.surface.energy_unit
        for rows in self._chunks(len(latent)):
            paths = self.density.paths(np.ascontiguousarray(latent[rows]))
            result[rows] = weights.log_likelihoods(
                self.energies(paths),
                paths.log_ratio,
                *(*self._constants, ceiling, action.log_quarter_gain),
            )
        return result

    def columns(self, latent: Array, log_mass: Array | None = None) -> Array:
        """[points, columns]: the weights of `weights`, then of NEAR_WALL, then of observables."""
        parts = []
        for rows in self._chunks(len(latent)):
            paths = self.density.paths(np.ascontiguousarray(latent[rows]))
            parts.append(self.weigh(paths, 0.0 if log_mass is None else log_mass[rows]))
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def weigh(self, paths: Paths, log_mass: Array | float = 0.0) -> Array:
        energies, action = self.energies(paths), self.action
        out = np.zeros((len(energies), NEAR_WALL + 1))
        log_weight = paths.log_ratio + (log_mass - action.log_scale)
        weights.level_weights(energies, log_weight, *self._constants, action.extrapolated, out)
        weight = out[:, weights.FULL]
        out[:, NEAR_WALL] = weight * self.surface.near_wall(paths.xyz[:, 0])
        if self.observe is None:
            return out
        counted = weight != 0
        hartree = energies[counted] * self.surface.energy_unit - action.zero
        values = np.asarray(self.observe(paths.xyz[counted] * self.surface.length_unit, hartree))
        observed = np.zeros((len(out), values.shape[1]))
        observed[counted] = weight[counted, None] * values
        return np.hstack([out, observed])
