"""ln <exp X> over paths, from few of their beads. X is the mean of x = -beta (V - U) on a path.

It is <x>, which single beads give, plus a rest of higher order. By Jensen's inequality, that rest
lies between zero and its value for paths of one bead. Where that is too loose, combs give it:
m evenly spaced beads of a path. The beads that a comb lacks would lower it again by 1/3 to 1 times
the step from m / 2 to m, since a correlation's spectrum falls, and no faster than 1 / k^2.
"""

import math
from dataclasses import dataclass

import numpy as np

from pins_core import Estimate
from pins_core.api import Array, Indices

LARGEST = 50.0  # of x: a stand-in that is so far off has an endless error anyway
# The share of the last step that is still to come, and how sure that is: for a comb that lacks
# beads of its path, and for one that lacks only those of the limit. At a wall, steps shrink slowly.
LACKING, SMOOTH, WALLED = Estimate(0.6, 0.4), Estimate(1 / 3, 0.1), Estimate(1.4, 1.1)


@dataclass(frozen=True)
class Sample:
    """x[paths, beads]: NaN where a call failed, and -inf where the true surface has a wall."""

    x: Array
    weights: Array
    families: Indices

    def mean(self, values: Array) -> Estimate:
        """Over the paths whose calls all succeeded. Families may only widen the error."""
        known = ~np.isnan(self.x).any(axis=1)
        shares = self.weights[known] / self.weights[known].sum()
        mean = float(shares @ values[known])
        parts = shares * (values[known] - mean)
        by_family = np.bincount(np.unique(self.families[known], return_inverse=True)[1], parts)
        variance = max(x @ x * len(x) / max(len(x) - 1, 1) for x in (parts, by_family))
        return Estimate(mean, math.sqrt(variance))

    @property
    def spread(self) -> float:
        """The standard deviation of the first beads, but for those at a wall."""
        x = np.where(np.isinf(self.x[:, 0]), np.nan, self.x[:, 0])
        return math.sqrt(np.cov(x[~np.isnan(x)], aweights=np.abs(self.weights[~np.isnan(x)])))

    @property
    def failed_share(self) -> float:
        """Of the beads."""
        return float(np.average(np.isnan(self.x).mean(axis=1), weights=np.abs(self.weights)))


@dataclass(frozen=True)
class Terms:
    """`first` and `rest` have errors of sampling, which more paths shrink.

    open: what more beads of each path could still change.
    failed: what the calls that failed could.
    """

    first: Estimate
    rest: Estimate
    open: float
    failed: float

    @property
    def total(self) -> Estimate:
        error = math.hypot(self.first.error, self.rest.error, self.open, self.failed)
        return Estimate(self.first.value + self.rest.value, error)


def _curved(x: Array) -> Array:
    """exp(x) - 1 - x for the mean of each row, where a wall has no linear part."""
    linear = np.where(np.isinf(x), 0, x).mean(axis=1)
    return np.asarray(np.expm1(np.minimum(x.mean(axis=1), LARGEST)) - linear)


def terms(singles: Sample, combs: Sample | None = None, step: Estimate | None = LACKING) -> Terms:
    """`step` is the share of the last one that is to come; None if the combs lack nothing."""
    x, has_wall = singles.x[:, 0], any(np.isinf(s.x).any() for s in (singles, combs) if s)
    centre = float(np.median(x[np.isfinite(x)]))
    first = singles.mean(np.where(np.isinf(x), centre, x))
    # A call that failed is taken to be as far off as the worst that did not, and 1 kT at least.
    worst = max(float(np.abs(x[np.isfinite(x)] - first.value).max()), 1.0)
    failed = worst * max(each.failed_share for each in (singles, combs) if each)
    bound = singles.mean(bounding := _curved(singles.x - first.value))
    if combs is None:
        half = math.log1p(max(bound.value, 0)) / 2
        return Terms(first, Estimate(half, bound.error / 2), math.inf if has_wall else half, failed)
    x = combs.x - first.value
    # The linear part counts a wall as `centre`, as the single beads did.
    curved = _curved(x) - np.isinf(x).mean(axis=1) * (centre - first.value)
    still_open = 0.0
    if step is not None:
        step = WALLED if has_wall else step
        last = _curved(x) - (_curved(x[:, ::2]) + _curved(x[:, 1::2])) / 2
        curved, still_open = curved + step.value * last, step.error * abs(combs.mean(last).value)
    rest = combs.mean(curved)
    # A few combs mostly miss the long tail, and then their scatter looks small too. The single
    # beads know that tail, and a comb has its share of it.
    share = max(rest.value / max(bound.value, 1e-300), 1 / x.shape[1])
    variance = max(singles.mean((bounding - bound.value) ** 2).value, 0) / len(x)
    rest = Estimate(
        rest.value, max(rest.error, min(share, 1) * math.sqrt(min(variance, 1 / len(x))))
    )
    if rest.value < -0.5:  # the steps have not begun to shrink
        return Terms(first, Estimate(0.0, rest.error), max(still_open, 1.0), failed)
    gain = 1 + rest.value
    return Terms(first, Estimate(math.log(gain), rest.error / gain), still_open / gain, failed)
