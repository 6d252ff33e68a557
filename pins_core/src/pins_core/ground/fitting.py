"""Fits the trial function, by making its local energy as nearly constant as it can be."""

from dataclasses import dataclass, replace

import numpy as np

from pins_core.arrays import Array, Indices
from pins_core.ground.trial import Distances, Guide, Trial, monomials

CHUNK = 512  # walkers at a time, so that the monomials stay in the cache
RIDGE = 1e-9


@dataclass(frozen=True)
class Sample:
    """Geometries y[N - 1, 3, n], their potential energies, and their weights in the fit."""

    y: Array
    energies: Array
    weights: Array

    def joined(self, other: "Sample", share: float) -> "Sample":
        """With `other`, which gets `share` times this one's total weight."""
        scale = share * self.weights.sum() / other.weights.sum()
        return Sample(
            np.concatenate([self.y, other.y], axis=-1),
            np.concatenate([self.energies, other.energies]),
            np.concatenate([self.weights, scale * other.weights]),
        )

    def chunks(self) -> list[slice]:
        return [slice(start, start + CHUNK) for start in range(0, len(self.energies), CHUNK)]


def orbits(images: Indices) -> Indices:
    """A label for each item; those that the permutations images[n, items] connect share one."""
    labels = np.arange(images.shape[1])
    while not np.array_equal(merged := np.minimum(labels, labels[images].min(axis=0)), labels):
        labels = merged
    return np.unique(labels, return_inverse=True)[1]


def term_orbits(orders: Indices, degree: int) -> Indices:
    """Labels the monomials that share a coefficient, so that the permutations change nothing."""
    basis = monomials(orders.shape[1], degree)
    images = np.zeros((len(orders), basis.counts[-1]), np.intp)
    for k, term in enumerate(basis.terms[1:], start=1):
        images[:, k] = basis.raised[images[:, basis.index[term[:-1]]], orders[:, term[-1]]]
    return orbits(images)


def first_trial(distances: Distances, sample: Sample, orders: Indices) -> Trial:
    """A spring on each distance. It is crude, but it confines, which Newton's method needs."""
    r, labels = distances(sample.y)[0], orbits(orders)
    centre = np.array([r[labels == label].mean() for label in labels])
    width = np.array([r[labels == label].std() for label in labels])
    terms = monomials(len(r), 2).terms
    squares = np.array([len(term) == 2 and term[0] == term[1] for term in terms])
    return Trial(2, centre, width, -0.5 * squares)


def local_energies(distances: Distances, trial: Trial, sample: Sample) -> Array:
    guide = Guide(distances, trial)
    return sample.energies + np.concatenate([guide(sample.y[..., c])[2] for c in sample.chunks()])


def _spread(energies: Array, weights: Array) -> float:
    mean = np.average(energies, weights=weights)
    return float(np.sqrt(np.average((energies - mean) ** 2, weights=weights)))


def fitted(
    distances: Distances, trial: Trial, sample: Sample, orders: Indices, degree: int
) -> Trial:
    """`trial`, raised to `degree` and improved by Gauss-Newton steps."""
    labels = term_orbits(orders, degree)
    by_label = np.argsort(labels, kind="stable")
    starts = np.searchsorted(labels[by_label], np.arange(labels.max() + 1))
    padded = np.pad(trial.coefficients, (0, len(labels) - len(trial.coefficients)))
    trial = replace(trial, degree=degree, coefficients=padded)
    energies = local_energies(distances, trial, sample)
    spread = _spread(energies, sample.weights)
    for _ in range(12):
        guide, residuals = Guide(distances, trial), energies - np.median(energies)
        normal, right = np.zeros((len(starts), len(starts))), np.zeros(len(starts))
        for chunk in sample.chunks():
            rows = guide.response(sample.y[..., chunk])
            if len(starts) < len(labels):
                rows = np.add.reduceat(rows[by_label], starts)
            rows[0] = 1.0  # the constant term does nothing; its place goes to the energy
            root = np.sqrt(sample.weights[chunk])
            rows *= root
            normal += rows @ rows.T
            right -= rows @ (root * residuals[chunk])
        step = np.linalg.solve(normal + np.diag(RIDGE * np.diag(normal) + 1e-300), right)
        step[0], before = 0.0, spread
        for length in (1.0, 0.4, 0.1, 0.02):
            tried = replace(trial, coefficients=trial.coefficients + length * step[labels])
            found = local_energies(distances, tried, sample)
            if (new := _spread(found, sample.weights)) < spread:
                trial, energies, spread = tried, found, new
                break
        if spread > 0.95 * before:
            break
    return trial
