"""A smooth ln Q(T) through a few noisy temperatures, and its derivatives, with their errors.

The curve is a + b / T plus a Gaussian process in ln T. Its size, its correlation length and its
growth with T are averaged over, so what the samples leave open between them is in the errors.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from pins_core import Estimate, Evidence
from pins_core.api import Array

GROWTHS = (0, 1, 2)  # the process is multiplied by T to this power
LENGTHS = (0.35, 0.5, 0.7, 1.0, 1.4, 2.0, 2.8)  # in ln T: from 1.5 steps to a whole table
SIZES = np.geomspace(1e-4, 300, 33)  # in ln Q; so wide that the samples choose, not the range
LEAST_ERROR = 1e-8  # of ln Q at a node, so that the noise has a Cholesky factor
NOISE_GUARD = 4  # n nodes with r replicas get (n - 1) / (4 r) more variance
PADDING = 4  # correlation lengths added to the period, so that the two ends do not meet
SHORTEST_WAVE = 3 * math.pi  # radians a step; beyond pi, since waves that nodes miss are errors
LEAST_WEIGHT = 1e-3  # of the best prior's; lesser ones cost time and hardly count
CHUNK = 256  # temperatures at a time, so that their terms stay in the cache
# The process is equally rough everywhere, but a transition may be confined to a quarter of it.
LOCALISED = 4

# The curve is a sum of powers T^s, so each property of ln Q multiplies a term by a factor.
PROPERTIES: dict[str, Callable[[Any], Any]] = {
    "log_q": lambda s: s**0,
    "energy": lambda s: s,  # U / RT
    "cv": lambda s: s * (s + 1),  # Cv / R
    "entropy": lambda s: s + 1,  # S / R
}


# A sum of properties: for each its factor, its temperatures and its name. The arrays broadcast.
Terms = Sequence[tuple[float | Array, Array, str]]


def summed(terms: Terms, of_property: Callable[[Array, str], Array]) -> Array:
    """The sum, given a row for each temperature of one property."""
    return np.asarray(sum(np.reshape(x, (-1, 1)) * of_property(t, name) for x, t, name in terms))


def sampling_covariance(evidence: Sequence[Evidence]) -> Array:
    """Of ln Q among the temperatures, which share their random numbers replica by replica."""
    covariance = np.diag([Estimate.from_jackknife(each.log_q).error ** 2 for each in evidence])
    lengths = np.array([len(each.log_q) - 1 for each in evidence])
    for n_replicas in set(lengths.tolist()):
        alike = np.flatnonzero(lengths == n_replicas)
        partial = np.array([evidence[index].log_q[1:] for index in alike.tolist()])
        partial -= partial.mean(axis=1, keepdims=True)
        block = partial @ partial.T * (n_replicas - 1) / n_replicas
        # A fit seeks out the combinations whose variance came out too small by chance.
        guard = np.diag(np.diag(block)) * (len(alike) - 1) / (NOISE_GUARD * n_replicas)
        covariance[np.ix_(alike, alike)] = block + guard
    return covariance


def bead_covariance(evidence: Sequence[Evidence]) -> Array:
    """Half of the bead error is taken to be common, and half to jump with the number of beads."""
    return _half_common(np.array([each.bead_error for each in evidence]))


def correction_covariance(evidence: Sequence[Evidence]) -> Array:
    """Its samples are independent, and its bounds are taken as the bead errors are."""
    errors, bounds = np.array([(x.correction.error, x.correction_bound) for x in evidence]).T
    return np.asarray(np.diag(errors**2 - bounds**2) + _half_common(bounds))


def _half_common(errors: Array) -> Array:
    return np.asarray((np.outer(errors, errors) + np.diag(errors**2)) / 2)


class _Kriging:
    """The priors of one growth and length, for every size, from one singular value decomposition.

    `at_nodes` holds the terms of the curve there. The trend is free, so the process is fitted to
    the combinations of the values that are blind to it, `beyond_trend`.
    """

    def __init__(
        self, at_nodes: Array, spectrum: Array, to_trend: Array, beyond_trend: Array, values: Array
    ) -> None:
        self.shape = np.tile(np.sqrt(spectrum / spectrum.sum()), 2)
        self.to_trend, self.as_trend = to_trend, to_trend @ at_nodes[:, 2:]
        seen = beyond_trend @ at_nodes[:, 2:] * self.shape
        left, strengths, self.directions = np.linalg.svd(seen, full_matrices=False)
        self.project = left.T @ beyond_trend
        signals, variances = self.project @ values, 1 + np.outer(SIZES, strengths) ** 2
        self.log_evidence = -np.sum(signals**2 / variances + np.log(variances), axis=1) / 2
        # [sizes, directions]: the variance that the nodes leave, and the answer to a signal.
        self.left_open = SIZES[:, None] ** 2 / variances
        self.response = self.left_open * strengths
        self.fitted = self.response * signals

    def gain(self, weights: Array) -> Array:
        """From the values to the coefficients, summed over the sizes."""
        process = (self.shape * self.directions).T * (weights @ self.response) @ self.project
        return np.vstack([weights.sum() * self.to_trend - self.as_trend @ process, process])

    def split(self, basis: Array) -> tuple[Array, Array]:
        """What the process adds to the trend: along the `directions` that nodes see, and apart."""
        rest = (basis[:, 2:] - basis[:, :2] @ self.as_trend) * self.shape
        seen = rest @ self.directions.T
        return seen, rest - seen @ self.directions


class SmoothCurve:
    """`values` holds ln Q at the `temperatures`, then the properties `at_first` at the first."""

    def __init__(
        self, temperatures: Array, values: Array, noise: Array, at_first: Sequence[str] = ()
    ) -> None:
        self.values, self.noise = values, noise + LEAST_ERROR**2 * np.eye(len(values))
        logs = np.log(temperatures)
        self.centre = float(logs.mean())
        period, spacing = np.ptp(logs) + PADDING * max(LENGTHS), np.diff(np.sort(logs)).min()
        self.waves = np.arange(0, SHORTEST_WAVE / spacing, 2 * math.pi / period)
        known = [(temperatures, "log_q"), *((temperatures[:1], name) for name in at_first)]
        self.at_nodes = {g: np.vstack([self._terms(*each, g) for each in known]) for g in GROWTHS}
        self._root = np.linalg.cholesky(self.noise)
        whiten = np.linalg.inv(self._root)
        trend = whiten @ self.at_nodes[0][:, :2]
        self._to_trend = np.linalg.pinv(trend) @ whiten
        beyond_trend = np.asarray(np.linalg.svd(trend)[0][:, 2:].T @ whiten, float)
        data = np.asarray(self._to_trend, float), beyond_trend, values
        # exp(-length waves) is the spectrum of the correlation 1 / (1 + (x / length)^2).
        found = [
            (growth, _Kriging(self.at_nodes[growth], np.exp(-length * self.waves), *data))
            for growth, length in product(GROWTHS, LENGTHS)
        ]
        weights = np.array([each.log_evidence for _, each in found])
        weights = np.exp(weights - weights.max())
        weights[weights < LEAST_WEIGHT] = 0
        shares = zip(weights / weights.sum(), found, strict=True)
        self._mixture = [(growth, own, each) for own, (growth, each) in shares if own.any()]
        self._gains: dict[int, Array] = {}
        for growth, own, each in self._mixture:
            self._gains[growth] = self._gains.get(growth, 0) + each.gain(own)

    def _basis(self, temperatures: Array, name: str, growth: int) -> Array:
        """What a property is made of."""
        return self._terms(temperatures, name, growth)

    def _terms(self, temperatures: Array, name: str, growth: int) -> Array:
        """[temperatures, terms]: 1 and 1 / T, then the cosines and the sines."""
        logs, n = np.log(temperatures) - self.centre, len(self.waves)
        waves: Any = np.vander(np.exp(1j * self.waves[1] * logs), n, increasing=True)
        waves *= PROPERTIES[name](growth + 1j * self.waves)
        waves *= np.exp(growth * logs)[:, None]
        trend = PROPERTIES[name](np.array([0.0, -1.0])) * np.exp(np.outer(logs, [0, -1]))
        return np.hstack([trend, waves.real, waves.imag])

    def _bases(self, temperatures: Array, name: str) -> dict[int, Array]:
        return {growth: self._basis(temperatures, name, growth) for growth in self._gains}

    def _gain(self, bases: dict[int, Array]) -> Array:
        return np.sum([bases[growth] @ gain for growth, gain in self._gains.items()], axis=0)  # type: ignore[no-any-return]

    def gain(self, temperatures: Array, name: str) -> Array:
        """[temperatures, nodes]: how a property answers to ln Q at each node."""
        chunks = np.split(temperatures, range(CHUNK, len(temperatures), CHUNK))
        return np.vstack([self._gain(self._bases(chunk, name)) for chunk in chunks])

    def value(self, temperatures: Array, name: str) -> Array:
        return np.asarray(self.gain(temperatures, name) @ self.values)

    def _deviations(self, bases: dict[int, Array]) -> Iterator[tuple[Array, Array]]:
        """Independent errors, a column each: those of noise and prior, and those between nodes."""
        mean = self._gain(bases) @ self.values
        for growth, weights, each in self._mixture:
            trend, (seen, unseen) = bases[growth][:, :2] @ self._to_trend, each.split(bases[growth])
            apart = seen @ each.fitted.T + (trend @ self.values - mean)[:, None]
            noise = math.sqrt(weights.sum()) * trend @ self._root
            own = [noise, seen * np.sqrt(weights @ each.left_open), apart * np.sqrt(weights)]
            yield np.hstack(own), unseen * math.sqrt(weights @ SIZES**2)

    def _variances(self, terms: Terms) -> Array:
        bases = {
            growth: summed(terms, partial(self._basis, growth=growth)) for growth in self._gains
        }
        parts = self._deviations(bases)
        squares = [[np.einsum("tk,tk->t", each, each) for each in pair] for pair in parts]
        return np.asarray(np.sum(squares, axis=0) * [[1], [LOCALISED]])

    def error(self, temperatures: Array, name: str) -> Array:
        return self.joint_error([(1.0, temperatures, name)])

    def joint_error(self, terms: Terms) -> Array:
        """From the noise, from what the nodes cannot resolve, and from the choice of prior."""
        return np.sqrt(self._variances(terms).sum(axis=0))

    def interpolation_error(self, temperatures: Array, name: str) -> Array:
        """What would be left of the error if ln Q were known exactly at the nodes."""
        return np.asarray(np.sqrt(self._variances([(1.0, temperatures, name)])[1]))

    def covariance(self) -> Array:
        """Of the curve's ln Q at the nodes."""
        columns = np.hstack([each for pair in self._deviations(self.at_nodes) for each in pair])
        return columns @ columns.T
