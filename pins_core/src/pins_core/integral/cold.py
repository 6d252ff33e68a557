"""What a plugin may add where paths grow dear, and where like nuclei change places."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from pins_core.arrays import Array
from pins_core.errors import InputError
from pins_core.integral.estimate import Factor, IntegralEstimate
from pins_core.notices import Notice, notice
from pins_core.registry import installed, resolve
from pins_core.results.rows import Row
from pins_core.sampling.estimates import Estimate

ALWAYS_PATHS = 250.0  # K: from here up, every molecule gets the path integral
LIKELY_COLDEST = 200.0  # K: about where a hydride's paths end, until its wells are known
ALWAYS_TRIED = 50.0  # K: down to here, paths are tried for any molecule that has nothing better


class ColdModel(Protocol):
    """Sums over levels, which stand in for the path integral in the cold.

    Properties are named "log_q", "energy" (U / RT), "cv" and "entropy" (both over R).
    """

    @property
    def method(self) -> str:
        """The name that its rows carry."""

    @property
    def below(self) -> float:
        """The temperature below which a run takes its rows."""

    @property
    def join(self) -> float:
        """The temperature at which paths measure its error. A table's paths begin there."""

    @property
    def is_exact(self) -> bool:
        """Whether a run needs no paths to check it."""

    def matched(self, calculation: Any, integral: IntegralEstimate) -> "ColdModel":
        """With its errors as large as the integral at the join shows them; and its `description`.

        If the two disagree, it calls `calculation.distrust_model`.
        """

    def asks_for_more(self, calculation: Any, integral: IntegralEstimate) -> bool:
        """Whether it has raised the goal of the integral at the join, for the sake of its rows."""

    @property
    def description(self) -> dict[str, Any]:
        """What that adds to the plan's."""

    def properties(self, temperatures: Array) -> dict[str, Array]:
        """Of the bare integral, from the minimum, up to the join."""

    def errors(self, temperatures: Array, name: str, zero: str) -> Array:
        """[temperatures, k]: what each of k independent errors adds to a property from a zero.

        At the join they must be able to move ln Q, U and Cv independently.
        """

    def rows(self, calculation: Any, temperatures: Sequence[float]) -> list[Row]: ...

    def notices(
        self, target: float, temperature: float, error: float, of_zero: float
    ) -> list[Notice]:
        """Its own, for a row with these relative errors of Q, and from the zero of energy."""


@dataclass(frozen=True)
class ColdPlan:
    """Energies are in hartree.

    exchange: what the exchange of nuclei, and the choice of a spin isomer, make of Q.
    lowest: the lowest level that has any spin state, above the ground level.
    ground: E0, if it is known better than the surface states it.
    coldest, why: without a `model`, where the paths end; and the notice that says so.
    notices: each holds below its value `below`, if it has one.
    description: plain data for the result, which shows the lines of its "summary".
    """

    model: ColdModel | None = None
    exchange: Factor | None = None
    lowest: Estimate = Estimate(0.0, 0.0)
    ground: Estimate | None = None
    coldest: float = ALWAYS_TRIED
    why: Notice = field(default_factory=lambda: notice("too_cold", coldest=ALWAYS_TRIED))
    notices: Sequence[Notice] = ()
    description: dict[str, Any] = field(default_factory=dict)

    def reaches(self, temperature: float) -> bool:
        return self.model is not None or temperature >= min(self.coldest, ALWAYS_TRIED)

    def notices_at(self, temperature: float) -> list[Notice]:
        return [n for n in self.notices if temperature < n.values.get("below", float("inf"))]

    def described_with(self, model: ColdModel) -> dict[str, Any]:
        summary = [*self.description.get("summary", ()), *model.description["summary"]]
        return self.description | model.description | {"summary": summary}


class ColdEnd(Protocol):
    def plan(self, calculation: Any, distrust: str | None) -> ColdPlan:
        """Once the survey has ended. `distrust` says why an earlier plan's model was given up."""


def planned(calculation: Any, distrust: str | None) -> ColdPlan:
    """By the first cold end that is installed."""
    for name in installed().names("cold_end"):
        end: ColdEnd = resolve("cold_end", name)
        return end.plan(calculation, distrust)
    if calculation.settings.zero == "lowest":
        raise InputError("--zero lowest needs a plugin for the cold end; see `pins list`.")
    return ColdPlan()
