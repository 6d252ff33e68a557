"""The partition function."""

import math
from collections.abc import Sequence

from pins_core.estimators.estimate import Estimate
from pins_core.estimators.protocols import Evidence

ROUNDING = 1e-7  # the least relative error, for when every path weighs the same


class PartitionEstimator:
    def estimate(self, evidence: Sequence[Evidence]) -> dict[str, Estimate]:
        log_q = Estimate.from_jackknife(evidence[0].log_q)
        q = math.exp(log_q.value)
        return {"q": Estimate(q, q * math.hypot(log_q.error, evidence[0].bead_error, ROUNDING))}
