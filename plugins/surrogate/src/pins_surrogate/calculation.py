"""A calculation that integrates a stand-in, and corrects every result to the true surface."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from statistics import fmean
from typing import Any

import numpy as np

from pins_core import Estimate, Event, HoleError, SurfaceError, api
from pins_core.api import (
    Array,
    Calculation,
    Conventions,
    IntegralEstimate,
    IntegrandBuilder,
    Listener,
    Problem,
    Runner,
    Stopped,
    Survey,
)
from pins_surrogate import DEFAULT_ERROR, NAME, estimator
from pins_surrogate.calls import TrueCalls
from pins_surrogate.correction import Correction
from pins_surrogate.description import described, is_news
from pins_surrogate.minima import quenched, true_hessian
from pins_surrogate.model.fit import MOST_UNKNOWNS
from pins_surrogate.paths import PathSource
from pins_surrogate.training import Training

PATH_SHARE, CORRECTION_SHARE = 0.6, 0.79  # of the target; their squares add up to just under 1
MOST_OPEN = 0.25  # of the aim. That error has one sign, so beyond this a path gets more beads
GROUND_SLACK = 1.4  # times half the target, for the stand-in's E0 and for its correction each
GROUND_COST = 2  # its correction takes about the calls of so many temperatures
LOOSEST = 0.5  # the largest target that settings take
SCOUTING_ROUNDS = 2  # the first paths give as many points as so many rounds of walks
# Twice the points take about this share of the variance away, until the form of the stand-in is
# the limit. That shows as a refit which leaves more than the second share.
REFIT_GAIN, SATURATED = 0.5, 0.8
MAX_REFITS, MAX_SURVEYS = 6, 4  # the second for each refit, as its pits are filled
ALIKE = 1.6  # paths at temperatures within this factor go to much the same places
USUAL_TEMPERATURE = 300.0  # K, of the paths that train a stand-in for E0 alone
# At its two ends, a line of four relaxation times misses up to a quarter of the second order, and
# more of the third. So the higher orders are 1 to 1.5 times what it shows.
LINE_ENDS = Estimate(1.25, 0.25)

notice = api.wording(__package__)


def _spanning(temperatures: Sequence[float]) -> list[float]:
    """Both ends, and enough between that the paths of those left out are like a neighbour's."""
    kept = [min(temperatures)]
    for temperature in sorted(temperatures):
        if min(temperature / kept[-1], max(temperatures) / temperature * ALIKE**0.5) >= ALIKE:
            kept.append(temperature)
    return sorted({*kept, max(temperatures)})


class SurrogateCalculation(Calculation):
    """Once it is trained, `problem` and `runner` are the stand-in's, and `calls` the true ones."""

    def __init__(
        self, problem: Problem, runner: Runner, listener: Listener, most_unknowns: int
    ) -> None:
        super().__init__(problem, runner, listener)
        self._true = problem, runner
        self._calls = TrueCalls(problem, runner, listener)
        self._training = Training(problem, self._calls, most_unknowns)
        self._corrections: dict[float | None, Correction] = {}
        self._spent: Counter[float | None] = Counter()  # the calls of earlier stand-ins
        self._is_begun = self._is_trained = False
        self._aim = CORRECTION_SHARE * (problem.settings.error or DEFAULT_ERROR)
        self._sharpening: Mapping[float, float] = {}

    def _adopt(self) -> None:
        """Integrate the latest stand-in, once its survey meets no pit."""
        training = self._training
        for n_left in reversed(range(MAX_SURVEYS)):
            self._work_on_stand_in()
            try:
                pits = training.pits_among(self.survey().wells)
            except HoleError as hole:
                if not n_left or hole.xyz is None:
                    raise SurfaceError(
                        "No stand-in without false wells was found. The surface may have kinks, as "
                        "where electronic states cross; use another level, or --surrogate off."
                    ) from hole
                pits = np.array([hole.xyz]) * self.problem.surface.length_unit
            if not (len(pits) and n_left):
                return
            training.fill(pits)

    def _work_on_stand_in(self) -> None:
        (problem, runner), training = self._true, self._training
        for owner in (None, *filter(None, self._corrections)):
            self._spent[owner] = self.surrogate_calls(owner)
        self._corrections.clear()
        runner = runner.on_surface(training.key, training.recipe)
        notices = [*problem.notices, *training.molecule.notices]
        notices += [notice("bare_copies")] * (problem.settings.spin == "none")
        problem = replace(
            problem,
            settings=replace(problem.settings, max_calls=None),
            potential=runner.surface.potential,
            components=runner.components.fork(api.Surface.evaluate),
            notices=notices,
        )
        self.work_on(problem, runner, PATH_SHARE)
        if error := self.settings.error:
            looser = replace(self.settings, error=min(GROUND_SLACK * error, LOOSEST))
            self.exploration = replace(self.exploration, settings=looser)

    def _at(self, temperatures: Sequence[float]) -> list[Correction]:
        if new := [t for t in dict.fromkeys(temperatures) if t not in self._corrections]:
            # More beads may come later. The first plan serves on, so that no call is lost.
            stored = self.runner.state.ongoing.setdefault((NAME, "plans"), {})
            if lacking := [t for t in new if t not in stored]:
                stored |= self.plans(lacking)
            plans, valence = [stored[t] for t in new], self._training.stand_in.valence
            sources = PathSource.of_rings(self.runner, self._key, valence, plans)
            for plan, source in zip(plans, sources, strict=True):
                step = estimator.SMOOTH if plan.weighting.extrapolated else None
                own = source, self._calls, self._training.stand_in, plan.temperature, step
                self._corrections[plan.temperature] = Correction(*own)
        return [self._corrections[t] for t in temperatures]

    @property
    def _key(self) -> int:
        return api.stream_key(self.settings.seed, *self._training.key)

    def _refit(self, corrections: list[Correction], n_points: int) -> None:
        """Points that train a stand-in never correct it, so the next one starts afresh."""
        count = math.ceil(n_points / len(corrections))
        self._training.refit(
            [each.points(max(count, each.n_singles * bool(each.latest))) for each in corrections]
        )
        self._adopt()

    def _worth_refit(
        self, corrections: list[Correction], count: int, before: float
    ) -> float | None:
        """The calls that `count` temperatures would need without a refit, if one is cheaper."""
        needed = count * fmean(each.singles_needed(self._aim) for each in corrections)
        cost = max(len(self._training.points), sum(each.n_singles for each in corrections))
        room = min(self._calls.room(each.temperature) for each in corrections)
        is_affordable = 3 * cost / len(corrections) < room
        return needed if is_affordable and cost / REFIT_GAIN < needed < SATURATED * before else None

    def _train(self, temperatures: Sequence[float]) -> None:
        """On the paths at these temperatures, while that saves more calls than it takes."""
        self._is_begun, training = True, self._training
        asked = self.memory.setdefault((NAME, "temperatures"), list(temperatures))
        temperatures = _spanning(asked)
        training.begin(max(temperatures))
        self._adopt()
        self._refit(self._at(temperatures), SCOUTING_ROUNDS * training.round_size)
        lacks_ground = (
            self.settings.zero != "minimum" and self.problem.potential.zero_point_energy is None
        )
        before, count = math.inf, len(asked) + GROUND_COST * lacks_ground
        for _ in range(MAX_REFITS):
            corrections = self._at(temperatures)
            needed = self._worth_refit(corrections, count, before)
            if needed is None:  # a larger sample, which is wanted anyway, may show worse misses
                for correction in corrections:
                    correction.confirm(self._aim)
                needed = self._worth_refit(corrections, count, before)
            if needed is None:
                break
            before, self._calls.foreseen = needed, int(REFIT_GAIN * needed)
            self._refit(corrections, len(training.points))
        training.find_minimum(self.survey().wells)
        self._is_trained = True
        if n_recalled := self._calls.n_recalled:
            self.listener(Event(f"Calls of earlier runs were used again: {n_recalled} so far."))

    def foresee(self, groups: Sequence[Sequence[float]], with_ground: bool = False) -> None:
        if not self._is_begun:
            self._train(sorted({t for group in groups for t in group}) or [USUAL_TEMPERATURE])
        super().foresee(groups, with_ground)

    def survey(self) -> Survey:
        if not self._is_begun:
            self._train(self.settings.temperatures)
        survey = super().survey()
        return replace(survey, notices=[each for each in survey.notices if is_news(each)])

    def converge(
        self, groups: Sequence[Sequence[float]]
    ) -> tuple[list[list[IntegralEstimate | None]], Conventions | None]:
        try:
            self.foresee(groups)
        except Stopped:
            self.stopped = True
            return [[None] * len(group) for group in groups], None
        integrals, conventions = super().converge(groups)
        try:
            temperatures = [] if self.stopped else [t for group in groups for t in group]
            for t, correction in zip(temperatures, self._at(temperatures), strict=True):
                correction.converge(self._aim / self._sharpening.get(t, 1), MOST_OPEN * self._aim)
        except Stopped:
            self.stopped = True
        self._note_failures()
        return [list(map(self._corrected, group)) for group in integrals], conventions

    @property
    def _offset(self) -> float:
        """The stand-in's minimum above the true one."""
        return self.survey().minimum - float(self._training.lowest.energies[0])

    def _corrected(self, integral: IntegralEstimate | None) -> IntegralEstimate | None:
        correction = self._corrections.get(integral.plan.temperature) if integral else None
        if integral is None or correction is None or correction.latest is None:
            return None
        terms, shift = correction.latest, correction.source.beta * self._offset
        found = Estimate(terms.total.value - shift, terms.total.error)
        return integral.corrected(found, math.hypot(terms.open, terms.failed))

    def energy_corrections(self, y: Array, temperature: float | None = None) -> Array:
        points = self._calls(self.problem.surface.jacobi.to_cartesian(y), temperature)
        self._note_failures()
        return np.asarray(points.energies - self._training.stand_in(points.xyz))

    def force_constants(self, y: Array) -> Array:
        jacobi = self.problem.surface.jacobi
        well = quenched(self._calls, self._training.stand_in, jacobi.to_cartesian(y))[0]
        return true_hessian(self._calls, api.aligned(jacobi.from_cartesian(well.xyz[0]), y))

    def sharpen_corrections(self, factors: Mapping[float, float]) -> None:
        self._sharpening = factors

    def ground_correction(self, aim: float) -> Estimate:
        """-ln <exp(-integral of V - U)> over a line of imaginary time, per its length."""
        if None not in self._corrections:
            lines = api.resolve("ground_state", "diffusion").lines(self.exploration)
            source = PathSource.of_ground(
                self.runner, self._key, self._training.stand_in.valence, lines
            )
            own = source, self._calls, self._training.stand_in, None, estimator.LACKING
            self._corrections[None] = Correction(*own)
        correction = self._corrections[None]
        correction.converge(aim * correction.source.beta, MOST_OPEN * aim * correction.source.beta)
        self._note_failures()
        terms, length = correction.measure(), correction.source.beta
        value = terms.first.value + LINE_ENDS.value * terms.rest.value
        error = math.hypot(terms.total.error, LINE_ENDS.error * terms.rest.value)
        return Estimate(self._offset - value / length, error / length)

    def _note_failures(self) -> None:
        notices, failures = self.problem.notices, self._calls.failures
        notices[:] = [each for each in notices if each.kind != "failed_calls"]
        if failures:
            counts = {"count": len(failures), "calls": self.calls()}
            notices.append(notice("failed_calls", **counts, reason=min(failures)))

    def calls(self, temperature: float | None = None) -> int:
        return self._calls.count(temperature)

    def surrogate_calls(self, temperature: float | None = None) -> int:
        own = self._corrections.items()
        drawn = sum(each.source.calls for owner, each in own if temperature in (None, owner))
        if self.runner is self._true[1]:
            return self._training.walk_calls * (temperature is None)
        return self._spent[temperature] + super().calls(temperature) + drawn

    @property
    def unfinished_calls(self) -> int:
        return 0

    @property
    def call_seconds(self) -> float:
        return self._calls.seconds

    def expected_calls(self, in_all: bool = False) -> float:
        return self.calls() + self._calls.n_waiting + self._calls.foreseen

    @property
    def stage(self) -> str:
        if not self._is_trained:
            return "training the stand-in"
        return "correcting the stand-in" if self._calls.n_waiting else super().stage

    def status(self) -> Event:
        if self._calls.n_waiting or not self._is_trained:
            return self._calls.status(self.stage)
        event = super().status()
        return replace(event, text=f"{event.text} on the stand-in; {self.calls()} calls made")

    @property
    def surrogate(self) -> dict[str, Any] | None:
        if not self._is_trained:
            return None
        corrections = [each for each in self._corrections.values() if each.latest]
        return described(self._training, corrections)


class Surrogate(IntegrandBuilder):
    """The integrand `surrogate`. With fewer unknowns, the stand-in is quicker and poorer."""

    name = NAME

    def __init__(self, most_unknowns: int = MOST_UNKNOWNS) -> None:
        self.calculation = partial(SurrogateCalculation, most_unknowns=most_unknowns)
