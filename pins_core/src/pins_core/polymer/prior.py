"""What a prior is, and the pilot samples on which it may fit itself."""

from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np

from pins_core.arrays import Array
from pins_core.molecule.wells import Survey
from pins_core.polymer import weights
from pins_core.polymer.integrand import IntegrandBuilder, Lowest, Weighting
from pins_core.polymer.ring import PathDensity, RingPolymer, copies_of
from pins_core.sampling.streams import QuasiRandom, stream_key


class PoorFit(Exception):
    """Raised by `Prior.fit`, with the reason, to fall back to the ring prior."""


@dataclass
class Pilot:
    """Trial paths, which never enter Q. Its `diagnostics` go into the result's row.

    `action` is not the Euclidean action, but the `Weighting` of the integral being planned.
    `distributions` are classical ones by name, to stand beside the density's `histograms`.
    """

    polymer: RingPolymer
    survey: Survey
    action: Weighting
    key: int
    diagnostics: dict[str, float] = field(default_factory=dict)
    lowest: Lowest = field(default_factory=Lowest)
    integrands: IntegrandBuilder = field(default_factory=IntegrandBuilder)
    distributions: dict[str, Array] = field(default_factory=dict)

    def draw(self, density: PathDensity, n_paths: int, label: str) -> Array:
        """Latent points. They do not depend on the temperature, so fits vary smoothly with it."""
        points, copies = QuasiRandom(stream_key(self.key, label), 1), copies_of(density)
        positions, shape = np.arange(-(-n_paths // copies)), (density.dimension, density.n_uniform)
        return points.latent(0 * positions, positions, *shape, copies)[:n_paths]

    def weigh(self, density: PathDensity, latent: Array, classical: bool = False) -> Array:
        """The size of each path's weight, over exp(action.log_scale); with one bead, over Q_1."""
        polymer, weighting = self.polymer, replace(self.action, log_quarter_gain=np.inf)
        if classical:
            polymer = replace(polymer, beads=1)
            log_scale = self.survey.classical(polymer.beta, weighting.limit).log_q
            weighting = replace(weighting, log_scale=log_scale)
        integrand = self.integrands.build(polymer, density, weighting)
        sizes = np.abs(integrand.columns(latent)[:, weights.FULL])
        self.lowest = min(self.lowest, integrand.lowest)
        # In a hole the weights overflow. The caller of `fit` sees it from `lowest`.
        return np.minimum(sizes, 1e100)


class Prior(Protocol):
    """Four attributes are optional.

    needs_box: it fills the cube of --box, which then confines the atoms.
    default_moves, default_survey: the names of the move set and the survey that suit it.
    releases_gil: its paths come from kernels, so direct draws may run on threads.
    """

    def fit(self, pilot: Pilot) -> Any:
        """Learn what `build` needs, as plain data, arrays or records: it is stored."""

    def build(self, polymer: RingPolymer, fitted: Any) -> PathDensity:
        """The density at one temperature, on any worker. It does not call the surface."""
