"""Where a table samples, and with how many paths, until the curve through them is good enough."""

import math
from collections.abc import Iterator
from itertools import compress, pairwise

import numpy as np

from pins_builtin.tables.joined import Joined
from pins_builtin.tables.thermo import Sampled
from pins_core import InputError
from pins_core.api import N_REPLICAS, Array, Calculation, ColdModel, Indices, Mask
from pins_core.units import STANDARD_TEMPERATURE

MAX_TABLE_ROWS = 100_000  # every kelvin of the method's range fits, twice
RATIO = 1.25  # between neighbouring nodes; finer steps are paid for only if the curve bends
STRETCH = 0.25  # of a step: a range that is longer by less is not worth another node
NODE_DECIMALS = 2  # of a kelvin, so that the nodes read well in a result
LEAST_WIDTH = 4.0  # hottest over coldest: derivatives from a narrower range cost too much
COLDEST_MARGIN = STANDARD_TEMPERATURE / RATIO  # paths are too dear for a margin below it
MAX_HALVINGS = 2  # of the steps; each doubles the number of integrals
COLD_SLACK = 4  # Cp's aim widens as 1 / T to this power, since cold paths need many beads
COARSE_RATIO = 3  # more nodes are the cure once over 1 in 3 of a variance arises between them
LEAST_CURABLE = 0.3  # of a variance; where noise is less of it, more paths gain little
FLOOR_FACTOR = 4  # Cp settles for this times the variance that no number of paths removes
SMALL_RAISE, LARGE_RAISE, CATCH_UP = 1.5, 2, 4  # factors on paths; modest, as errors are noisy
# A stand-in's correction may take the first share of an aim's variance. Beyond it, the nodes that
# cause the second share of that get twice the calls.
CORRECTION_SHARE, CULPRIT_SHARE = 0.7, 0.15
FIRST_DOUBLINGS, MOST_DOUBLINGS = -1, 3  # against a lone temperature: the curve pools the nodes
CALLS_FOR_CP = 0.3  # over the target squared, 3000 at 1 %: after so many, only Q's aim gets more
LEAST_BENEFIT = 0.02  # of the excess variance; a smaller gain is not worth another round
# Errors are noisy, so they are measured again once the plan is to leave the first share of the
# excess variance, or to multiply the calls by the second number.
ROUND_REMAINDER, ROUND_GROWTH = 0.1, 1.4


def grid(first: float, last: float, spacing: float | None) -> Array:
    """The rows of the table: both ends, and every `spacing`, or every whole kelvin, between."""
    start, step = (first, spacing) if spacing else (math.ceil(first), 1.0)
    if (last - start) / step >= MAX_TABLE_ROWS:
        raise InputError(f"A table has at most {MAX_TABLE_ROWS} rows; use a larger --spacing.")
    between = np.round(start + step * np.arange((last - start) // step + 1), 9)  # undo float noise
    return np.unique(np.concatenate([[first], between[between < last], [last]]))


def nodes(first: float, last: float, halvings: int = 0) -> list[float]:
    """Even in ln T, with a margin where it is cheap, since derivatives are worst at an end."""
    n_steps = max(math.ceil(math.log(last / first) / math.log(RATIO) - STRETCH), 1)
    inside = np.geomspace(first, last, n_steps + 1).tolist()
    if last / first < RATIO**0.5:
        inside = [math.sqrt(first * last)]
    colder = max(min(first, inside[0] / RATIO), COLDEST_MARGIN)
    cold_margin = [colder] if colder < inside[0] / RATIO**0.5 else []
    found = [*cold_margin, *inside, inside[-1] * RATIO]
    while found[-1] < LEAST_WIDTH * found[0]:
        found.append(found[-1] * RATIO)
    for _ in range(halvings):
        found = sorted(found + [math.sqrt(low * high) for low, high in pairwise(found)])
    return [round(temperature, NODE_DECIMALS) for temperature in found]


class Allocation:
    """Q aims at the target everywhere; so does Cp, but for a slack below room temperature."""

    def __init__(self, fit: Sampled, target: float) -> None:
        self.fit, probes = fit, fit.probes
        slack = np.maximum(STANDARD_TEMPERATURE / probes, 1) ** COLD_SLACK
        cp = np.maximum(fit.values(probes)["cv"], 0) + 2.5
        # From here on, each row is one property at one temperature, in units of its aim.
        names = ("log_q", "cv")
        aims = np.concatenate([np.full(len(cp), target), target * slack * cp])
        self.variances = (np.concatenate([fit.errors(probes)[name] for name in names]) / aims) ** 2
        self.gain = np.vstack([fit.curve.gain(probes, name) for name in names]) / aims[:, None]
        self.gain = self.gain[:, : len(fit.integrals)]  # a cold model's values follow the nodes'
        between = np.concatenate([fit.curve.interpolation_error(probes, name) for name in names])
        self.unresolved = (between / aims) ** 2
        bends = self.unresolved > self.variances / COARSE_RATIO
        self.too_coarse = np.any(bends & (self.variances > 1))  # so that an aim is missed
        self.corrected = (np.concatenate([fit.correction_errors[x] for x in names]) / aims) ** 2
        self.counts = np.array([integral.tally.n_blocks for integral in fit.integrals])
        self.direct = np.array([integral.plan.effort is None for integral in fit.integrals])

    def rough_nodes(self, for_cp: bool) -> list[float]:
        """Those whose correction keeps Q from its aim, or Cp."""
        curve, missed = (
            self.fit.correction,
            (self.corrected > CORRECTION_SHARE) & (self.variances > 1),
        )
        missed[len(self.fit.probes) :] &= for_cp
        if curve is None:
            return []
        gains = np.vstack([curve.gain(self.fit.probes, name) for name in ("log_q", "cv")])
        parts = gains[missed] ** 2 * np.diag(curve.noise)
        is_rough = (parts > CULPRIT_SHARE * parts.sum(axis=1, keepdims=True)).any(axis=0)
        return [each.plan.temperature for each in compress(self.fit.integrals, is_rough)]

    def _spread(self, covariance: Array, rows: Mask | slice = slice(None)) -> Array:
        gain = self.gain[rows]
        return np.asarray((gain @ covariance * gain).sum(axis=1))

    def _options(self, counts: Indices) -> Iterator[Indices]:
        """One node gets more paths, and hotter ones as many: their noise then cancels in Cp."""
        for index, count in enumerate(counts):
            larger = counts[(counts > count) & (counts <= CATCH_UP * count)]
            least = N_REPLICAS * math.ceil(SMALL_RAISE * count / N_REPLICAS)
            raised = self.direct & (np.arange(len(counts)) >= index) & self.direct[index]
            raised[index] = True
            for goal in sorted({least, LARGE_RAISE * count, *larger}):
                yield np.where(raised, np.maximum(counts, goal), counts)

    def _sampled(self, counts: Indices, rows: Mask) -> Array:
        """The variance from sampling that is expected of those rows with so many blocks."""
        shrink = np.maximum.outer(self.counts, self.counts) / np.maximum.outer(counts, counts)
        return self._spread(self.fit.sampling_noise * shrink, rows)

    def goals(self, room: Array) -> Indices | None:
        """The counts that gain most for their cost, if each node may still spend `room` calls."""
        fit, n_probes = self.fit, len(self.fit.probes)
        costs = np.array([max(each.tally.total.calls, 1) for each in fit.integrals]) / self.counts
        sampled, from_beads = self._spread(fit.sampling_noise), self._spread(fit.bead_noise)
        # More paths are no cure for an error that is not theirs.
        curable = self.variances - self.unresolved - from_beads - self.corrected
        excess = self.variances - np.maximum(FLOOR_FACTOR * (self.unresolved + from_beads), 1)
        excess[:n_probes] = self.variances[:n_probes] - 1  # Q's aim is firm
        missed = (excess > 0) & (curable > LEAST_CURABLE * self.variances) & (sampled > 0)

        def excess_with(counts: Indices) -> float:
            cured = (1 - self._sampled(counts, missed) / sampled[missed]) * curable[missed]
            return float(np.maximum(excess[missed] - cured, 0).sum())

        goals, at_first = self.counts, float(excess[missed].sum())
        while (left := excess_with(goals)) > ROUND_REMAINDER * at_first:
            best, best_rate = None, 0.0
            for counts in self._options(goals):
                counts = np.where((counts - self.counts) * costs <= room, counts, goals)
                benefit, cost = left - excess_with(counts), (counts - goals) @ costs
                if benefit > LEAST_BENEFIT * left and benefit / cost > best_rate:
                    best, best_rate = counts, benefit / cost
            if best is None:
                break
            if (goals := best) @ costs > ROUND_GROWTH * self.counts @ costs:
                break
        return None if goals is self.counts else goals


def sample(
    calculation: Calculation, span: tuple[float, float], model: ColdModel | None = None
) -> Sampled | None:
    """None if a stop came before every node had an estimate. A `model` joins at the first node.

    Each decision follows from the samples alone and is stored with them, so a resumed table
    takes the same steps.
    """
    settings, state, fit = calculation.settings, calculation.memory, None
    while True:
        halvings = state.setdefault(("table", "halvings"), 0)
        temperatures = nodes(*span, halvings)
        doublings = {t: state.get(("table", "doublings", t), FIRST_DOUBLINGS) for t in temperatures}
        calculation.sharpen_corrections({t: 2 ** (n / 2) for t, n in doublings.items()})
        groups, conventions = calculation.converge([[each] for each in temperatures])
        integrals = [integral for (integral,) in groups if integral]
        if conventions is None or len(integrals) < len(temperatures):
            return fit
        if model and not calculation.stopped and model.asks_for_more(calculation, integrals[0]):
            continue
        found = calculation, integrals, conventions, span
        fit = Joined(*found, model) if model else Sampled(*found)
        is_outdated = model and calculation.cold_plan().model is not model
        if calculation.stopped or settings.fixed_effort or is_outdated:
            return fit
        allocation = Allocation(fit, settings.target)
        if allocation.too_coarse and halvings < MAX_HALVINGS:
            state[("table", "halvings")] += 1
            continue
        rough = allocation.rough_nodes(calculation.calls() < CALLS_FOR_CP / settings.target**2)
        if rough := [t for t in rough if doublings[t] < MOST_DOUBLINGS]:
            state |= {("table", "doublings", t): doublings[t] + 1 for t in rough}
            continue
        room = np.array([calculation.budget.room(each) for each in temperatures])
        # A node that gave up on its own target is not asked for more.
        affordable = np.array([each.shortfall(settings.target) <= 1 for each in integrals])
        goals = allocation.goals(room * affordable)
        if goals is None:
            return fit
        for integral, goal in zip(integrals, goals.tolist(), strict=True):
            calculation.set_goal(integral, goal)
