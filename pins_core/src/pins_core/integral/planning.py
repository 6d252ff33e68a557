"""Plans each integral: its beads, its prior and its depth, on pilot samples that are discarded."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pins_core.arrays import Array
from pins_core.errors import InputError
from pins_core.execution.components import Components
from pins_core.inputs.problem import Problem
from pins_core.inputs.settings import DEFAULT_LIVE, DEFAULT_STEPS
from pins_core.integral.exploration import Exploration
from pins_core.integral.ledger import IntegralKey, Ledger
from pins_core.molecule.wells import Survey
from pins_core.notices import Notice, notice
from pins_core.polymer.extrapolation import MAX_BEADS, choose_beads, harmonic_excess
from pins_core.polymer.integrand import Integrand, Lowest, Weighting
from pins_core.polymer.prior import Pilot, PoorFit
from pins_core.polymer.ring import RingPolymer, copies_of, log_quantum_factor
from pins_core.registry import resolve
from pins_core.sampling.protocols import DirectDraws, Effort
from pins_core.sampling.streams import stream_key
from pins_core.units import beta_of

FALLBACK_PRIOR = "ring"  # it knows nothing of the surface, so it cannot fit poorly
MAX_LIVE_NUMBERS = 2 * 10**7  # live points times their dimension, in one run: 160 MB
SOFTEST_MODE = 0.1  # its quantum over kT; a softer one is confined by more than its curvature
# A bead is as good as outside the domain above both so many kT and so many of the largest quantum.
CEILING_IN_KT, CEILING_IN_QUANTA = 60, 25
LOOSEST_AIM = 1e-3  # beads are chosen for at most this error: the first round often reaches it
CLOSE = 0.1  # in ln T: a prior that was fitted at one temperature still serves the other
MAX_BEAD_GROWTH = 16  # times the first choice, taken as at least 16: a hard wall never converges


@dataclass(frozen=True)
class IntegralPlan:
    """All that a worker needs to sample one integral.

    excess: ln(Q_m / Q) of the harmonic model, for m = M, M/2 and M/4 beads.
    fitted: what the prior has learnt; nothing if the plan `fell_back` on another prior.
    effort: that of each nested run; None for direct draws from the prior.
    tail_floor: a direct draw that weighs more than this descends, by itself.
    lowest, distributions: the lowest bead of the pilot, and its classical distributions.
    copies: the direct draws that one quasi-random point makes; a second mirrors the first.
    """

    key: IntegralKey
    weighting: Weighting
    excess: Array
    fell_back: bool = False
    fitted: Any = None
    effort: Effort | None = None
    tail_floor: float = math.inf
    lowest: Lowest = field(default_factory=Lowest)
    diagnostics: dict[str, float] = field(default_factory=dict)
    notices: list[Notice] = field(default_factory=list)
    distributions: dict[str, Array] = field(default_factory=dict)
    copies: int = 2

    @property
    def temperature(self) -> float:
        return self.key.temperature

    @property
    def beads(self) -> int:
        return self.key.beads

    def polymer(self, components: Components) -> RingPolymer:
        beta = beta_of(self.temperature)
        return RingPolymer(components.surface, beta, self.beads, components.box)

    def integrand(self, components: Components) -> Integrand:
        """Each worker builds the density once."""
        polymer, densities = self.polymer(components), components.built
        if self.key not in densities:
            prior = resolve("prior", FALLBACK_PRIOR) if self.fell_back else components.prior
            densities[self.key] = prior.build(polymer, self.fitted)
        observe = getattr(components.estimator, "observe", None)
        return components.integrands.build(polymer, densities[self.key], self.weighting, observe)


def well_shares(survey: Survey, beta: float) -> Array:
    """Roughly each well's share of Q, from its harmonic frequencies."""
    log_shares = []
    for well in survey.wells:
        stiff = np.maximum(beta * well.frequencies, SOFTEST_MODE)
        log_share = -beta * (well.energy - survey.minimum) - float(np.log(stiff).sum())
        log_share += log_quantum_factor(well.frequencies, beta, math.inf)
        is_well = well is survey.wells[0] or beta * well.frequencies[-1] > SOFTEST_MODE
        log_shares.append(log_share if is_well else -math.inf)
    shares = np.exp(np.array(log_shares) - max(log_shares))
    return np.asarray(shares / shares.sum())


def complete_plan(
    components: Components, plan: IntegralPlan, survey: Survey, effort: Effort | None, stream: int
) -> IntegralPlan:
    """Fit the prior, then let the sampler choose its depth, unless the user's `effort` fixes it."""
    polymer, sampler = plan.polymer(components), components.sampler
    max_live = MAX_LIVE_NUMBERS // (polymer.n_coordinates * polymer.beads)
    if effort and effort.live > max_live:
        raise InputError(
            f"{effort.live} live points of {plan.beads} beads take too much memory. "
            f"Use at most {max_live}, and more --runs, which does as well."
        )
    pilot = Pilot(polymer, survey, plan.weighting, stream, integrands=components.integrands)
    try:
        plan = replace(plan, fitted=components.prior.fit(pilot))
    except PoorFit as reason:
        plan = replace(plan, fell_back=True, notices=[notice("poor_fit", reason=str(reason))])
    integrand = plan.integrand(components)
    depth: Effort | DirectDraws | None = effort
    if effort is None and hasattr(sampler, "plan_depth"):
        depth = sampler.plan_depth(integrand, components.moves, pilot, max_live)
    plan = replace(plan, lowest=min(pilot.lowest, integrand.lowest), diagnostics=pilot.diagnostics)
    plan = replace(plan, distributions=pilot.distributions, copies=copies_of(integrand.density))
    if isinstance(depth, DirectDraws):
        return replace(plan, tail_floor=depth.tail_floor)
    return replace(plan, effort=depth or Effort(min(DEFAULT_LIVE, max_live)))


@dataclass(frozen=True)
class Planner:
    problem: Problem
    exploration: Exploration
    ledger: Ledger
    _outlines: dict[IntegralKey, IntegralPlan] = field(default_factory=dict, init=False)

    def plans(self, groups: Sequence[Sequence[float]]) -> dict[float, IntegralPlan]:
        """By temperature. One that is close to the first of its group borrows that one's plan."""
        lender_of = {t: g[0] for g in groups for t in g[1:] if abs(math.log(t / g[0])) < CLOSE}
        lender_of = {t: lender_of[t] for t in lender_of if all(t != g[0] for g in groups)}
        plans = self._own_plans([t for group in groups for t in group if t not in lender_of])
        # A draw that descends at one temperature and not at the next would spoil the differences.
        plans |= {t: replace(plans[t], tail_floor=math.inf) for t in lender_of.values()}
        return plans | {t: self._borrowed(plans[first], t) for t, first in lender_of.items()}

    def add_beads(self, key: IntegralKey) -> bool:
        """Give a temperature more beads, if it may have them. Its integral then starts afresh."""
        first = self._first_beads(key.temperature)
        beads = 2 * key.beads if first <= key.beads else first
        if key.leader is not None or beads > min(MAX_BEADS, MAX_BEAD_GROWTH * max(first, 16)):
            return False
        self.ledger.beads[key.temperature, key.survey] = beads
        return True

    def _first_beads(self, temperature: float) -> int:
        """Enough for the harmonic model of every well whose share of Q is above the target."""
        survey, beta = self.exploration.survey(), beta_of(temperature)
        target, shares = min(self.problem.settings.target, LOOSEST_AIM), well_shares(survey, beta)
        return max(
            choose_beads(well.frequencies, beta, target / share * shares.max())
            for well, share in zip(survey.wells, shares, strict=True)
            if share > target or share == shares.max()
        )

    def _outline(self, key: IntegralKey) -> IntegralPlan:
        """What the wells alone decide: the scale of the weights, and the bead excess."""
        survey, beta = self.exploration.survey(), beta_of(key.temperature)
        frequencies, excess, log_quarter_gain = survey.wells[0].frequencies, np.zeros(3), math.inf
        if not self.problem.settings.beads:
            for well, share in zip(survey.wells, well_shares(survey, beta), strict=True):
                excess += share * harmonic_excess(well.frequencies, beta, key.beads)
            log_quarter_gain = float(excess[2] - excess[0])
        ceiling = max(CEILING_IN_KT / beta, CEILING_IN_QUANTA * float(frequencies[-1]))
        limit, log_gain = self.problem.limit, log_quantum_factor(frequencies, beta, key.beads)
        log_q = survey.classical(beta, limit).log_q + log_gain
        weighting = Weighting(
            survey.minimum, limit, ceiling, log_quarter_gain, log_q, survey.region
        )
        return IntegralPlan(key, weighting, excess)

    def _own_plans(self, temperatures: list[float]) -> dict[float, IntegralPlan]:
        settings, exploration, effort = self.problem.settings, self.exploration, None
        if settings.fixed_effort:
            live, steps = settings.live or DEFAULT_LIVE, settings.steps or DEFAULT_STEPS
            effort = Effort(live, steps, settings.batch, settings.walkers or 1, settings.shrinkage)
        survey, stream, work = exploration.survey(), stream_key(settings.seed, "pilot"), {}
        for temperature in temperatures:
            if (place := (temperature, exploration.index)) not in self.ledger.beads:
                self.ledger.beads[place] = settings.beads or self._first_beads(temperature)
            key = IntegralKey(*place, self.ledger.beads[place])
            if key not in self._outlines:  # a table asks again in each of its rounds
                self._outlines[key] = self._outline(key)
            work[key] = (self._outlines[key], survey, effort, stream)
        return {plan.temperature: plan for plan in exploration.runner.stages(complete_plan, work)}

    def _borrowed(self, plan: IntegralPlan, temperature: float) -> IntegralPlan:
        """The same prior and beads at a temperature close by, so each weight moves smoothly."""
        key = replace(plan.key, temperature=temperature, leader=plan.temperature)
        own = self._outline(key)
        return replace(plan, key=key, weighting=own.weighting, excess=own.excess)
