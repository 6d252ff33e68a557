"""The trial function of the diffusion: exp(a polynomial in the distances between the atoms).

A nodeless ground state depends on those distances alone. So this form is free of rotation, fits
linear and floppy molecules as well as rigid ones, and is even under inversion, as the ground state
of a molecule that tunnels to its mirror image is. Arrays here have the walkers on their last axis.
"""

import math
from dataclasses import dataclass
from functools import cache
from itertools import combinations, combinations_with_replacement
from typing import Protocol

import numpy as np

from pins_core.api import WIDTH, Array, Indices, Jacobi, Surface

CHUNK = 512  # walkers at a time, so that the monomials stay in the cache


@dataclass(frozen=True)
class Trial:
    """ln psi = coefficients @ (the monomials of the variables, by rising degree).

    A distance r, with d = r - centre, gives the variable d / width / (1 + saturation d / centre).
    With a `rounding`, the last variable is (sqrt(det(y)^2 + rounding^2) - centre) / width. It
    follows the cusp that ln psi nearly has where four atoms tunnel through a plane.
    """

    degree: int
    centre: Array
    width: Array
    coefficients: Array
    saturation: float = 0.0
    rounding: float = 0.0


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


def count_tiles(y: Array) -> int:
    """Of WIDTH walkers each. A kernel would misread an array with any left over."""
    if y.shape[-1] % WIDTH:
        raise ValueError(f"Walkers come in multiples of {WIDTH}, not {y.shape[-1]}.")
    return int(y.shape[-1] // WIDTH)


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
        # Each of those is an earlier one times a variable; the first, which is 1, stands aside.
        self.recipes = np.array([(self.index[term[:-1]], (0, *term)[-1]) for term in lower])

    def values(self, x: Array) -> Array:
        """Those below the top degree, which are all that derivatives need."""
        found = np.ones((len(self.recipes), x.shape[1]))
        for row, (earlier, variable) in zip(found[1:], self.recipes[1:].tolist(), strict=True):
            np.multiply(found[earlier], x[variable], out=row)
        return found


monomials = cache(Monomials)


class Distances:
    """The distances of all pairs of atoms, as functions of y[N - 1, 3, walkers]."""

    def __init__(self, jacobi: Jacobi) -> None:
        self.pairs = list(combinations(range(len(jacobi.masses)), 2))
        self.matrix = np.array([jacobi.backward[i] - jacobi.backward[j] for i, j in self.pairs])
        self.coupling = self.matrix @ self.matrix.T
        # The gradients of two distances overlap only if they share an atom.
        self.linked = np.array([[bool({*a} & {*b}) for b in self.pairs] for a in self.pairs])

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
