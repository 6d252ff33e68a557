"""Surfaces written as plain arithmetic, and compiled into SIMD Numba kernels.

A formula is a function of `atoms`, a list of (x, y, z). It may use operators and the functions
of this module. These also work on floats and NumPy arrays.
"""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from pins_core.arrays import Array, Value
from pins_core.errors import InputError
from pins_core.kernels.differentiation import gradient_graph
from pins_core.kernels.graph import Graph, Symbol, acos, cos, exp, log, sin, sqrt, where
from pins_core.textfile import read_table

__all__ = [
    "Formula",
    "acos",
    "angle",
    "cos",
    "cosine",
    "distance",
    "exp",
    "log",
    "polynomial",
    "read_terms",
    "sin",
    "sqrt",
    "where",
]

Atom = Sequence[Value]


def _bond_product(first: Atom, vertex: Atom, last: Atom) -> Value:
    x, y, z = ((a - v) * (b - v) for a, v, b in zip(first, vertex, last, strict=True))
    return x + y + z


def distance(first: Atom, second: Atom) -> Value:
    return sqrt(_bond_product(second, first, second))


def cosine(first: Atom, vertex: Atom, last: Atom) -> Value:
    """The cosine of the angle at `vertex`."""
    inverse_lengths = (1.0 / distance(vertex, first)) * (1.0 / distance(vertex, last))
    return _bond_product(first, vertex, last) * inverse_lengths


def angle(first: Atom, vertex: Atom, last: Atom) -> Value:
    """The angle at `vertex`, in radians."""
    value = cosine(first, vertex, last)
    value = where(value > 1.0, 1.0, value)  # rounding can leave [-1, 1]
    return acos(where(value < -1.0, -1.0, value))


def polynomial(variables: Sequence[Value], terms: Iterable[Sequence[float]]) -> Value:
    """The sum over rows (n_1, ..., n_k, c) of c prod variables[i] ** n_i, by Horner's rule."""
    coefficients: dict[tuple[int, ...], float] = defaultdict(float)
    for *powers, coefficient in terms:
        if len(powers) != len(variables):
            raise ValueError(f"a term has {len(powers)} powers for {len(variables)} variables")
        coefficients[tuple(map(int, powers))] += float(coefficient)
    return _horner(variables, list(coefficients.items())) if coefficients else 0.0


def read_terms(path: str | os.PathLike[str]) -> list[list[float]]:
    """The terms of `polynomial`, from a table whose rows hold the powers, then the coefficient."""
    _, rows = read_table(path)
    for *powers, _ in rows:
        if not all(power.is_integer() for power in powers):
            raise InputError(f"{path} has the powers {powers}; only the last column may be real.")
    return rows


def _horner(variables: Sequence[Value], terms: list[tuple[tuple[int, ...], float]]) -> Value:
    if not variables:
        return terms[0][1]
    by_power = defaultdict(list)
    for powers, coefficient in terms:
        by_power[powers[0]].append((powers[1:], coefficient))
    orders = sorted(by_power, reverse=True)
    total = _horner(variables[1:], by_power[orders[0]])
    for higher, lower in pairwise(orders):
        total = total * variables[0] ** (higher - lower) + _horner(variables[1:], by_power[lower])
    return total * variables[0] ** orders[-1] if orders[-1] else total


class Formula:
    """`function(atoms, *parameters)` as a kernel: xyz[n, atoms, 3] -> [n].

    It is compiled at the first call, and cached by its content. `parameters` are read at run
    time, so that new values need no compilation.
    """

    def __init__(
        self, function: Callable[..., Value], n_atoms: int, parameters: Sequence[float] = ()
    ) -> None:
        self.function, self.n_atoms = function, n_atoms
        self.parameters = np.array(parameters, dtype=float)

    @cached_property
    def graph(self) -> Graph:
        n_coordinates = 3 * self.n_atoms
        graph = Graph(n_coordinates + len(self.parameters))
        symbols = graph.inputs()
        atoms = [tuple(symbols[k : k + 3]) for k in range(0, n_coordinates, 3)]
        value = self.function(atoms, *symbols[n_coordinates:])
        if not isinstance(value, Symbol):
            value = symbols[0] * 0.0 + value
        graph.outputs = [value.index]
        return graph

    @property
    def kernel(self) -> Any:
        """The Numba dispatcher."""
        return self._energy_kernel.dispatcher

    def compile(self) -> None:
        """Compile or load the kernel now, and not at the first call."""
        _ = self._energy_kernel

    @cached_property
    def _energy_kernel(self) -> Any:
        return self._compiled(self.graph)

    @cached_property
    def _gradient_kernel(self) -> Any:
        return self._compiled(gradient_graph(self.graph, 3 * self.n_atoms))

    def _compiled(self, graph: Graph) -> Any:
        from pins_core.kernels.simd import compile_graph  # late: a plugin may only be listed

        return compile_graph(graph, len(self.parameters))

    def _columns(self, xyz: Array) -> Array:
        xyz = np.asarray(xyz, dtype=float)
        if xyz.shape[1:] != (self.n_atoms, 3):
            raise ValueError(f"expected an array [n, {self.n_atoms}, 3], not {list(xyz.shape)}")
        return xyz.reshape(len(xyz), 3 * self.n_atoms).T

    def __call__(self, xyz: Array) -> Array:
        out = np.empty((1, len(xyz)))
        self._energy_kernel(self._columns(xyz), self.parameters, out)
        return out[0]  # type: ignore[no-any-return]

    def gradient(self, xyz: Array) -> Array:
        """xyz[n, atoms, 3] -> [n, atoms, 3], exact; compiled at its own first call."""
        out = np.empty((3 * self.n_atoms, len(xyz)))
        self._gradient_kernel(self._columns(xyz), self.parameters, out)
        return out.T.reshape(len(xyz), self.n_atoms, 3)
