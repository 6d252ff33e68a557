"""Numbers with standard errors, and the estimators that make them from weighted samples."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pins_core.arrays import Array

ROUNDING = 1e-7  # the least relative error of Q, for when every path weighs the same
FEW_RUNS = 16  # the scatter of fewer may understate the error, so theory's is a floor


@dataclass(frozen=True)
class Estimate:
    """A value with its standard error."""

    value: float
    error: float

    @classmethod
    def from_jackknife(cls, jackknife: Array) -> "Estimate":
        """From an array that holds the value from all replicas, then from all but each one.

        Any smooth function of jackknives, taken element by element, is again a jackknife.
        """
        partial = np.asarray(jackknife[1:])
        return cls(float(jackknife[0]), math.sqrt((len(partial) - 1) * float(partial.var())))


@dataclass(frozen=True)
class Evidence:
    """The weighted samples of one temperature, pooled into jackknives (see `Estimate`).

    log_q: ln Q in the conventions of the run, extrapolated unless the beads are fixed.
    bead_error: what the extrapolation may leave in ln Q; it is not in the jackknife.
    observed: [jackknife, k], the weighted means of the estimator's `observe`, at M beads.
    correction: a term of `log_q` that was measured apart, at each temperature by itself. Its
        error is not in the jackknife either.
    correction_bound: the part of that error which is a bound, alike at temperatures close by.
    """

    temperature: float
    log_q: Array
    bead_error: float
    observed: Array
    correction: Estimate = Estimate(0.0, 0.0)
    correction_bound: float = 0.0

    @property
    def q(self) -> Estimate:
        """With the errors of sampling, of the beads and of any correction together."""
        log_q = Estimate.from_jackknife(self.log_q)
        q = math.exp(log_q.value)
        error = math.hypot(log_q.error, self.bead_error, ROUNDING)
        return Estimate(q, q * math.hypot(error, self.correction.error))


class Estimator(Protocol):
    """Three further methods are optional.

    temperatures(temperature) -> the temperatures to sample, its own first. They share their random
        numbers, so differences among them are precise.
    observe(xyz[n, beads, atoms, 3], energies[n, beads]) -> [n, k], values to average over paths.
        Lengths are in bohr, energies in hartree above the minimum.
    from_levels(temperature, energy, cv) -> its quantities but Q, from the estimates of U / RT and
        Cv / R that a sum over levels gives. Without it, even the cold gets the path integral.
    """

    def estimate(self, evidence: Sequence[Evidence]) -> Mapping[str, Estimate]:
        """Named quantities, from the evidence at each temperature that it asked for."""
