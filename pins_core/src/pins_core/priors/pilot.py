"""What a prior may use to fit itself. None of these samples enter the result."""

from dataclasses import dataclass, field, replace

import numpy as np

from pins_core.arrays import Array
from pins_core.polymer import weights
from pins_core.polymer.integrand import Action, Integrand, Lowest
from pins_core.polymer.ring import RingPolymer
from pins_core.priors.protocols import PathDensity
from pins_core.sampling.streams import QuasiRandom, stream_key
from pins_core.survey.records import Survey


class PoorFit(Exception):
    """Raised by `Prior.fit`, with the reason, to fall back to the ring prior."""


@dataclass
class Pilot:
    """`diagnostics` collects numbers for the result."""

    polymer: RingPolymer
    survey: Survey
    action: Action
    key: int
    diagnostics: dict[str, float] = field(default_factory=dict)
    lowest: Lowest = field(default_factory=Lowest)

    def draw(self, density: PathDensity, n_paths: int, label: str) -> Array:
        """Latent points. They do not depend on the temperature, so fits vary smoothly with it."""
        points = QuasiRandom(stream_key(self.key, label), 1)
        positions = np.arange((n_paths + 1) // 2)
        return points.latent(0 * positions, positions, density.dimension, density.n_uniform)[
            :n_paths
        ]

    def weigh(self, density: PathDensity, latent: Array, classical: bool = False) -> Array:
        """The size of each path's weight, over exp(action.log_scale); with one bead, over Q_1."""
        polymer, action = self.polymer, replace(self.action, log_quarter_gain=np.inf)
        if classical:
            polymer = replace(polymer, beads=1)
            log_scale = self.survey.classical(polymer.beta, action.limit).log_q
            action = replace(action, log_scale=log_scale)
        integrand = Integrand(polymer, density, action)
        sizes = np.abs(integrand.columns(latent)[:, weights.FULL])
        self.lowest = min(self.lowest, integrand.lowest)
        # In a hole the weights overflow. The caller of `fit` sees it from `lowest`.
        return np.minimum(sizes, 1e100)
