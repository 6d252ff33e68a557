"""Q from levels, matched to the path integral at the join."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pins_builtin.cold.spectrum import as_properties, boltzmann_factors
from pins_builtin.cold.sums import LEAST_ERROR, LevelSums
from pins_core import Estimate, Row, api
from pins_core.api import Array, Calculation, IntegralEstimate, Notice
from pins_core.units import beta_of

MOST_MISS = 5  # standard errors at the join, beyond which the levels are not believed
MORE_PATHS, WORTHWHILE = 2, 0.9  # times those at the join, if a row's error falls to that share
N_PROBES = 20  # temperatures at which that is judged; an error varies slowly with ln T
notice = api.wording(__package__)


@dataclass(frozen=True)
class LevelModel:
    """A `ColdModel`. `lowest_shifts` are the errors of the lowest level that has a spin state.

    miss, noise: ln Q of the paths at the join less that of the model, and its standard error.
    scale: on the model's errors, where the miss shows them to be larger than was expected.
    """

    sums: LevelSums
    lowest_shifts: Array
    method: str
    below: float
    join: float
    is_exact: bool
    miss: float = 0.0
    noise: float | None = None
    scale: float = 1.0
    doubts_at_join: Sequence[Notice] = ()
    description: dict[str, Any] = field(default_factory=lambda: {"summary": []})

    @property
    def _ground(self) -> Estimate:
        return self.sums.molecule.calculation.ground_level()

    def properties(self, temperatures: Array) -> dict[str, Array]:
        of_ground = boltzmann_factors(np.array([self._ground.value]), temperatures)[..., 0]
        return as_properties(self.sums.jet(temperatures) + of_ground)

    def errors(self, temperatures: Array, name: str, zero: str) -> Array:
        """The last is that of E0."""
        jets, shifts = self.sums.error_jets(temperatures), self.lowest_shifts
        if zero == "lowest":
            jets[..., : len(shifts)] -= boltzmann_factors(shifts, temperatures)
        of_ground = np.array([self._ground.error * (zero == "minimum")])
        parts = [self.scale * jets, boltzmann_factors(of_ground, temperatures)]
        return as_properties(np.concatenate(parts, axis=2))[name]

    def matched(self, calculation: Calculation, integral: IntegralEstimate) -> "LevelModel":
        join = np.array([self.join])
        expected = self.properties(join)["log_q"][0] + integral.conventions.log_factor(self.join)
        miss, own = (
            float(integral.evidence.log_q[0] - expected),
            self.errors(join, "log_q", "minimum")[0],
        )
        z, unsure = (
            abs(miss) / math.hypot(*own, integral.error),
            math.hypot(integral.error, own[-1]),
        )
        found = " +- ".join(api.with_error(100 * math.expm1(-miss), 100 * unsure))
        if z > MOST_MISS:
            is_stated = calculation.problem.potential.zero_point_energy is not None
            calculation.distrust_model(
                f"at {self.join:g} K its levels miss the path integral by {found} %"
                + " (is the stated zero_point_energy right?)" * (is_stated and not self.is_exact)
            )
        line = f"join at {self.join:g} K: {self.method} less path integral {found} %"
        measured = {"join": self.join, "miss": math.expm1(-miss), "miss_error": unsure}
        return replace(
            self,
            miss=miss,
            noise=integral.error,
            scale=max(z, 1.0),
            doubts_at_join=list(api.sampling_notices(integral, calculation.survey())),
            description=measured | {"summary": [line + ", before matching" * (not self.is_exact)]},
        )

    def asks_for_more(self, calculation: Calculation, integral: IntegralEstimate) -> bool:
        """Once for each target, if the noise at the join keeps the rows from it."""
        settings, key = calculation.settings, ("cold", "refined", integral.plan.key)
        first, last = min(settings.temperatures), min(max(settings.temperatures), self.join)
        now, t = self.matched(calculation, integral), np.geomspace(first, last, N_PROBES)
        then = replace(now, noise=integral.error / MORE_PATHS**0.5)
        before, after = (each.adjustment(t, "log_q", "ground")[1] for each in (now, then))
        room = calculation.budget.room(self.join)
        if (
            calculation.memory.get(key) == settings.target
            or calculation.cold_plan().model is not self
            or room < (MORE_PATHS - 1) * integral.tally.total.calls
            or not np.any((before > settings.target) & (after < WORTHWHILE * before))
        ):
            return False
        calculation.memory[key] = settings.target
        calculation.set_goal(integral, MORE_PATHS * integral.tally.n_blocks)
        return True

    def adjustment(self, t: Array, name: str, zero: str) -> tuple[Array, Array]:
        """What the miss at the join adds to a property, by least squares; and the error left."""
        errors = self.errors(t, name, zero)
        if self.noise is None:
            return 0 * t, np.linalg.norm(errors, axis=1)
        at_join = self.errors(np.array([self.join]), "log_q", "minimum")[0]
        gain = errors @ at_join / (at_join @ at_join + self.noise**2)
        left = np.linalg.norm(errors - np.outer(gain, at_join), axis=1)
        return gain * self.miss, np.hypot(left, gain * self.noise)

    def rows(self, calculation: Calculation, temperatures: Sequence[float]) -> list[Row]:
        return [self._row(calculation, each) for each in temperatures]

    def _estimates(self, calculation: Calculation, temperature: float) -> dict[str, Estimate]:
        """In the conventions of the calculation."""
        conventions, t = calculation.conventions(), np.array([temperature])
        values = self.properties(t)
        values["log_q"] += conventions.log_factor(temperature)
        values["energy"] -= beta_of(temperature) * conventions.shift.value
        electronic = None if conventions.spin == "none" else conventions.electronic
        for factor in filter(None, [conventions.exchange, electronic]):
            values |= {name: values[name] + factor.properties(t)[name] for name in ("energy", "cv")}
        found = {}
        for name in ("log_q", "energy", "cv"):
            change, error = self.adjustment(t, name, conventions.zero)
            found[name] = Estimate(
                float(values[name][0] + change[0]), math.hypot(*error, LEAST_ERROR)
            )
        return found

    def _row(self, calculation: Calculation, temperature: float) -> Row:
        found, problem = self._estimates(calculation, temperature), calculation.problem
        q, total = math.exp(found["log_q"].value), found["log_q"].error
        from_ground = self.adjustment(np.array([temperature]), "log_q", "ground")[1]
        own = min(total, math.hypot(*from_ground, LEAST_ERROR))
        of_zero = math.sqrt(total**2 - own**2)
        notices = [*problem.notices, *calculation.survey().notices, *self.doubts_at_join]
        notices += calculation.cold_plan().notices_at(temperature)
        notices += self.notices(calculation.settings.target, temperature, own, of_zero)
        estimator: Any = problem.components.estimator
        quantities: dict[str, float] = {}
        for name, x in estimator.from_levels(temperature, found["energy"], found["cv"]).items():
            quantities |= {name: x.value, f"{name}_error": x.error}
        return Row(
            temperature=temperature,
            q=q,
            q_error=q * own,
            zero_point_error=q * of_zero,
            target_met=own <= calculation.settings.target or None,
            method=self.method,
            quantities=quantities,
        ).with_notices([api.UNFINISHED] * calculation.stopped + notices)

    def notices(
        self, target: float, temperature: float, error: float, of_zero: float
    ) -> list[Notice]:
        is_rough = error > target and temperature < self.join
        found = [notice("rotor_error", target=100 * target)] * is_rough
        return found + [notice("zero_point_error")] * (of_zero > max(error, target))
