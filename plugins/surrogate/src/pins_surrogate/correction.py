"""Calls the true surface along the stand-in's paths, until their correction is good enough."""

import math
from dataclasses import replace

import numpy as np

from pins_core import Estimate, SurfaceError
from pins_surrogate import estimator
from pins_surrogate.calls import TrueCalls
from pins_surrogate.estimator import Sample, Terms
from pins_surrogate.model.fit import Points
from pins_surrogate.model.stand_in import StandIn
from pins_surrogate.paths import PathSource

FIRST_SINGLES, FIRST_COMBS, FIRST_TEETH = 64, 32, 4
# A fit's misses have long tails, so a small sample may look too good. One below these sizes is
# believed only if its error is so many times below the aim.
TRUSTED_SINGLES, TRUSTED_COMBS, DISTRUST = 256, 256, 3
LEAST_GROWTH, MOST_GROWTH, SPARE = 1.2, 4, 1.1  # in a round: never a crawl, never a blind leap
MOST_FAILED = 0.1  # of the beads: no error bar makes up for more


class Correction:
    """ln <exp(-beta mean (V - U))> over the paths of `source`. `latest` is the last estimate.

    whole_step: as `estimator.terms` takes it, for a comb that has every bead of its path.
    temperature: the one that is charged with the calls.
    """

    def __init__(
        self,
        source: PathSource,
        calls: TrueCalls,
        stand_in: StandIn,
        temperature: float | None,
        whole_step: Estimate | None,
    ) -> None:
        self.source, self.calls, self.stand_in = source, calls, stand_in
        self.temperature, self.whole_step = temperature, whole_step
        self.n_singles, self.n_combs, self.teeth = FIRST_SINGLES, 0, 0
        self.latest: Terms | None = None
        self.spread = math.nan  # of beta (V - U) over the beads
        self._measured: tuple[int, int, int] | None = None

    def points(self, count: int) -> Points:
        """The first single beads."""
        return self.calls(self.source.first(count, False).xyz[:, 0], self.temperature)

    def _sample(self, count: int, teeth: int = 0) -> Sample:
        drawn = self.source.first(count, bool(teeth))
        xyz = drawn.xyz[:, np.arange(teeth or 1) * drawn.xyz.shape[1] // (teeth or 1)]
        found = self.calls(xyz.reshape(-1, *xyz.shape[2:]), self.temperature)
        x = -self.source.beta * (found.energies - self.stand_in(found.xyz))
        sample = Sample(x.reshape(count, -1), drawn.weights, drawn.families)
        if sample.failed_share > MOST_FAILED or np.isnan(sample.x).any(axis=1).mean() > 0.5:
            raise SurfaceError(
                f"{sample.failed_share:.0%} of the calls along the paths failed, so there is no "
                f"result. {self.calls.failures[0]}"
            )
        return sample

    def measure(self) -> Terms:
        sizes = self.n_singles, self.n_combs, self.teeth
        if self.latest is None or sizes != self._measured:
            combs = self._sample(self.n_combs, self.teeth) if self.n_combs else None
            step = estimator.LACKING if not combs or self._more_teeth() else self.whole_step
            singles = self._sample(self.n_singles)
            self.latest, self.spread = estimator.terms(singles, combs, step), singles.spread
            self._measured = sizes
        return self.latest

    def _more_teeth(self) -> int:
        """The next size of a comb, or zero. Each holds the last; spacings differ by a bead."""
        beads, wanted = self.source.first(1, True).xyz.shape[1], 2 * self.teeth or FIRST_TEETH
        return 0 if self.teeth == beads else wanted if 2 * wanted <= beads else beads

    def singles_needed(self, aim: float) -> float:
        return self.n_singles * (self.measure().first.error / aim) ** 2

    def _goals(self, terms: Terms, aim: float) -> tuple[float, float]:
        """The cheapest numbers of single beads and of combs that meet the aim."""
        allowed = max(aim**2 - terms.open**2 - terms.failed**2, aim**2 / 4)
        if not self.n_combs:
            terms = replace(
                terms,
                first=replace(terms.first, error=math.hypot(terms.first.error, terms.rest.error)),
                rest=Estimate(0, 0),
            )
        counts, errors = (
            np.array([self.n_singles, self.n_combs]),
            np.array([terms.first.error, terms.rest.error]),
        )
        costs, spreads = np.sqrt([1, self.teeth or 1]), errors * np.sqrt(counts)
        goals = SPARE * spreads / costs * (spreads @ costs) / allowed * (errors @ errors > allowed)
        trusted = np.minimum([TRUSTED_SINGLES, TRUSTED_COMBS], (DISTRUST * spreads / aim) ** 2)
        singles, combs = np.maximum(goals, trusted)
        return float(singles), float(combs)

    def confirm(self, aim: float) -> None:
        """Take the single beads that `converge` would take in any case."""
        wanted = min(TRUSTED_SINGLES, DISTRUST**2 * self.singles_needed(aim))
        more = min(math.ceil(wanted) - self.n_singles, self.calls.room(self.temperature) // 4)
        self.n_singles += max(more, 0)

    def converge(self, aim: float, most_open: float) -> None:
        """Or until the calls that are allowed are spent. `most_open` bounds `Terms.open`."""
        while True:
            terms, room = self.measure(), self.calls.room(self.temperature)
            if terms.open > most_open and (teeth := self._more_teeth()):
                n_combs = self.n_combs or FIRST_COMBS
                if n_combs * (teeth - self.teeth) <= room:
                    self.n_combs, self.teeth = n_combs, teeth
                    continue
            counts, costs = np.array([self.n_singles, self.n_combs]), np.array([1, self.teeth])
            goals = np.array(self._goals(terms, aim))
            grown = np.clip(goals, LEAST_GROWTH * counts, MOST_GROWTH * counts)
            more = np.where(goals > counts, np.ceil(grown) - counts, 0)
            more = np.floor(more * min(max(room, 0) / max(more @ costs, 1), 1)).astype(int)
            self.calls.foreseen = int(np.maximum(goals - counts - more, 0) @ costs)
            if not more.any():
                return
            self.n_singles, self.n_combs = (counts + more).tolist()
