"""The ground level: what is asked for, and what is found. Energies are in hartree."""

import math
from dataclasses import dataclass

from pins_core.pipeline.settings import Settings
from pins_core.units import beta_of

MOVES = 2e7  # of single walkers, for Q to 0.1 %
MAX_MOVES = 5e8


@dataclass(frozen=True)
class Goal:
    """A standard error, and the most moves of single walkers that may be spent on it."""

    error: float
    moves: float

    @classmethod
    def for_run(cls, settings: Settings) -> "Goal":
        """Small enough to add half the target error to Q at the lowest temperature."""
        moves = min(MOVES * max((1e-3 / settings.target) ** 2, 1), MAX_MOVES)
        error = settings.target / 2 / beta_of(min(settings.temperatures))
        return cls(error, settings.max_calls or moves)


@dataclass(frozen=True)
class Level:
    """An energy above the minimum, and the parts of its error."""

    energy: float
    sampling: float = 0.0
    time_step: float = 0.0
    population: float = 0.0
    settling: float = 0.0
    grid: float = 0.0

    @property
    def bias(self) -> float:
        return math.hypot(self.time_step, self.population, self.settling, self.grid)

    @property
    def error(self) -> float:
        return math.hypot(self.sampling, self.bias)
