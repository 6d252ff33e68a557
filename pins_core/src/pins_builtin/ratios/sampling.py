"""Samples the ratios at each temperature until they meet their aims."""

from dataclasses import dataclass, replace

import numpy as np

from pins_builtin.ratios.correction import corrected
from pins_builtin.ratios.estimate import MOST_BEADS, Found, Quantities
from pins_builtin.ratios.harmonic import Harmonic
from pins_builtin.ratios.integrand import RatioPlan
from pins_builtin.ratios.species import species_of
from pins_core import PinsError, api
from pins_core.api import N_REPLICAS, Array, Calculation, IntegralEstimate, Stopped

# The default aim: an absolute one, or a share of ln beta if that is more. Deuterium's ln beta is
# 40 times that of 18O, and so is its noise.
DEFAULT_AIM, STAND_IN_AIM = (2e-5, 3e-4), (1e-4, 2e-3)
PATH_SHARE, CORRECTION_SHARE = 0.55, 0.8  # of the aim, on a stand-in; squared, they add to under 1
LEAST_TILES = 256  # of 64 paths: fewer may look precise, yet miss the heavy ones
MOST_BEAD_ERROR = 0.5  # of the aim: it has one sign, so beyond this the beads are doubled
TRIAL_SHARE = 1 / 20  # of the default budget, after which an aim beyond all of it is given up


@dataclass(frozen=True)
class Sampled:
    """One temperature. Without a `found`, a stop came before its estimate."""

    aims: Array
    integral: IntegralEstimate | None = None
    found: Found | None = None


class RatioSampler:
    """For the present survey."""

    def __init__(self, calculation: Calculation, names: list[str]) -> None:
        self.calculation, self.settings = calculation, calculation.settings
        self.harmonic = Harmonic(calculation)
        species = [species_of(self.harmonic.surface, self.harmonic.survey, each) for each in names]
        self.quantities, self.stiffness = (
            Quantities(species, self.harmonic),
            self.harmonic.stiffness(),
        )
        self.has_stand_in, self.index = bool(calculation.surrogate), calculation.exploration.index
        self.aims = {t: self._aims(t) for t in self.settings.temperatures}

    def _aims(self, temperature: float) -> Array:
        """Of each quantity; infinite for one that has none."""
        species, of_clumping = self.quantities.species, self.settings.options.get("clumping_error")
        least, share = STAND_IN_AIM if self.has_stand_in else DEFAULT_AIM
        aims = np.maximum(least, share * np.abs(self.quantities.urey(temperature)[: len(species)]))
        if self.settings.job_error:
            aims[:] = self.settings.job_error
        is_own = np.array([bool(of_clumping) and each.is_clumped for each in species])
        return np.append(np.where(is_own, np.inf, aims), np.where(is_own, of_clumping or 0, np.inf))

    def _path_aims(self, temperature: float) -> Array:
        return self.aims[temperature] * (PATH_SHARE if self.has_stand_in else 1)

    def _beads(self, temperature: float) -> int:
        """They are stored, so that a resumed run keeps its samples."""
        key, memory = ("ratio", "beads", temperature, self.index), self.calculation.memory
        if self.settings.beads:
            return self.settings.beads
        if key not in memory:
            memory[key] = self.quantities.beads_for(temperature, self._path_aims(temperature))
        return int(memory[key])

    def _plans(self) -> list[RatioPlan]:
        temperatures, placements = list(self.aims), self.quantities.placements
        plans = self.calculation.plans(temperatures, list(map(self._beads, temperatures)))
        variants, found = list(map(self.harmonic.variant, placements)), []
        for t, plan in plans.items():
            if plan.fell_back or (plan.effort and self.has_stand_in):
                raise PinsError(
                    f"The guide does not fit this molecule at {t:g} K, and a ratio needs it. "
                    "Raise the temperature, or look at the wells with `pins check`."
                )
            scales = self.harmonic.log_beta(placements, t, plan.beads)
            found.append(
                RatioPlan(
                    **vars(plan), stiffness=self.stiffness, variants=variants, log_scales=scales
                )
            )
        return found

    def _asks_for_more(self, integral: IntegralEstimate, found: Found) -> bool:
        calculation, plan, tally = self.calculation, integral.plan, integral.tally
        aims, room = self._path_aims(plan.temperature), calculation.budget.room(plan.temperature)
        lacks_beads = np.any(found.bead_errors > MOST_BEAD_ERROR * aims)
        if lacks_beads and 2 * plan.beads <= MOST_BEADS and room > 3 * tally.total.calls:
            enough = self.quantities.beads_for(plan.temperature, aims)
            calculation.memory["ratio", "beads", plan.temperature, self.index] = (
                enough if enough > plan.beads else 2 * plan.beads
            )
            return True
        allowed = np.maximum(
            aims**2 - (np.diag(found.covariance) - np.diag(found.sampling)), aims**2 / 4
        )
        few = 0 if plan.effort else (LEAST_TILES / tally.n_blocks) ** 0.5
        shortfall = max(float(np.sqrt(np.max(np.diag(found.sampling) / allowed))), few)
        affordable = tally.n_blocks * (1 + room / max(tally.total.calls, 1))
        goal = min(
            api.next_goal(tally.n_blocks, shortfall), int(affordable) // N_REPLICAS * N_REPLICAS
        )
        is_tried = tally.total.calls > TRIAL_SHARE * room and not self.settings.max_calls
        if (
            shortfall <= 1
            or goal <= tally.n_blocks
            or (is_tried and tally.n_blocks * shortfall**2 > affordable)
        ):
            return False
        calculation.set_goal(integral, goal)
        return True

    def run(self) -> dict[float, Sampled] | None:
        """None if a point below the minimum has called for a new survey."""
        while True:
            plans = self._plans()
            is_current = self.calculation.exploration.index == self.index
            if not is_current or (integrals := self.calculation.sample(plans)) is None:
                return None
            sampled = {
                t: Sampled(aims, each, self.quantities.found(each) if each else None)
                for (t, aims), each in zip(self.aims.items(), integrals, strict=True)
            }
            ready = [(x.integral, x.found) for x in sampled.values() if x.integral and x.found]
            if self.calculation.stopped or not sum(self._asks_for_more(*each) for each in ready):
                break
        if self.has_stand_in:
            sampled = {
                plan.temperature: self._corrected(plan, sampled[plan.temperature]) for plan in plans
            }
        return sampled

    def _corrected(self, plan: RatioPlan, own: Sampled) -> Sampled:
        """The stand-in's own ratio is no estimate of the true one."""
        try:
            if own.found and not self.calculation.stopped:
                aims = CORRECTION_SHARE * own.aims
                return replace(
                    own, found=corrected(self.calculation, self.quantities, plan, own.found, aims)
                )
        except Stopped:
            self.calculation.stopped = True
        return Sampled(own.aims)
