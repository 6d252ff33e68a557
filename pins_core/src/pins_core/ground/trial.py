"""The trial function of the diffusion: exp(a polynomial in the distances between the atoms).

A nodeless ground state depends on those distances alone. So this form is free of rotation, fits
linear and floppy molecules as well as rigid ones, and is even under inversion, as the ground state
of a molecule that tunnels to its mirror image is. Arrays here have the walkers on their last axis.
"""

import math
from dataclasses import dataclass
from functools import cache
from itertools import combinations, combinations_with_replacement

import numpy as np

from pins_core.arrays import Array, Indices
from pins_core.molecule.jacobi import Jacobi


@dataclass(frozen=True)
class Trial:
    """ln psi = coefficients @ (the monomials of (r - centre) / width, by rising degree)."""

    degree: int
    centre: Array
    width: Array
    coefficients: Array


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
        linked = [
            (a, b)
            for a, b in combinations(range(len(self.pairs)), 2)
            if set(self.pairs[a]) & set(self.pairs[b])
        ]
        self.first, self.second = np.array(linked, int).reshape(-1, 2).T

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


class Guide:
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
        return (self.distances.matrix.T @ along.reshape(len(along), -1)).reshape(
            -1, *units.shape[1:]
        )

    def __call__(self, y: Array) -> tuple[Array, Array, Array]:
        """ln psi, its gradient, and the local kinetic energy -(Laplacian of psi) / (2 psi)."""
        x, values, units, laplacians, products = self._parts(y)
        both = self.slopes @ values
        slopes = both[: len(x)]
        drift = self._drift(slopes, units)
        total = np.einsum("an,an->n", self.curvatures @ values[: self.n_low], products)
        total += np.einsum("an,an->n", slopes, laplacians) + np.einsum("vcn,vcn->n", drift, drift)
        return np.einsum("an,an->n", both[len(x) :], x), drift, -total / 2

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
