"""What the samples of one integral amount to: ln Q with its errors, in the run's conventions."""

import math
from dataclasses import dataclass, replace
from itertools import islice
from typing import Protocol

import numpy as np

from pins_core.arrays import Array
from pins_core.errors import PinsError
from pins_core.inputs.problem import Problem
from pins_core.integral.ledger import Progress
from pins_core.integral.planning import IntegralPlan
from pins_core.integral.tally import Tally
from pins_core.molecule.electrons import ElectronicSum
from pins_core.molecule.wells import Symmetry
from pins_core.polymer.extrapolation import extrapolate
from pins_core.polymer.integrand import NEAR_WALL, TILE
from pins_core.polymer.weights import FULL
from pins_core.sampling.estimates import FEW_RUNS, Estimate, Evidence
from pins_core.units import beta_of

# Fewer quasi-random points than this over the target may look precise, yet miss a rare region.
POINTS_TIMES_TARGET = 16
UNSEEN_MARGIN = 3  # on the weight that the tail may still hold, which is itself a rough guess
# Quasi-random errors fall faster than 1 / sqrt(n), so the blocks grow as a lower power than 2.
GROWTH_POWER = 1.8
MAX_LOG_Q = 700  # a double holds no more


class Factor(Protocol):
    def properties(self, temperatures: Array) -> dict[str, Array]:
        """What it adds to "log_q", "energy" (U / RT), "cv" and "entropy" (both over R)."""


@dataclass(frozen=True)
class Conventions:
    """Q = spin_factor exp(beta shift) times the bare integral, which counts from the minimum.

    Unless `spin` is "none", the `electronic` sum is a further factor. So is any `exchange`.

    astro_factor: the electronic degeneracy over the symmetry number.
    ground: E0 above the minimum, in hartree, if known.
    lowest: the lowest level that has any spin state, above that.
    """

    spin: str
    zero: str
    spin_factor: float
    astro_factor: float
    ground: Estimate | None
    electronic: ElectronicSum
    exchange: Factor | None = None
    lowest: Estimate = Estimate(0.0, 0.0)

    @classmethod
    def of(cls, problem: Problem, symmetry: Symmetry, ground: Estimate | None) -> "Conventions":
        spin, potential = problem.settings.spin, problem.potential
        astro = potential.electronic_degeneracy / symmetry.n_equivalent
        factor = 1.0 if spin == "none" else astro
        if spin == "full":
            factor *= math.prod(atom.spin_states for atom in potential.nuclides)
        return cls(spin, problem.settings.zero, factor, astro, ground, potential.electronic_sum)

    @property
    def shift(self) -> Estimate:
        """The zero of energy above the minimum."""
        if not self.ground or self.zero == "minimum":
            return Estimate(0.0, 0.0)
        if self.zero == "ground":
            return self.ground
        value = self.ground.value + self.lowest.value
        return Estimate(value, math.hypot(self.ground.error, self.lowest.error))

    def log_factor(self, temperature: float) -> float:
        excited = 0.0 if self.spin == "none" else self.electronic.log_q(temperature)
        if self.exchange:
            excited += float(self.exchange.properties(np.array([temperature]))["log_q"][0])
        return math.log(self.spin_factor) + beta_of(temperature) * self.shift.value + excited


@dataclass(frozen=True)
class IntegralEstimate:
    """`levels` holds ln Q_m by the number of beads m; `near_wall` is a share of Q."""

    plan: IntegralPlan
    tally: Tally
    trace: Array | None
    conventions: Conventions
    evidence: Evidence
    levels: dict[int, Estimate]
    near_wall: Estimate
    scatter: float  # the relative error from the replicas alone

    @classmethod
    def of(
        cls, plan: IntegralPlan, progress: Progress, conventions: Conventions
    ) -> "IntegralEstimate":
        """The mean weight at each number of beads, extrapolated, in the conventions of the run."""
        tally = progress.tally
        with np.errstate(all="ignore"):
            means = tally.means()
            log_levels = np.log(means[None, :, FULL])
            log_q, bead_error = log_levels[0], 0.0
            if plan.weighting.extrapolated:
                limit = extrapolate(means, plan.beads, plan.excess)
                log_q, bead_error, log_levels = limit.log_q, limit.bead_error, limit.log_levels
        offset = plan.weighting.log_scale + conventions.log_factor(plan.temperature)
        scatter = Estimate.from_jackknife(log_q).error if np.isfinite(log_q).all() else math.inf
        if tally.n_blocks == 1 and not tally.expected_error:
            raise PinsError("One run of this sampler gives no error bar; use --runs 16 or more.")
        if not (scatter < math.inf and abs(log_q[0] + offset) < MAX_LOG_Q):
            raise PinsError(
                f"The samples at {plan.temperature:g} K give no positive, finite Q. Check the "
                "surface and its stated energies with `pins check`."
                + " So cold a Q may be out of range; try another --zero."
                * bool(abs(offset) > MAX_LOG_Q / 2)
                + " See that any --box holds it, and use more live points." * bool(plan.effort)
            )
        skewed = tally.expected_error**2 * tally.n_blocks > 1  # the rare large runs may be missing
        if (tally.n_blocks < FEW_RUNS or skewed) and 0 < scatter < tally.expected_error:
            log_q = log_q[0] + (log_q - log_q[0]) * tally.expected_error / scatter
        shares = means[:, NEAR_WALL:] / means[:, :1]
        by_level = map(Estimate.from_jackknife, log_levels + offset)
        levels = {plan.beads // 2**k: level for k, level in enumerate(by_level)}
        n_bins = sum(map(len, plan.distributions.values()))
        evidence = Evidence(plan.temperature, log_q + offset, bead_error, shares[:, 1 + n_bins :])
        near_wall = Estimate.from_jackknife(shares[:, 0])
        return cls(plan, tally, progress.trace, conventions, evidence, levels, near_wall, scatter)

    def corrected(self, correction: Estimate, bound: float = 0.0) -> "IntegralEstimate":
        """With a term added to ln Q; see `Evidence`."""
        shift, log_q = correction.value, self.evidence.log_q
        return replace(
            self,
            evidence=replace(
                self.evidence, log_q=log_q + shift, correction=correction, correction_bound=bound
            ),
            levels={m: replace(each, value=each.value + shift) for m, each in self.levels.items()},
            trace=None if self.trace is None else self.trace + np.array([shift, shift, 0]),
        )

    @property
    def distributions(self) -> dict[str, dict[str, list[float]]]:
        """By name: the share of the beads in each bin, its error, and the classical share."""
        means, found = self.tally.means(), {}
        bins = map(Estimate.from_jackknife, means[:, NEAR_WALL + 1 :].T / means[:, FULL])
        for name, classical in self.plan.distributions.items():
            own = list(islice(bins, len(classical)))
            shares, errors = [each.value for each in own], [each.error for each in own]
            found[name] = {"quantum": shares, "error": errors, "classical": classical.tolist()}
        return found

    @property
    def sampling_error(self) -> float:
        return Estimate.from_jackknife(self.evidence.log_q).error

    @property
    def error(self) -> float:
        """The relative error of Q, from sampling and beads."""
        return self.evidence.q.error / self.evidence.q.value

    def shortfall(self, target: float) -> float:
        """Above 1 if more blocks are needed: for the error, a heavy weight, or too few tiles."""
        bead_error = self.evidence.bead_error
        target = max(target, bead_error)  # no sampling mends what the beads leave
        allowed = math.sqrt(max(target**2 - bead_error**2, target**2 / 4))  # at least half of it
        if self.plan.effort is not None:
            return self.sampling_error / allowed
        # An error bar is not yet to be trusted if one sample can move it, or one still to come.
        heavy = max(self.tally.largest_share, UNSEEN_MARGIN * self.tally.unseen_share) / target
        least = POINTS_TIMES_TARGET / target
        if (rare := self.plan.diagnostics.get("rare_variance")) is not None:
            least = least / 2 + rare / target**2  # the survey has measured those regions
        few = least / (self.tally.n_blocks * TILE / self.plan.copies)
        return max(self.sampling_error / allowed, math.sqrt(heavy), few ** (1 / GROWTH_POWER))
