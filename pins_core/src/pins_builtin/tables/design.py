"""Where a table samples, and with how many paths, until the curve through them is good enough."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pins_builtin.tables.curve import bead_covariance, sampling_covariance
from pins_builtin.tables.thermo import STANDARD_TEMPERATURE, Sampled
from pins_core import InputError
from pins_core.api import (
    N_REPLICAS,
    Array,
    Calculation,
    Conventions,
    HarmonicModel,
    Indices,
    IntegralEstimate,
)

MAX_TABLE_ROWS = 100_000  # every kelvin of the method's range fits, twice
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

    def __init__(self, fit: Sampled, integrals: Sequence[IntegralEstimate], target: float) -> None:
        self.integrals, temperatures = integrals, fit.probes
        slack = np.maximum(STANDARD_TEMPERATURE / temperatures, 1) ** 4
        cp = np.maximum(fit.values(temperatures)["cv"], 0) + 2.5
        aims = {"log_q": np.full(len(cp), target), "cv": target * slack * cp}
        errors = fit.errors(temperatures)
        # From here on, each row is one property at one temperature, in units of its aim.
        self.variances = np.concatenate([(errors[name] / aim) ** 2 for name, aim in aims.items()])
        self.gain = np.vstack(
            [fit.curve.gain(temperatures, name) / aim[:, None] for name, aim in aims.items()]
        )
        self.counts = np.array([integral.tally.n_blocks for integral in integrals])
        self.direct = np.array([integral.plan.effort is None for integral in integrals])
        self.sampling = sampling_covariance([integral.evidence for integral in integrals])
        self.unresolved = np.concatenate(
            [
                (fit.curve.interpolation_error(temperatures, name) / aim) ** 2
                for name, aim in aims.items()
            ]
        )
        self.from_beads = self._spread(bead_covariance([each.evidence for each in integrals]))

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
        costs = np.array([max(each.tally.total.calls, 1) for each in self.integrals]) / self.counts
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


@dataclass(frozen=True)
class Sampling:
    integrals: list[IntegralEstimate]
    conventions: Conventions
    fit: Sampled


def sample(calculation: Calculation, span: tuple[float, float]) -> Sampling | None:
    """None if a stop came before every node had an estimate.

    Each decision follows from the samples alone and is stored with them, so a resumed table
    takes the same steps.
    """
    settings, state, latest = calculation.settings, calculation.runner.state.ongoing, None
    while True:
        halvings = state.setdefault(("table", "halvings"), 0)
        temperatures = nodes(*span, halvings)
        groups, conventions = calculation.converge([[each] for each in temperatures])
        integrals = [integral for (integral,) in groups if integral]
        if conventions is None or len(integrals) < len(temperatures):
            return latest
        model = HarmonicModel.of(calculation.survey(), calculation.problem.surface)
        evidence = [integral.evidence for integral in integrals]
        fit = Sampled(evidence, conventions, model, settings.beads, span)
        latest = Sampling(integrals, conventions, fit)
        if calculation.stopped or settings.fixed_effort:
            return latest
        allocation = Allocation(fit, integrals, settings.target)
        if allocation.too_coarse and halvings < MAX_HALVINGS:
            state[("table", "halvings")] += 1
            continue
        spent = np.array([calculation.calls(each) for each in temperatures])
        # A node that gave up on its own target is not asked for more.
        affordable = np.array([each.shortfall(settings.target) <= 1 for each in integrals])
        goals = allocation.goals((settings.call_budget - spent) * affordable)
        if goals is None:
            return latest
        for integral, goal in zip(integrals, goals.tolist(), strict=True):
            calculation.set_goal(integral, goal)
