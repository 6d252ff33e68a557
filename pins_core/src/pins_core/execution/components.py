"""The objects that every worker holds. Tasks carry only data."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any

from pins_core.molecule.surface import Evaluator, Surface
from pins_core.molecule.wells import Surveyor
from pins_core.polymer.integrand import IntegrandBuilder
from pins_core.polymer.prior import Prior
from pins_core.sampling.estimates import Estimator
from pins_core.sampling.protocols import MoveSet, Sampler


@dataclass(frozen=True)
class Components:
    """`box` is the side of the paper's cube; `built` caches what a worker derives from tasks."""

    surface: Surface
    surveyor: Surveyor
    prior: Prior
    integrands: IntegrandBuilder
    sampler: Sampler
    moves: MoveSet
    estimator: Estimator
    box: float | None = None
    built: dict[Hashable, Any] = field(default_factory=dict)

    def fork(self, evaluator: Evaluator | None = None) -> "Components":
        """A copy whose surface counts its calls from zero."""
        return replace(self, surface=self.surface.fork(evaluator))
