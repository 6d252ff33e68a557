"""Nested sampling in log space, as a run that can be stored between any two short steps."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from pins_core.arrays import Array, Indices, Mask
from pins_core.errors import PinsError
from pins_core.sampling.mixing import Mixing
from pins_core.sampling.protocols import (
    LOG_NULL,
    Constraint,
    Effort,
    Latent,
    LogLikelihood,
    MoveSet,
    RunReport,
    Samples,
)
from pins_core.sampling.streams import Noise, generator, stream_key

STOP_TOLERANCE = 1e-5  # the paper's rule: stop when L X < 1e-5 Z
FAMILY_DEPTH = 8.0  # nats over which families are followed, so that a lasting trait can tell
MAX_KINSHIP = 0.25  # or until so many pairs are related; beyond it an excess could not show
MAX_VARIANCE = 8.0  # of ln Z; beyond it a run says nothing, and the error only says so
# Batches drawn to get off a plateau. A finite one may be all there is; one at -inf holds nothing.
FINITE_SEARCH, INFINITE_SEARCH = 256, 4096
LEAST_SEARCHING = 4  # live points: half of fewer is a single point
MAX_DEPTH, DEPTH_PER_DIMENSION = 200, 40  # nats; doubles resolve no more than 37 in a coordinate
FIRST_SCALE = 2.4  # over sqrt(dimension): the best step on a Gaussian (Gelman, Roberts, Gilks 1996)
MAX_SCALE = 4  # of the cloud's width: a longer step only leaves the cloud
QUARTILE_GAP = 0.45  # the lower quartile of the distance between two standard normal numbers
LEAST_CLOUD, MOST_CLOUD = 8, 512  # points that give its width: fewer are noise, more cost time
BLIND_WIDTH = 0.1  # of a cloud too small to measure: a tenth of the prior's
RETUNINGS = 8  # about so many measurements of the width in a nat suffice: it shrinks slowly
LAGS = (1, 2, 3)  # each point is paired with so many others, and not with all, to save time
TUNING_GAIN = 2  # ln(step) per excess of acceptance: 0.1 too much makes it a fifth longer
TRUSTED_TRIALS, TRUSTED_WALKERS = 400, 16  # they give the acceptance to about 0.02
TUNINGS_PER_NAT, MAX_HASTE = 16, 0.25  # fewer walkers still tune so often, in parts so large
SEGMENT_STEPS, SEGMENT_TRIALS = 32, 256  # at least so many, to hide the cost of Python


def segment_steps(n_walkers: int) -> int:
    """The steps of a walk between two chances to store the run."""
    return max(SEGMENT_STEPS, SEGMENT_TRIALS // max(n_walkers, 1))


@dataclass
class Run:
    """The whole state of a run."""

    key: int
    points: Array = field(default_factory=lambda: np.empty((0, 0)))
    log_l: Array = field(default_factory=lambda: np.empty(0))
    log_birth: Array = field(default_factory=lambda: np.empty(0))
    log_x: float = 0.0  # prior mass above the floor
    log_z: float = -math.inf
    mean_log_l: float = 0.0  # over the posterior
    search_variance: float = 0.0  # of log_x, from the search that got off a plateau
    floor: float = -math.inf
    iteration: int = 0
    scale: float = 1.0
    step: Array = field(default_factory=lambda: np.empty(0))
    walkers: Indices = field(default_factory=lambda: np.empty(0, np.intp))
    parent_log_l: Array = field(default_factory=lambda: np.empty(0))
    families: Indices = field(default_factory=lambda: np.empty(0, np.intp))
    fair_kinship: float = 0.0  # since the families were founded
    steps_left: int = 0
    mixing: Mixing = field(default_factory=Mixing)
    done: bool = False

    @property
    def information(self) -> float:
        """H, in nats."""
        return max(self.mean_log_l - self.log_z, 0.0) if self.log_z > LOG_NULL else 0.0


@dataclass
class Descent:
    """The algorithm for one problem, as a `Stepper`. The caller finishes an `endless` run."""

    log_likelihood: LogLikelihood
    prior: Latent
    moves: MoveSet
    effort: Effort
    endless: bool = False

    def start(self, key: int) -> Run:
        return Run(key)

    def report(self, run: Run) -> RunReport | None:
        if not run.done:
            return None
        return RunReport(run.iteration, run.information, self._log_z_variance(run), run.mixing)

    def _log_z_variance(self, run: Run) -> float:
        """The relative variance of Z: H / K, corrected for batches, short walks and skew."""
        share = self.effort.removals / self.effort.live
        per_nat = share / (1 - share) / -math.log1p(-share)
        descent = (run.information + 1) * per_nat / self.effort.live * run.mixing.inflation
        return math.expm1(min(descent + run.search_variance, MAX_VARIANCE))

    def advance(self, run: Run) -> Samples | None:
        """Do a bounded piece of work; return the points that it retired."""
        if not len(run.points):
            return self._populate(run)
        if run.steps_left:
            self._walk_segment(run)
            return None
        return self.finish(run) if self._is_deep_enough(run) else self._remove_worst(run)

    def samples(self, run: Run) -> Iterator[Samples]:
        while not run.done:
            if (retired := self.advance(run)) is not None:
                yield retired

    def finish(self, run: Run) -> Samples:
        """The remainder: the live points share the mass that is left."""
        run.done = True
        if run.fair_kinship:
            run.mixing.add_families(run.families, run.fair_kinship)
        return self._retire(run, np.arange(len(run.log_l)), run.log_x - math.log(len(run.log_l)))

    def _draw(self, run: Run, attempt: int, n_points: int) -> tuple[Array, Array]:
        points = self.prior.draw(n_points, generator(run.key, "prior", attempt))
        return points, np.array(self.log_likelihood(points), dtype=float)

    def _populate(self, run: Run) -> Samples | None:
        n_points = max(self.effort.live, self.effort.initial)
        run.points, run.log_l = self._draw(run, 0, n_points)
        run.log_birth = np.full(n_points, -np.inf)
        run.scale = FIRST_SCALE / math.sqrt(self.prior.dimension)
        above = run.log_l > run.log_l.min()
        if np.count_nonzero(above) > self.effort.live // 2 or self.effort.live < LEAST_SEARCHING:
            return None
        return self._leave_plateau(run, above)

    def _leave_plateau(self, run: Run, above: Mask) -> Samples:
        """Draw until enough points lie above the lowest level, and count the mass that it takes."""
        level, wanted = float(run.log_l.min()), self.effort.live // 2
        points, log_l, n_drawn = run.points[above], run.log_l[above], len(run.log_l)
        for attempt in range(1, FINITE_SEARCH if level > -math.inf else INFINITE_SEARCH):
            more, more_log_l = self._draw(run, attempt, self.effort.live)
            hits, missing = np.flatnonzero(more_log_l > level), wanted - len(log_l)
            # Stopping just short of the hit after the last wanted keeps the ratio unbiased.
            n_drawn += int(hits[missing]) if len(hits) > missing else len(more)
            points = np.concatenate([points, more[hits[:missing]]])
            log_l = np.concatenate([log_l, more_log_l[hits[:missing]]])
            if len(hits) > missing:
                break
        if not len(log_l):
            return self.finish(run)
        share, on_level = len(log_l) / n_drawn, np.flatnonzero(~above)
        retired = self._retire(run, on_level, math.log((1 - share) / len(on_level)))
        run.points, run.log_l, run.log_birth = points, log_l, np.full(len(log_l), -np.inf)
        run.log_x, run.floor = math.log(share), level
        # H / K already allows for 1 / K a nat.
        run.search_variance = (1 - share) / len(log_l) + run.log_x / self.effort.live
        self._refill(run, np.arange(len(log_l)))
        return retired

    def _is_deep_enough(self, run: Run) -> bool:
        if self.endless:
            return False
        if self.effort.schedule is not None:
            return run.iteration >= len(self.effort.schedule)
        if run.log_x < -MAX_DEPTH - DEPTH_PER_DIMENSION * self.prior.dimension:
            raise PinsError(
                "The nested descent does not converge: the integrand has no finite integral, or "
                "its peak was never found. Try more live points or a smaller region."
            )
        return LOG_NULL < run.floor < math.log(STOP_TOLERANCE) + run.log_z - run.log_x

    def _remove_worst(self, run: Run) -> Samples:
        n_live, order = len(run.log_l), np.argsort(run.log_l, kind="stable")
        floor = float(run.log_l[order[n_live - self.effort.live + self.effort.removals - 1]])
        # Points tied with the floor all go at once, which is what makes plateaus come out right.
        n_dead = int(np.count_nonzero(run.log_l <= floor))
        if n_dead == n_live:
            return self.finish(run)
        n_intervals = n_live + (self.effort.shrinkage == "paper")
        retired = self._retire(run, order[:n_dead], run.log_x - math.log(n_intervals))
        run.log_x += math.log1p(-n_dead / n_intervals)
        run.floor = floor
        self._refill(run, order[n_dead:])
        return retired

    def _retire(self, run: Run, rows: Indices, log_mass: float) -> Samples:
        log_l, log_masses = run.log_l[rows], np.full(len(rows), log_mass)
        retired = Samples(run.points[rows], log_masses, log_l, run.log_birth[rows])
        log_z = float(np.logaddexp(run.log_z, retired.log_z))
        if log_z > -math.inf:
            finite = log_l[log_l > -np.inf]
            run.mean_log_l *= math.exp(run.log_z - log_z)
            run.mean_log_l += float((np.exp(finite + log_mass - log_z) * finite).sum())
        run.log_z = log_z
        return retired

    def _refill(self, run: Run, survivors: Indices) -> None:
        """Clone survivors into the empty places, and choose who walks, how far and how long."""
        effort, rng = self.effort, generator(run.key, "clone", run.iteration)
        n_clones = effort.live - len(survivors)
        rows = np.concatenate([survivors, survivors[rng.integers(len(survivors), size=n_clones)]])
        if effort.schedule is not None and run.iteration < len(effort.schedule):
            run.step = np.array(effort.schedule[run.iteration])
        elif run.iteration % max(effort.live // (RETUNINGS * effort.removals), 1) == 0:
            spread = self._spread(run.points[rng.permutation(survivors)[:MOST_CLOUD]])
            run.step = spread * run.scale
        self._inherit(run, rows, n_clones)
        run.points = run.points.take(rows, axis=0)
        run.log_l, run.log_birth = run.log_l[rows], run.log_birth[rows]
        run.log_birth[len(survivors) :] = run.floor
        run.parent_log_l = run.log_l[len(survivors) :].copy()
        n_others = min(max(effort.walkers - n_clones, 0), len(survivors))
        others = rng.choice(len(survivors), n_others, replace=False) if n_others else rows[:0]
        run.walkers = np.concatenate([np.arange(len(survivors), effort.live), others])
        run.steps_left = math.ceil(effort.steps * n_clones / len(run.walkers))
        run.iteration += 1

    def _inherit(self, run: Run, rows: Indices, n_clones: int) -> None:
        """Follow each point's ancestor, and how related cloning alone would make the points."""
        live = self.effort.live
        if run.fair_kinship > min(2 * FAMILY_DEPTH / live, MAX_KINSHIP):
            run.mixing.add_families(run.families, run.fair_kinship)
            run.fair_kinship = 0.0
        run.families = run.families[rows] if run.fair_kinship else rows
        related = n_clones * (2 + (n_clones - 1) / (live - n_clones)) / (live * (live - 1))
        run.fair_kinship -= math.log(max(1 - related, 1 / live))

    def _spread(self, points: Array) -> Array:
        """The width of the cloud, from its nearer pairs, which separate basins do not inflate."""
        if len(points) < LEAST_CLOUD:
            return np.full(self.prior.dimension, BLIND_WIDTH)
        gaps = np.abs(np.concatenate([points - np.roll(points, lag, axis=0) for lag in LAGS]))
        spread = np.partition(gaps, len(gaps) // 4, axis=0)[len(gaps) // 4] / QUARTILE_GAP
        if self.prior.isotropic:
            spread = np.full_like(spread, spread.mean())
        return np.where(spread > 0, spread, np.maximum(gaps.mean(axis=0), 1e-12))

    def _walk_segment(self, run: Run) -> None:
        n_steps = min(run.steps_left, segment_steps(len(run.walkers)))
        points, log_l = run.points[run.walkers], run.log_l[run.walkers]
        noise = Noise.of(stream_key(run.key, "walk", run.iteration, run.steps_left), len(points))
        gradient = getattr(self.log_likelihood, "gradient", None)
        above = Constraint(self.log_likelihood, run.floor, self.prior.n_uniform, run.step, gradient)
        accepted = self.moves.walk(points, log_l, above, n_steps, noise)
        run.points[run.walkers], run.log_l[run.walkers] = points, log_l
        run.steps_left -= n_steps
        share = float(accepted.sum()) / len(points)
        if self.effort.schedule is None:
            # Few trials say little about the acceptance, so they change the step little.
            n_trials, per_nat = len(points) * n_steps, self.effort.live * self.effort.steps
            trust = min(n_trials / TRUSTED_TRIALS, 1) * min(len(points) / TRUSTED_WALKERS, 1)
            trust = max(trust, min(TUNINGS_PER_NAT * n_trials / per_nat, MAX_HASTE))
            change = math.exp(TUNING_GAIN * trust * (share - self.moves.target_acceptance))
            change = min(change, MAX_SCALE / run.scale)
            run.scale, run.step = run.scale * change, run.step * change
        run.mixing.n_accepted += share * len(points) * n_steps
        run.mixing.n_steps += len(points) * n_steps
        if not run.steps_left:
            n_old = len(run.log_l) - len(run.parent_log_l)
            run.mixing.add_clones(run.log_l[:n_old], run.parent_log_l, run.log_l[n_old:])


def joined(parts: list[Samples], report: RunReport | None = None) -> Samples:
    names = ("points", "log_mass", "log_likelihood", "log_birth")
    columns = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
    return Samples(**columns, report=report)
