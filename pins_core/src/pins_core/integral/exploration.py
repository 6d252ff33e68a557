"""The survey that all temperatures share, done again whenever a lower point turns up."""

from dataclasses import dataclass
from typing import Protocol

from pins_core.arrays import Array
from pins_core.errors import HoleError
from pins_core.execution.components import Components
from pins_core.execution.runner import Runner
from pins_core.inputs.settings import Settings
from pins_core.molecule.wells import Survey
from pins_core.notices import Listener
from pins_core.polymer.integrand import Lowest
from pins_core.sampling.estimates import Estimate
from pins_core.sampling.streams import stream_key
from pins_core.units import WAVENUMBER, beta_of

MAX_SURVEYS = 4  # a surface that keeps falling after so many has a hole
BELOW_MINIMUM = 0.2 * WAVENUMBER  # a quench may end so far above its well's bottom


def _explore(components: Components, key: int, beta: float, hints: list[Array]) -> Survey:
    return components.surveyor.explore(components.surface, key, beta, hints)


@dataclass(frozen=True)
class Exploration:
    settings: Settings
    runner: Runner
    listener: Listener
    hints: list[Array]

    @property
    def index(self) -> int:
        """Of the present survey. The key of any stage that rests on the survey must hold it."""
        return len(self.hints)

    @property
    def finished(self) -> Survey | None:
        """The present survey, if it has ended."""
        return self.runner.state.stages.get(("survey", self.index))

    def survey(self) -> Survey:
        key = stream_key(self.settings.seed, "survey")
        beta = beta_of(min(self.settings.temperatures))
        return self.runner.stage(("survey", self.index), _explore, key, beta, self.hints)

    def found_lower(self, lowest: Lowest) -> bool:
        """If a point lay below the known minimum, arrange for a new survey that starts there."""
        minimum, surface = self.survey().minimum, self.runner.surface
        if lowest.xyz is None or lowest.energy > minimum - BELOW_MINIMUM:
            return False
        if self.index + 1 >= MAX_SURVEYS:
            raise HoleError(
                f"The surface {surface.potential.name!r} has a hole, or is noisy: ever lower "
                f"energies turn up, last at the geometry {surface.describe(lowest.xyz)}. "
                "Run `pins check`, and keep that region out with a domain."
            )
        self.hints.append(lowest.xyz)
        return True


class GroundState(Protocol):
    """It may have `guess(exploration) -> Estimate | None`, which costs no call."""

    def energy(self, exploration: Exploration) -> Estimate:
        """E0 in hartree above the minimum of `exploration.survey()`.

        Work that is done in the stages of `exploration.runner` runs on the backend, and is stored.
        """
