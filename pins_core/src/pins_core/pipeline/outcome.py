"""What the samples of one node amount to."""

import math
from dataclasses import dataclass

import numpy as np

from pins_core.arrays import Array
from pins_core.errors import PinsError
from pins_core.estimators.estimate import Estimate
from pins_core.estimators.protocols import Evidence
from pins_core.pipeline.conventions import Conventions
from pins_core.pipeline.node import Node
from pins_core.pipeline.production import Progress
from pins_core.polymer.extrapolation import extrapolate
from pins_core.polymer.integrand import NEAR_WALL
from pins_core.polymer.weights import FULL
from pins_core.sampling.tally import Tally

LEAST_TILES = 0.5  # over the target: even draws may look precise before a rare region is met
FEW_RUNS = 16  # their scatter alone may understate the error


@dataclass(frozen=True)
class Outcome:
    """`levels` holds ln Q_m by the number of beads m; `near_wall` is a share of Q."""

    node: Node
    tally: Tally
    trace: Array | None
    evidence: Evidence
    levels: dict[int, Estimate]
    near_wall: Estimate
    scatter: float  # the relative error from the replicas alone

    @classmethod
    def of(cls, node: Node, progress: Progress, conventions: Conventions) -> "Outcome":
        tally = progress.tally
        with np.errstate(all="ignore"):
            means = tally.means()
            log_levels = np.log(means[None, :, FULL])
            log_q, bead_error = log_levels[0], 0.0
            if node.action.extrapolated:
                limit = extrapolate(means, node.beads, node.excess)
                log_q, bead_error, log_levels = limit.log_q, limit.bead_error, limit.log_levels
        offset = node.action.log_scale + conventions.log_factor(node.temperature)
        scatter = Estimate.from_jackknife(log_q).error if np.isfinite(log_q).all() else math.inf
        if tally.n_units == 1 and not tally.expected_error:
            raise PinsError("One run of this sampler gives no error bar; use --runs 16 or more.")
        if not (scatter < math.inf and abs(log_q[0] + offset) < 700):
            raise PinsError(
                f"The samples at {node.temperature:g} K give no positive, finite Q. Check the "
                "surface with `pins check`, and that --box holds it; else use more live points."
            )
        skewed = tally.expected_error**2 * tally.n_units > 1  # the rare large runs may be missing
        if (tally.n_units < FEW_RUNS or skewed) and 0 < scatter < tally.expected_error:
            log_q = log_q[0] + (log_q - log_q[0]) * tally.expected_error / scatter
        shares = means[:, NEAR_WALL:] / means[:, :1]
        return cls(
            node,
            tally,
            progress.trace,
            Evidence(node.temperature, log_q + offset, bead_error, shares[:, 1:]),
            {
                node.beads // 2**k: Estimate.from_jackknife(x + offset)
                for k, x in enumerate(log_levels)
            },
            Estimate.from_jackknife(shares[:, 0]),
            scatter,
        )

    @property
    def sampling_error(self) -> float:
        return Estimate.from_jackknife(self.evidence.log_q).error

    def shortfall(self, target: float) -> float:
        """How many times too large the sampling error is, or the heaviest sample's share."""
        bead_error = self.evidence.bead_error
        target = max(target, bead_error)  # no sampling mends what the beads leave
        allowed = math.sqrt(max(target**2 - bead_error**2, target**2 / 4))
        if self.node.effort is not None:
            return self.sampling_error / allowed
        # An error bar is not yet to be trusted if one sample can move it, or one still to come.
        heavy = max(self.tally.largest_share, 3 * self.tally.unseen_share) / target
        few = LEAST_TILES / (target * self.tally.n_units)
        return max(self.sampling_error / allowed, math.sqrt(heavy), few ** (1 / 1.8))
