"""A smooth ln Q(T) through a few noisy temperatures, and its derivatives, with their errors.

The curve is a + b / T plus a Gaussian process in ln T. Its size, its correlation length and its
growth with T are averaged over, so what the samples leave open between them is in the errors.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product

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
FREE_TREND = 1e3  # a deviation of a and b that no process comes near
CHUNK = 4096  # temperatures at a time, which bounds the memory of a long table
# The process is equally rough everywhere, but a transition may be confined to a quarter of it.
LOCALISED = 4

# The curve is a sum of powers T^s, so each property of ln Q multiplies a term by a factor.
PROPERTIES: dict[str, Callable[[Array], Array]] = {
    "log_q": lambda s: s**0,
    "energy": lambda s: s,  # U / RT
    "cv": lambda s: s * (s + 1),  # Cv / R
    "entropy": lambda s: s + 1,  # S / R
}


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


@dataclass(frozen=True)
class _Prior:
    """One growth, length and size. `gain` takes the values at the nodes to the coefficients."""

    growth: int
    log_evidence: float
    deviations: Array
    gain: Array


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
        found = [each for form in product(GROWTHS, LENGTHS) for each in self._priors(*form)]
        weights = np.array([prior.log_evidence for prior in found])
        weights = np.exp(weights - weights.max())
        kept = np.flatnonzero(weights > LEAST_WEIGHT)
        self.mixture = [(weights[k] / weights[kept].sum(), found[k]) for k in kept]

    def _basis(self, temperatures: Array, name: str, growth: int) -> Array:
        """What a property is made of."""
        return self._terms(temperatures, name, growth)

    def _terms(self, temperatures: Array, name: str, growth: int) -> Array:
        """[temperatures, terms]: 1 and 1 / T, then the cosines and the sines."""
        powers = np.concatenate([[0, -1], growth + 1j * self.waves])
        logs = np.log(temperatures) - self.centre
        terms = PROPERTIES[name](powers) * np.exp(np.outer(logs, powers))
        return np.hstack([terms.real, terms[:, 2:].imag])

    def _priors(self, growth: int, length: float) -> Iterator[_Prior]:
        """Kriging with a free trend, for every size, from one singular value decomposition."""
        spectrum = np.exp(-length * self.waves)  # of the correlation 1 / (1 + (x / length)^2)
        shape = np.tile(np.sqrt(spectrum / spectrum.sum()), 2)
        whiten = np.linalg.inv(np.linalg.cholesky(self.noise))
        trend, process = self.at_nodes[growth][:, :2], self.at_nodes[growth][:, 2:]
        to_trend = np.linalg.pinv(whiten @ trend) @ whiten
        beyond_trend = np.linalg.svd(whiten @ trend)[0][:, 2:].T @ whiten
        left, strengths, right = np.linalg.svd(beyond_trend @ process * shape, full_matrices=False)
        project = left.T @ beyond_trend
        signals = project @ self.values
        for size in SIZES:
            variances = 1 + (size * strengths) ** 2
            gain = (shape * right).T * (size**2 * strengths / variances) @ project
            log_evidence = -float(np.sum(signals**2 / variances + np.log(variances))) / 2
            deviations = np.concatenate([[0, 0], size * shape])
            trend_gain = to_trend - to_trend @ process @ gain
            yield _Prior(growth, log_evidence, deviations, np.vstack([trend_gain, gain]))

    def gain(self, temperatures: Array, name: str) -> Array:
        """[temperatures, nodes]: how a property answers to ln Q at each node."""
        total = np.zeros((len(temperatures), len(self.values)))
        for growth in GROWTHS:
            if gains := [w * each.gain for w, each in self.mixture if each.growth == growth]:
                for start in range(0, len(temperatures), CHUNK):
                    rows = slice(start, start + CHUNK)
                    total[rows] += self._basis(temperatures[rows], name, growth) @ sum(gains)
        return total

    def value(self, temperatures: Array, name: str) -> Array:
        return np.asarray(self.gain(temperatures, name) @ self.values)

    def error(self, temperatures: Array, name: str) -> Array:
        """From the noise, from what the nodes cannot resolve, and from the choice of prior."""
        bases = {growth: self._basis(temperatures, name, growth) for growth in GROWTHS}
        mean, variance = self.gain(temperatures, name) @ self.values, np.zeros(len(temperatures))
        for weight, prior in self.mixture:
            gain = bases[prior.growth] @ prior.gain
            missed = (bases[prior.growth] - gain @ self.at_nodes[prior.growth]) * prior.deviations
            variance += weight * ((gain @ self.noise * gain).sum(axis=1) + (missed**2).sum(axis=1))
            variance += weight * (gain @ self.values - mean) ** 2
        variance += (1 - 1 / LOCALISED) * self.interpolation_error(temperatures, name) ** 2
        return np.sqrt(variance)

    def covariance(self) -> Array:
        """Of the curve's ln Q at the nodes."""
        gains = [self.at_nodes[prior.growth] @ prior.gain for _, prior in self.mixture]
        mean = np.average(gains, axis=0, weights=[weight for weight, _ in self.mixture])
        total = np.zeros(self.noise.shape)
        for (weight, prior), gain in zip(self.mixture, gains, strict=True):
            basis, apart = self.at_nodes[prior.growth], (gain - mean) @ self.values
            missed = np.column_stack([(basis - gain @ basis) * prior.deviations, apart])
            total += weight * (gain @ self.noise @ gain.T + missed @ missed.T)
        return total

    def interpolation_error(self, temperatures: Array, name: str) -> Array:
        """What would be left of the error if ln Q were known exactly at the nodes."""
        bases = {growth: self._basis(temperatures, name, growth) for growth in GROWTHS}
        variance = np.zeros(len(temperatures))
        for weight, prior in self.mixture:
            deviations = np.concatenate([[FREE_TREND, FREE_TREND], prior.deviations[2:]])
            seen = np.linalg.qr((self.at_nodes[prior.growth] * deviations).T)[0]
            wanted = bases[prior.growth] * deviations
            variance += weight * ((wanted - wanted @ seen @ seen.T) ** 2).sum(axis=1)
        return np.sqrt(LOCALISED * variance)
