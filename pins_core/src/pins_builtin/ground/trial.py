"""The trial function of the diffusion: exp(a polynomial in the distances between the atoms).

A nodeless ground state depends on those distances alone. So this form is free of rotation, fits
linear and floppy molecules as well as rigid ones, and is even under inversion, as the ground state
of a molecule that tunnels to its mirror image is. Arrays here have the walkers on their last axis.
"""

import math
from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations, combinations_with_replacement
from typing import Protocol

import numpy as np

from pins_core.api import Array, Indices, Jacobi, Surface

CHUNK = 512  # walkers at a time, so that the monomials stay in the cache
RIDGE = 1e-9  # of the diagonal: monomials are nearly dependent
MAX_ITERATIONS, STALLED = 12, 0.95  # a fit ends once a step leaves so much of the spread
STEP_LENGTHS = (1.0, 0.4, 0.1, 0.02)  # tried in turn, since a whole step may overshoot


@dataclass(frozen=True)
class Trial:
    """ln psi = coefficients @ (the monomials of (r - centre) / width, by rising degree)."""

    degree: int
    centre: Array
    width: Array
    coefficients: Array


class OfferedTrial(Protocol):
    """A record from `trial_functions(surface, key)` of a survey's model, one for each well.

    starts: geometries y[N - 1, 3, n] in the wells, in the right proportions.
    frequencies: the slowest motion that has to settle from there, and the fastest.
    doubt: in hartree, what may be left by motions that are too slow for walkers.
    """

    starts: Array
    frequencies: tuple[float, float]
    doubt: float

    def evaluate(self, surface: Surface, y: Array) -> tuple[Array, Array, Array]:
        """As a `GuidingFunction`."""

    def refitted(self, surface: Surface, y: Array, potential: Array) -> "OfferedTrial":
        """Nearer to the ground state, by these walkers and their energies."""


class Monomials:
    """All up to `degree`. raised[k, a] is the index of monomial k times variable a."""

    def __init__(self, n_variables: int, degree: int) -> None:
        variables = range(n_variables)
        self.terms = [
            term for n in range(degree + 1) for term in combinations_with_replacement(variables, n)
        ]
        self.index = {term: k for k, term in enumerate(self.terms)}
        self.counts = [math.comb(n_variables + n, n) for n in range(degree + 1)]
        lower = self.terms[: self.counts[-2]]
        self.raised = np.array(
            [[self.index[tuple(sorted((*term, a)))] for a in variables] for term in lower]
        )
        self.factors = np.array([[term.count(a) + 1.0 for a in variables] for term in lower])
        self.degrees = np.array([len(term) for term in lower])

    def values(self, x: Array) -> Array:
        """Those below the top degree, which are all that derivatives need."""
        found = np.ones((self.counts[-2], x.shape[1]))
        at = 1
        for n, end in enumerate(self.counts[:-2]):
            for a in range(len(x)):
                # The monomials of degree n without earlier variables are the last of their degree.
                size = math.comb(len(x) - a + n - 1, n)
                np.multiply(found[end - size : end], x[a], out=found[at : at + size])
                at += size
        return found


monomials = cache(Monomials)


class Distances:
    """The distances of all pairs of atoms, as functions of y[N - 1, 3, walkers]."""

    def __init__(self, jacobi: Jacobi) -> None:
        self.pairs = list(combinations(range(len(jacobi.masses)), 2))
        self.matrix = np.array([jacobi.backward[i] - jacobi.backward[j] for i, j in self.pairs])
        self.coupling = self.matrix @ self.matrix.T
        # The gradients of two distances overlap only if they share an atom.
        shared = np.array([[bool(set(a) & set(b)) for b in self.pairs] for a in self.pairs])
        self.first, self.second = np.nonzero(np.triu(shared, 1))

    def __call__(self, y: Array) -> tuple[Array, Array]:
        """The distances [pairs, walkers] and the unit vectors [pairs, 3, walkers]."""
        vectors = (self.matrix @ y.reshape(len(y), -1)).reshape(-1, *y.shape[1:])
        r = np.sqrt(np.einsum("acn,acn->an", vectors, vectors)) + 1e-300
        return r, vectors / r[:, None]

    def order_after(self, operation: Array) -> Indices:
        """Distance a of operation @ y is distance order[a] of y."""
        moved = self.matrix @ operation
        gaps = [np.abs(moved[:, None] - sign * self.matrix).sum(axis=2) for sign in (1, -1)]
        return np.asarray(np.minimum(*gaps).argmin(axis=1))


class GuidingFunction:
    """A trial function, ready to be evaluated."""

    def __init__(self, distances: Distances, trial: Trial) -> None:
        self.distances, self.trial = distances, trial
        self.basis = basis = monomials(len(trial.centre), trial.degree)
        own = np.arange(len(trial.centre))
        self.first = np.concatenate([own, distances.first])
        self.second = np.concatenate([own, distances.second])
        self.metric = distances.coupling / np.outer(trial.width, trial.width)
        # Each pair of different distances stands for both of its orders.
        self.overlaps = (self.metric * (2 - np.eye(len(own))))[self.first, self.second, None]
        slopes = (trial.coefficients[basis.raised] * basis.factors).T
        self.n_low = n_low = basis.counts[-3]
        raised, factors = basis.raised[:n_low, self.second].T, basis.factors[:n_low, self.second].T
        self.curvatures = slopes[self.first[:, None], raised] * factors
        # By Euler's theorem on homogeneous functions, the slopes give the value too.
        self.slopes = np.concatenate([slopes, slopes / (basis.degrees + 1)])

    def _parts(self, y: Array) -> tuple[Array, Array, Array, Array, Array]:
        """The variables, their monomials, gradients, Laplacians, and products of gradients."""
        distances, width = self.distances, self.trial.width[:, None]
        r, units = distances(y)
        x = (r - self.trial.centre[:, None]) / width
        products = np.ones((len(self.first), r.shape[1]))
        linked = units[distances.first], units[distances.second]
        np.einsum("acn,acn->an", *linked, out=products[len(r) :])
        products *= self.overlaps
        laplacians = 2 * np.diag(distances.coupling)[:, None] / width / r
        return x, self.basis.values(x), units, laplacians, products

    def _drift(self, slopes: Array, units: Array) -> Array:
        along = (slopes / self.trial.width[:, None])[:, None] * units
        flat = self.distances.matrix.T @ along.reshape(len(along), -1)
        return flat.reshape(-1, *units.shape[1:])

    def __call__(self, y: Array) -> tuple[Array, Array, Array]:
        """ln psi, its gradient, and the local kinetic energy -(Laplacian of psi) / (2 psi)."""
        x, values, units, laplacians, products = self._parts(y)
        both = self.slopes @ values
        slopes = both[: len(x)]
        drift = self._drift(slopes, units)
        total = np.einsum("an,an->n", self.curvatures @ values[: self.n_low], products)
        total += np.einsum("an,an->n", slopes, laplacians) + np.einsum("vcn,vcn->n", drift, drift)
        return np.einsum("an,an->n", both[len(x) :], x), drift, -total / 2

    def gradients(self, y: Array) -> Array:
        """Of each monomial, [terms, N - 1, 3, walkers]."""
        (_, values, units, _, _), basis = self._parts(y), self.basis
        found = np.zeros((basis.counts[-1], *y.shape))
        for a, width in enumerate(self.trial.width):
            along = self.distances.matrix[a, :, None, None] * units[a] / width
            found[basis.raised[:, a]] += (basis.factors[:, a, None] * values)[:, None, None] * along
        return found

    def response(self, y: Array) -> Array:
        """The derivative of the local energy with respect to each coefficient [terms, walkers]."""
        x, values, units, laplacians, products = self._parts(y)
        basis, drift = self.basis, self._drift(self.slopes[: len(x)] @ values, units)
        carried = (self.distances.matrix @ drift.reshape(len(drift), -1)).reshape(units.shape)
        flows = laplacians + 2 * (carried * units).sum(axis=1) / self.trial.width[:, None]
        found = np.zeros((basis.counts[-1], x.shape[1]))
        for a, flow in enumerate(flows):
            weighted = values * flow
            for k in np.flatnonzero(self.first == a):
                b = self.second[k]
                low = basis.factors[: self.n_low, b, None] * values[: self.n_low]
                weighted[basis.raised[: self.n_low, b]] += low * products[k]
            found[basis.raised[:, a]] += basis.factors[:, a, None] * weighted
        return -found / 2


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


def matched_trial(distances: Distances, sample: Sample, orders: Indices) -> Trial:
    """The quadratic whose gradient is nearest to that of ln psi, the density of unguided walkers.

    Springs on the distances hardly hold an atom in a plane. From there, the least variance may be
    found with a psi that grows outward. This fit, by score matching, is linear.
    """
    trial, labels = first_trial(distances, sample, orders), term_orbits(orders, 2)
    flat = GuidingFunction(distances, replace(trial, coefficients=0 * trial.coefficients))
    ties = np.eye(labels.max() + 1)[labels]
    normal, right = np.zeros((len(ties.T), len(ties.T))), np.zeros(len(ties.T))
    for chunk in sample.chunks():
        gradients = np.tensordot(ties, flat.gradients(sample.y[..., chunk]), (0, 0))
        gradients = gradients.reshape(len(normal), -1)
        normal += gradients @ gradients.T
        right += 2 * flat.response(sample.y[..., chunk]).sum(axis=1) @ ties
    solution = np.linalg.solve(normal + np.diag(RIDGE * np.diag(normal) + 1e-300), right)
    return replace(trial, coefficients=np.asarray(solution[labels], float))


def local_energies(distances: Distances, trial: Trial, sample: Sample) -> Array:
    guide = GuidingFunction(distances, trial)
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
    for _ in range(MAX_ITERATIONS):
        guide, residuals = GuidingFunction(distances, trial), energies - np.median(energies)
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
        for length in STEP_LENGTHS:
            tried = replace(trial, coefficients=trial.coefficients + length * step[labels])
            found = local_energies(distances, tried, sample)
            if (new := _spread(found, sample.weights)) < spread:
                trial, energies, spread = tried, found, new
                break
        if spread > STALLED * before:
            break
    return trial
