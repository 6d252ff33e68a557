"""Nuclear spin statistics by characters, and the spin isomers.

A character is given for each permutation of a group, with the sign that fermions take. Its mean
with the character of a level counts the spin states that this level may have.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce

import numpy as np

from pins_builtin.cold.group import FeasibleGroup
from pins_core import InputError
from pins_core.api import Array, Indices, Nuclide

NAMES = {2: ("ortho", "para"), 3: ("ortho", "meta", "para")}  # by falling weight (Maue's rule)
DISTINCT = 1e-7  # of two eigenvalues of order 1, which are either equal or far apart


@dataclass(frozen=True)
class SpinPart:
    """Some of the spin states. `character` is over that of all states at the identity."""

    name: str
    spins: list[str]
    character: Array

    @property
    def share(self) -> float:
        """Of Q, when warm."""
        return float(self.character[0])


def _cycles(order: Indices, atoms: Sequence[int]) -> Iterator[tuple[int, int]]:
    """An atom and the length of each."""
    left = set(atoms)
    while left:
        cycle = [min(left)]
        while order[cycle[-1]] != cycle[0]:
            cycle.append(int(order[cycle[-1]]))
        left -= set(cycle)
        yield cycle[0], len(cycle)


class SpinStates:
    """Those of the nuclei that the group moves. The others are a mere factor.

    Without `nuclides`, every level gets the same weight.
    """

    def __init__(self, nuclides: Sequence[Nuclide] | None, group: FeasibleGroup) -> None:
        self.nuclides, self.orders, self.rotations = nuclides, group.orders, group.keeps_well
        orders = group.orders
        self.moved = np.flatnonzero((orders != orders[0]).any(axis=0)).tolist()
        traces = np.array([self._by_projection(order) for order in orders])
        traces /= traces[0].sum()
        self.whole = SpinPart("", [], traces.sum(axis=1))
        # The states of total spin I are those of projection I, less those of I + 1.
        steps, top = np.diff(traces, axis=1, prepend=0), traces.shape[1] - 1
        self.by_spin = {
            str(Fraction(top - 2 * k, 2)): (top - 2 * k + 1) * steps[:, k]
            for k in reversed(range(top // 2 + 1))
        }

    def _by_projection(self, order: Indices) -> Array:
        """The trace over the states of each total projection. A cycle's nuclei share theirs."""
        if self.nuclides is None:
            return np.ones(1) * np.array_equal(order, self.orders[0])
        factors = [np.ones(1)]
        for atom, length in _cycles(order, self.moved):
            nucleus = self.nuclides[atom]
            factors.append(np.zeros((nucleus.spin_states - 1) * length + 1))
            factors[-1][::length] = (-1) ** (nucleus.mass_number * (length - 1))
        return reduce(np.convolve, factors)

    def _projectors(self, members: Indices) -> Iterator[Array]:
        """On the symmetry species of a normal subgroup: eigenspaces of a generic sum of classes."""
        orders, size = self.orders, len(self.orders)
        index = {tuple(order): k for k, order in enumerate(orders.tolist())}
        products = np.array([[index[tuple(g[h])] for h in orders] for g in orders])
        inverses = products.argmin(axis=1)
        classes = products[products, inverses[:, None]].min(axis=0)
        generic = np.sin(np.arange(1.0, size + 1) ** 2)[np.minimum(classes, classes[inverses])]
        generic *= np.isin(np.arange(size), members)
        values, vectors = np.linalg.eigh(generic[products[:, inverses]])
        for space in np.split(vectors, np.flatnonzero(np.diff(values) > DISTINCT) + 1, axis=1):
            yield space @ space.T

    def named(self) -> dict[str, SpinPart]:
        """Ortho, meta and para, if the states are of two or three symmetry species.

        Where the whole group has more, as in CD4, those of its plain rotations are taken.
        """
        for members in np.arange(len(self.orders)), self.rotations:
            species = [
                p for p in self._projectors(members) if p[0] @ self.whole.character > DISTINCT
            ]
            if len(species) in NAMES:
                break
        # Ammonia's two have the same weight; ortho is the one that is not degenerate.
        species.sort(key=lambda p: (-round((p @ self.whole.character)[0], 9), np.trace(p)))
        found = {}
        for name, projector in zip(NAMES.get(len(species), ()), species, strict=False):
            spins = [spin for spin, x in self.by_spin.items() if (projector @ x)[0] > DISTINCT]
            found[name] = SpinPart(name, spins, projector @ self.whole.character)
        return found

    def part(self, name: str | None, molecule: str) -> SpinPart:
        if name is None:
            return self.whole
        if len(self.by_spin) == 1:
            raise InputError(
                f"{molecule} has no spin isomers, since no rotation exchanges nuclei that have a "
                "spin. Leave --spin-isomer out."
            )
        parts = self.named() | {s: SpinPart(s, [s], x) for s, x in self.by_spin.items()}
        if name not in parts:
            raise InputError(
                f"{molecule} has no spin isomer {name}; --spin-isomer takes {', '.join(parts)} "
                "for it. The numbers are total spins of the nuclei that it exchanges."
            )
        return parts[name]
