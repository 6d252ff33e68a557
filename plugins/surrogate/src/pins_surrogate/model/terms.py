"""Chooses the monomials of the fit: the most telling first, and like ones with one coefficient.

The constants say how large a term is expected to be. They rank the terms and restrain their
coefficients, so they bear on the calls that a run takes, and not on its result.
"""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise, product

import networkx as nx
import numpy as np

from pins_core.api import Array, Indices
from pins_surrogate.model.valence import Valence, Walk

MAX_DEGREE = 8
MAX_MONOMIALS = 10_000  # the stand-in then takes some microseconds
LEAST_SIZE = 1e-8  # hartree
# By kind: how far a variable strays on a path, and the hartree of a term that has it alone.
REACH = {"bond": 0.2, "bend": 0.22, "cos 1": 0.6, "cos 2": 0.45, "cos 3": 0.35, "far": 0.3}
ALONE = {"bond": 0.15, "bend": 0.1, "cos 1": 0.01, "cos 2": 0.01, "cos 3": 0.01, "far": 0.03}
# What joining two variables costs a term, by what they have in common.
SHARED_BOND, SHARED_ATOM, EACH_BOND_APART = 0.4, 0.2, 0.2
SOFT_TO_STIFF, SOFT_TO_SOFT = 0.25, 0.3

Monomial = tuple[int, ...]


@dataclass(frozen=True)
class Terms:
    """Monomials as rows of their variables, padded with -1. The first is the constant.

    unknowns: for each, the index of its coefficient; they ascend.
    spreads: the size to expect of each coefficient.
    """

    factors: Indices
    unknowns: Indices
    spreads: Array

    def first(self, n_unknowns: int) -> "Terms":
        kept = self.unknowns < n_unknowns
        return Terms(self.factors[kept], self.unknowns[kept], self.spreads[:n_unknowns])


def _links(valence: Valence) -> Array:
    steps, kinds = dict(nx.all_pairs_shortest_path_length(valence.graph)), valence.kinds

    def link(first: Walk, second: Walk) -> float:
        if set(map(frozenset, pairwise(first))) & set(map(frozenset, pairwise(second))):
            return SHARED_BOND
        return float(
            SHARED_ATOM * EACH_BOND_APART ** min(steps[a][b] for a, b in product(first, second))
        )

    links = np.array([[link(a, b) for b in valence.walks] for a in valence.walks])
    is_soft = np.array([kind not in ("bond", "bend") for kind in kinds])
    links *= np.array([1, SOFT_TO_STIFF, SOFT_TO_SOFT])[is_soft[:, None].astype(int) + is_soft]
    own = [k for k, kind in enumerate(kinds) if not kind.startswith("cos")]
    links[own, own] = 1
    return links


def _orbit(monomial: Monomial, images: list[list[int]]) -> list[Monomial]:
    found, known = [monomial], {monomial}
    for each in found:  # the list grows on the way
        for image in images:
            if (other := tuple(sorted([image[k] for k in each]))) not in known:
                known.add(other)
                found.append(other)
    return found


def _ranked(valence: Valence) -> Iterator[tuple[list[Monomial], float]]:
    """Sets of like monomials, and the spread of their coefficient. A factor shrinks a term."""
    reach, links = np.array([REACH[kind] for kind in valence.kinds]), _links(valence)
    waiting: list[tuple[float, Monomial]] = [
        (-ALONE[kind] * REACH[kind], (k,)) for k, kind in enumerate(valence.kinds)
    ]
    heapq.heapify(waiting)
    images, seen = valence.images.tolist(), set()
    while waiting:
        negative, monomial = heapq.heappop(waiting)
        if monomial in seen:
            continue
        seen.update(orbit := _orbit(monomial, images))
        yield orbit, -negative / reach[list(monomial)].prod()
        sizes = -negative * reach * links[list(monomial)].max(axis=0)
        for k in np.flatnonzero(sizes > LEAST_SIZE).tolist() * (len(monomial) < MAX_DEGREE):
            heapq.heappush(waiting, (-float(sizes[k]), tuple(sorted((*monomial, k)))))


def ranked_terms(valence: Valence, most_unknowns: int) -> Terms:
    rows, unknowns, spreads = [[-1] * MAX_DEGREE], [0], [1.0]
    for orbit, spread in _ranked(valence):
        if len(spreads) == most_unknowns or len(rows) + len(orbit) > MAX_MONOMIALS:
            break
        rows += [[*each, *[-1] * (MAX_DEGREE - len(each))] for each in orbit]
        unknowns += [len(spreads)] * len(orbit)
        spreads.append(spread)
    return Terms(np.array(rows), np.array(unknowns), np.array(spreads))
