"""The objects that every worker holds. Tasks carry only data."""

from dataclasses import dataclass, field, replace
from typing import Any

from pins_core.estimators.protocols import Estimator
from pins_core.formula import Formula
from pins_core.molecule.surface import Evaluator, Surface
from pins_core.priors.protocols import Prior
from pins_core.sampling.protocols import MoveSet, Sampler


@dataclass(frozen=True)
class Kit:
    """`built` caches what a worker derives from a task's data."""

    surface: Surface
    prior: Prior
    sampler: Sampler
    moves: MoveSet
    estimator: Estimator
    box: float | None = None
    built: dict[str, Any] = field(default_factory=dict)

    @property
    def is_thread_safe(self) -> bool:
        potential = self.surface.potential
        stated = potential.thread_safe
        return isinstance(potential.energy, Formula) if stated is None else bool(stated)

    def fork(self, evaluator: Evaluator | None = None) -> "Kit":
        """A copy whose surface counts its calls from zero."""
        return replace(self, surface=self.surface.fork(evaluator))
