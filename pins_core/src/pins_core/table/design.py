"""Where a table samples, and how many paths each of those temperatures gets."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from pins_core.arrays import Array, Indices
from pins_core.errors import InputError
from pins_core.estimators.curve import bead_covariance, sampling_covariance
from pins_core.pipeline.outcome import Outcome
from pins_core.pipeline.settings import MAX_TABLE_ROWS
from pins_core.sampling.tally import N_REPLICAS
from pins_core.table.internal import Sampled
from pins_core.table.thermo import STANDARD_TEMPERATURE

RATIO = 1.25  # between neighbours, at most
LEAST_WIDTH = 4.0  # hottest over coldest: derivatives from a narrower range cost too much
COLDEST_MARGIN = STANDARD_TEMPERATURE / RATIO  # paths are too dear for a margin below it
MAX_HALVINGS = 2


def grid(first: float, last: float, spacing: float | None) -> Array:
    """The rows of the table: both ends, and every `spacing`, or every whole kelvin, between."""
    start, step = (first, spacing) if spacing else (math.ceil(first), 1.0)
    if (last - start) / step >= MAX_TABLE_ROWS:
        raise InputError(f"A table has at most {MAX_TABLE_ROWS} rows; use a larger --spacing.")
    between = np.round(start + step * np.arange((last - start) // step + 1), 9)
    return np.unique(np.concatenate([[first], between[between < last], [last]]))


def nodes(first: float, last: float, halvings: int = 0) -> list[float]:
    """Even in ln T, with a margin where it is cheap, since derivatives are worst at an end."""
    n_steps = max(math.ceil(math.log(last / first) / math.log(RATIO) - 0.25), 1)
    inside = np.geomspace(first, last, n_steps + 1).tolist()
    if last / first < RATIO**0.5:
        inside = [math.sqrt(first * last)]
    colder = max(min(first, inside[0] / RATIO), COLDEST_MARGIN)
    found = [colder] * (colder < inside[0] / RATIO**0.5) + inside + [inside[-1] * RATIO]
    while found[-1] < LEAST_WIDTH * found[0]:
        found.append(found[-1] * RATIO)
    for _ in range(halvings):
        found = sorted(found + [math.sqrt(low * high) for low, high in pairwise(found)])
    return [round(temperature, 2) for temperature in found]


class Allocation:
    """Q aims at the target everywhere; so does Cp, but for a slack below room temperature."""

    def __init__(self, fit: Sampled, outcomes: Sequence[Outcome], target: float) -> None:
        self.outcomes, temperatures = outcomes, fit.probes
        slack = np.maximum(STANDARD_TEMPERATURE / temperatures, 1) ** 4
        cp = np.maximum(fit.values(temperatures)["cv"], 0) + 2.5
        aims = {"log_q": np.full(len(cp), target), "cv": target * slack * cp}
        errors = fit.errors(temperatures)
        # From here on, each row is one property at one temperature, in units of its aim.
        self.variances = np.concatenate([(errors[name] / aim) ** 2 for name, aim in aims.items()])
        self.gain = np.vstack(
            [fit.curve.gain(temperatures, name) / aim[:, None] for name, aim in aims.items()]
        )
        self.counts = np.array([outcome.tally.n_units for outcome in outcomes])
        self.direct = np.array([outcome.node.effort is None for outcome in outcomes])
        self.sampling = sampling_covariance([outcome.evidence for outcome in outcomes])
        self.unresolved = np.concatenate(
            [
                (fit.curve.interpolation_error(temperatures, name) / aim) ** 2
                for name, aim in aims.items()
            ]
        )
        self.from_beads = self._spread(bead_covariance([each.evidence for each in outcomes]))

    def _spread(self, covariance: Array) -> Array:
        return np.asarray((self.gain @ covariance * self.gain).sum(axis=1))

    @property
    def too_coarse(self) -> bool:
        """Whether an aim is missed because the curve bends between the nodes."""
        return bool(np.any((self.variances > 1) & (self.unresolved > self.variances / 3)))

    def _options(self) -> Iterator[Indices]:
        """One node gets more paths, and hotter ones as many: their noise then cancels in Cp."""
        for index, count in enumerate(self.counts):
            larger = self.counts[(self.counts > count) & (self.counts <= 4 * count)]
            half_more = N_REPLICAS * math.ceil(1.5 * count / N_REPLICAS)
            raised = self.direct & (np.arange(len(self.counts)) >= index) & self.direct[index]
            raised[index] = True
            for goal in sorted({half_more, 2 * count, *larger}):
                yield np.where(raised, np.maximum(self.counts, goal), self.counts)

    def goals(self, room: Array) -> Indices | None:
        """The counts that gain most for their cost, if each node may still spend `room` calls."""
        costs = np.array([max(each.tally.total.calls, 1) for each in self.outcomes]) / self.counts
        sampled = self._spread(self.sampling)
        # More paths are no cure for an error that is not theirs.
        curable = self.variances - self.unresolved - self.from_beads
        excess = self.variances - np.maximum(4 * (self.unresolved + self.from_beads), 1)
        excess[: len(excess) // 2] = self.variances[: len(excess) // 2] - 1  # Q's aim is firm
        missed = (excess > 0) & (curable > 0.3 * self.variances) & (sampled > 0)
        best, best_rate = None, 0.0
        for counts in self._options() if missed.any() else ():
            counts = np.where((counts - self.counts) * costs <= room, counts, self.counts)
            shrink = np.maximum.outer(self.counts, self.counts) / np.maximum.outer(counts, counts)
            cured = 1 - self._spread(self.sampling * shrink)[missed] / sampled[missed]
            benefit = float(np.minimum(cured * curable[missed], excess[missed]).sum())
            worthwhile = benefit > 0.02 * float(excess[missed].sum())
            if worthwhile and (rate := benefit / ((counts - self.counts) @ costs)) > best_rate:
                best, best_rate = counts, rate
        return best
