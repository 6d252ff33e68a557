"""ln Q, U / RT, Cv / R and S / R of rotation and vibration, from the bare Q above the minimum."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pins_core.arrays import Array
from pins_core.estimators.curve import PROPERTIES, Curve
from pins_core.estimators.protocols import Evidence
from pins_core.pipeline.conventions import Conventions
from pins_core.pipeline.harmonic import HarmonicModel
from pins_core.units import BOLTZMANN

PROBE_SPACING = 0.02  # in ln T; errors vary slowly, so they are interpolated


def probes(first: float, last: float) -> Array:
    return np.geomspace(first, last, math.ceil(math.log(last / first) / PROBE_SPACING) + 1)


class Internal(Protocol):
    def values(self, temperatures: Array) -> dict[str, Array]: ...

    def errors(self, temperatures: Array) -> dict[str, Array]: ...


class Sampled:
    """The harmonic model, and a curve through what the path integrals add to it."""

    def __init__(
        self,
        evidence: Sequence[Evidence],
        conventions: Conventions,
        model: HarmonicModel,
        beads: int | None,
        span: tuple[float, float],
    ) -> None:
        self.model, self.beads, self.probes = model, beads, probes(*span)
        nodes = np.array([each.temperature for each in evidence])
        factors = np.array([conventions.log_factor(temperature) for temperature in nodes])
        self.curve = Curve.through(evidence, model.log_q(nodes, beads) + factors)
        self._errors = {name: self.curve.error(self.probes, name) for name in PROPERTIES}

    def values(self, temperatures: Array) -> dict[str, Array]:
        known = self.model.properties(temperatures, self.beads)
        return {name: known[name] + self.curve.value(temperatures, name) for name in PROPERTIES}

    def errors(self, temperatures: Array) -> dict[str, Array]:
        return {
            name: np.interp(temperatures, self.probes, errors)
            for name, errors in self._errors.items()
        }


@dataclass(frozen=True)
class Summed:
    """The Boltzmann sum over levels, each of which is good to `error`. All in hartree."""

    energies: Array
    degeneracies: Array
    error: float

    def values(self, temperatures: Array) -> dict[str, Array]:
        moments = np.empty((len(temperatures), 3))
        for row, temperature in zip(moments, temperatures, strict=True):
            x = (self.energies - self.energies[0]) / (BOLTZMANN * temperature)
            weights = self.degeneracies * np.exp(-x)
            row[:] = weights.sum(), weights @ x, weights @ x**2
        total, mean, square = moments[:, 0], *(moments[:, 1:] / moments[:, :1]).T
        lowest = self.energies[0] / (BOLTZMANN * temperatures)
        return {
            "log_q": np.log(total) - lowest,
            "energy": mean + lowest,
            "cv": square - mean**2,
            "entropy": np.log(total) + mean,
        }

    def errors(self, temperatures: Array) -> dict[str, Array]:
        return dict.fromkeys(PROPERTIES, self.error / (BOLTZMANN * temperatures))
