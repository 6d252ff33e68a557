"""The integral at one temperature, planned on pilot samples that never enter the result."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pins_core.arrays import Array
from pins_core.errors import InputError
from pins_core.execution.kit import Kit
from pins_core.polymer.extrapolation import harmonic_excess
from pins_core.polymer.integrand import Action, Integrand, Lowest
from pins_core.polymer.ring import RingPolymer, log_quantum_factor
from pins_core.priors.pilot import Pilot, PoorFit
from pins_core.priors.protocols import PathDensity
from pins_core.priors.ring import RingPrior
from pins_core.sampling.depth import TOO_UNEVEN, plan_descent, tail_floor, weight_moments
from pins_core.sampling.nested import NestedSampler
from pins_core.sampling.protocols import Effort
from pins_core.survey.records import Survey
from pins_core.units import beta_of

MAX_LIVE_NUMBERS = 2 * 10**7  # live points times their dimension, in one run


@dataclass(frozen=True)
class Node:
    """`effort` is None where the descent stops at once, and the live points are the estimate.

    excess: ln(Q_m / Q) of the harmonic model at the three levels.
    tail_floor: without an `effort`, draws that weigh more than this descend, each by itself.
    lowest: the lowest bead of the pilot.
    """

    name: str
    temperature: float
    beads: int
    action: Action
    excess: Array
    fell_back: bool
    fitted: Any
    effort: Effort | None = None
    tail_floor: float = math.inf
    lowest: Lowest = field(default_factory=Lowest)
    diagnostics: dict[str, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def polymer(self, kit: Kit) -> RingPolymer:
        return RingPolymer(kit.surface, beta_of(self.temperature), self.beads, kit.box)

    def density(self, kit: Kit) -> PathDensity:
        if self.name not in kit.built:
            prior = RingPrior() if self.fell_back else kit.prior
            kit.built[self.name] = prior.build(self.polymer(kit), self.fitted)
        return kit.built[self.name]  # type: ignore[no-any-return]

    def integrand(self, kit: Kit) -> Integrand:
        observe = getattr(kit.estimator, "observe", None)
        return Integrand(self.polymer(kit), self.density(kit), self.action, observe)


@dataclass(frozen=True)
class Request:
    """What a node is planned from. `effort` is the user's fixed one, if any."""

    name: str
    temperature: float
    beads: int
    extrapolate: bool
    limit: float
    effort: Effort | None
    key: int


def is_stepwise(sampler: object) -> bool:
    """Whether it is the built-in algorithm, whose runs can be shortened, split and stored."""
    return type(sampler).sample is NestedSampler.sample  # type: ignore[attr-defined]


def well_shares(survey: Survey, beta: float) -> Array:
    """Roughly each well's share of Q, from its harmonic frequencies."""
    log_shares = []
    for well in survey.wells:
        stiff = np.maximum(beta * well.frequencies, 0.1)
        log_share = -beta * (well.energy - survey.minimum) - float(np.log(stiff).sum())
        log_share += log_quantum_factor(well.frequencies, beta, math.inf)
        is_well = well is survey.wells[0] or beta * well.frequencies[-1] > 0.1
        log_shares.append(log_share if is_well else -math.inf)
    shares = np.exp(np.array(log_shares) - max(log_shares))
    return np.asarray(shares / shares.sum())


def _action(survey: Survey, request: Request) -> tuple[Action, Array]:
    beta, beads, excess = beta_of(request.temperature), request.beads, np.zeros(3)
    if request.extrapolate:
        for well, share in zip(survey.wells, well_shares(survey, beta), strict=True):
            excess += share * harmonic_excess(well.frequencies, beta, beads)
    frequencies = survey.wells[0].frequencies
    log_scale = survey.classical(beta, request.limit).log_q
    action = Action(
        zero=survey.minimum,
        limit=request.limit,
        ceiling=max(60 / beta, 25 * float(frequencies[-1])),
        log_quarter_gain=float(excess[2] - excess[0]) if request.extrapolate else math.inf,
        log_scale=log_scale + log_quantum_factor(frequencies, beta, beads),
    )
    return action, excess


def beside(node: Node, survey: Survey, temperature: float) -> Node:
    """The same guide and beads at a temperature close by, so that each weight moves smoothly."""
    name, limit = f"{temperature!r} K, beside {node.name}", node.action.limit
    request = Request(name, temperature, node.beads, node.action.extrapolated, limit, None, 0)
    action, excess = _action(survey, request)
    return replace(node, name=name, temperature=temperature, action=action, excess=excess)


def plan(kit: Kit, survey: Survey, request: Request) -> Node:
    action, excess = _action(survey, request)
    polymer = RingPolymer(kit.surface, beta_of(request.temperature), request.beads, kit.box)
    max_live = MAX_LIVE_NUMBERS // (polymer.n_coordinates * polymer.beads)
    if request.effort and request.effort.live > max_live:
        raise InputError(
            f"{request.effort.live} live points of {request.beads} beads take too much memory. "
            f"Use at most {max_live}, and more --runs, which does as well."
        )
    pilot = Pilot(polymer, survey, action, request.key)
    node = Node(request.name, request.temperature, request.beads, action, excess, False, None)
    try:
        node = replace(node, fitted=kit.prior.fit(pilot))
    except PoorFit as reason:
        warning = f"The guide does not fit ({reason}), so the run fell back to the ring prior."
        node = replace(node, fell_back=True, warnings=[warning])
    density, effort = node.density(kit), request.effort
    integrand = Integrand(polymer, density, action)
    if effort is None and not is_stepwise(kit.sampler):
        effort = Effort(live=min(1000, max_live))
    elif effort is None:
        mean, variance = weight_moments(integrand, pilot)
        if variance < TOO_UNEVEN:
            node = replace(node, tail_floor=tail_floor(action, mean, variance))
        else:
            effort = plan_descent(integrand, kit.moves, pilot, max_live)
    lowest = min(pilot.lowest, integrand.lowest)
    return replace(node, effort=effort, lowest=lowest, diagnostics=pilot.diagnostics)
