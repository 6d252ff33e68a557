"""What an estimator is given, and what it gives back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from pins_core.arrays import Array
from pins_core.estimators.estimate import Estimate


@dataclass(frozen=True)
class Evidence:
    """The weighted samples of one temperature, pooled into jackknives (see `Estimate`).

    log_q: ln Q in the conventions of the run, extrapolated unless the beads are fixed.
    bead_error: what the extrapolation may leave in ln Q; it is not in the jackknife.
    observed: [jackknife, k], the weighted means of the estimator's `observe`, at M beads.
    """

    temperature: float
    log_q: Array
    bead_error: float
    observed: Array


class Estimator(Protocol):
    """Two further methods are optional.

    temperatures(temperature) -> the temperatures to sample, its own first. They share their random
        numbers, so differences among them are precise.
    observe(xyz[n, beads, atoms, 3], energies[n, beads]) -> [n, k], values to average over paths.
        Lengths are in bohr, energies in hartree above the minimum.
    """

    def estimate(self, evidence: Sequence[Evidence]) -> Mapping[str, Estimate]:
        """Named quantities, from the evidence at each temperature that it asked for."""
