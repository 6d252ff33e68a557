"""The variables of the stand-in, and the generic force field in them. Atoms count from 0.

In their order: a Morse variable for each bond, the change of each bend's cosine, three harmonics
of each dihedral, and an inverse power of each distance across three bonds or more.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, pairwise, product
from typing import Any

import networkx as nx
import numpy as np

from pins_core import formula
from pins_core.api import Array, Indices, Nuclide
from pins_core.units import ANGSTROM
from pins_surrogate.model.graph import bends, symmetries

N_HARMONICS = 3  # as a methyl group needs
BOND_DEPTH, BEND = 0.18, 0.07  # hartree: a C-H bond's and an H-C-H bend's, times its square
STRAIGHT = -0.96  # the cosine from which an atom is part of a longer axis
DOUBLE = 0.895  # of the sum of the covalent radii: between C=C or N=N, and an amide's C-N
TWIST, WRONG_SIDE = 0.02, 0.2  # hartree for each dihedral of a double bond: at 90 and 180 degrees
CONTACT, CONTACT_IN_WELL = 1.5, 0.8  # unbonded atoms repel within so many radii, or of their gap

WIDEST = (-1.5, 3.0)  # of any variable: a bond pressed in by 0.5 angstrom, and a far pair at 1.5
BEYOND = {"bond": 1.5, "bend": 1.25}  # times the range that was seen, a fit is still trusted
SOFTEST = 0.1  # of the generic constant: the least that a fitted spring keeps beyond its range

Walk = tuple[int, ...]
Pooling = Callable[[Array], Any]


@dataclass(frozen=True)
class Valence:
    """`corners` and `chains` are rows of bonds, and of signs for the ways that they point.

    twists: for a dihedral of a double bond, its stiffness; negative if crossed, as in allene.
    sides: for a dihedral of a double bond that has a cis and a trans form, the sign of its cosine.
    unbonded, contacts: all pairs without a bond, and the distance below which they repel. The
        first of them have a variable.
    ranges: where each variable stops. Beyond what a fit has seen, its powers would dig pits.
    springs: the fit's coefficients of each bond and bend alone, and of its square. These go on.
    walks: the atoms of each variable.
    images: rows of each variable's image under a symmetry.
    """

    bonds: Indices
    lengths: Array
    corners: Indices
    cosines: Array
    chains: Indices
    twists: Array
    sides: Array
    unbonded: Indices
    contacts: Array
    ranges: Array
    springs: Array
    walks: list[Walk]
    images: Indices

    @property
    def tables(self) -> tuple[object, ...]:
        """As the kernels take them."""
        chains = self.chains, self.twists, self.sides
        pairs = self.unbonded, self.contacts, self.ranges, self.springs
        return self.bonds, self.lengths, self.corners, self.cosines, *chains, *pairs

    @property
    def kinds(self) -> list[str]:
        turns = [f"cos {n + 1}" for n in range(N_HARMONICS)] * len(self.chains)
        stiff = ["bond"] * len(self.bonds) + ["bend"] * len(self.corners)
        return stiff + turns + ["far"] * (len(self.walks) - len(stiff + turns))

    @property
    def graph(self) -> nx.Graph:
        graph = nx.empty_graph(self.bonds.max() + 1)
        graph.add_edges_from(self.bonds.tolist())
        return graph

    def having_seen(self, q: Array) -> "Valence":
        """With the `ranges` of the variables q[variables, n]."""
        ends = [_pooled(self.images, end(q, axis=1), end) for end in (np.min, np.max)]
        margins = [BEYOND.get(kind, 1) for kind in self.kinds]
        (low, high), bonds = (np.array(margins) * end for end in ends), slice(len(self.bonds))
        # Zero-point motion presses a bond in about as far as a hot classical walk draws it out.
        low[bonds] = np.minimum(low[bonds], -high[bonds])
        return replace(self, ranges=np.column_stack([low, high]))

    def with_springs(self, springs: Array) -> "Valence":
        generic = np.array([BOND_DEPTH] * len(self.bonds) + [BEND] * len(self.corners))
        curvatures = np.maximum(springs[:, 1], (SOFTEST - 1) * generic)
        return replace(self, springs=np.column_stack([springs[:, 0], curvatures]))

    def axes(self, chosen: Array) -> set[tuple[int, int]]:
        """The first bond of the axis of each chain for which `chosen` is not zero."""
        return {(a, b) for a, b in self.bonds[self.chains[chosen != 0, 1]].tolist()}

    @classmethod
    def of(cls, atoms: Sequence[Nuclide], bonds: Sequence[Walk], xyz: Array) -> "Valence":
        """About the well `xyz`. What a symmetry makes alike gets the same constants."""
        graph = nx.empty_graph(len(atoms))
        graph.add_edges_from(bonds := sorted(bonds))
        corners, steps = bends(graph), dict(nx.all_pairs_shortest_path_length(graph))
        cosines = {each: float(formula.cosine(*xyz[list(each)])) for each in corners}
        straight = {b for (_, b, _), x in cosines.items() if x < STRAIGHT and graph.degree[b] == 2}
        chains = sorted(set(_chains(graph, straight)))
        pairs = [(a, b) for a, b in combinations(graph, 2) if steps[a][b] > 1]
        pairs.sort(key=lambda pair: steps[pair[0]][pair[1]] < 3)
        far = [(a, b) for a, b in pairs if steps[a][b] >= 3]
        group = symmetries(graph, [atom.element for atom in atoms], xyz)
        radii = np.array([atom.covalent_radius for atom in atoms]) * ANGSTROM

        def spans(walks: Sequence[Walk]) -> Array:
            return np.array([np.linalg.norm(xyz[w[0]] - xyz[w[-1]]) for w in walks])

        def alike(walks: Sequence[Walk], values: Array, pooled: Pooling = np.mean) -> Array:
            return _pooled(_images(walks, group), values, pooled)

        lengths = alike(bonds, spans(bonds))
        is_short = lengths < DOUBLE * radii[np.array(bonds)].sum(axis=1)
        is_unsaturated = np.array([graph.degree[atom] < 4 for atom in graph])
        rows = _in_bonds(bonds, chains, (0, 1, -2, -1))
        is_double = (is_short & is_unsaturated[np.array(bonds)].all(axis=1))[rows[:, 1:3]].all(1)
        turns = np.array([_dihedral_cosine(xyz, walk) for walk in chains])
        is_flat = alike(chains, turns**2) > 1 / 2
        walks = [*bonds, *corners, *(w for w in chains for _ in range(N_HARMONICS)), *far]
        reach = CONTACT * radii[np.array(pairs, int).reshape(-1, 2)].sum(axis=1)
        return cls(
            np.array(bonds),
            lengths,
            _in_bonds(bonds, corners, (0, -1)),
            alike(corners, np.array(list(cosines.values()))),
            rows,
            TWIST * is_double * np.where(is_flat, 1, -1),
            np.trunc(alike(chains, np.sign(turns))) * is_double * is_flat,
            np.array(pairs, int).reshape(-1, 2),
            np.minimum(reach, CONTACT_IN_WELL * alike(pairs, spans(pairs), np.min)),
            np.tile(WIDEST, (len(walks), 1)),
            np.zeros((len(bonds) + len(corners), 2)),
            walks,
            _variable_images(group, [(bonds, 1), (corners, 1), (chains, N_HARMONICS), (far, 1)]),
        )


def _either_way(walk: Sequence[int]) -> Walk:
    return min(tuple(walk), tuple(walk[::-1]))


def _chains(graph: nx.Graph, straight: set[int]) -> Iterator[Walk]:
    """The atoms of each dihedral. Its axis runs on through `straight` atoms."""
    for start in set(graph) - straight:
        for step in graph[start]:
            axis = [start, step]
            while axis[-1] in straight:
                axis.append(sum(graph[axis[-1]]) - axis[-2])
            for first, last in product(graph[start], graph[axis[-1]]):
                if len({first, *axis, last}) == len(axis) + 2:
                    yield _either_way([first, *axis, last])


def _dihedral_cosine(xyz: Array, walk: Walk) -> float:
    first, axis, last = (xyz[walk[k + 1]] - xyz[walk[k]] for k in (0, 1, -2))
    return float(formula.cosine(*np.cross([first, 0 * axis, axis], [axis, axis, last])))


def _in_bonds(bonds: Sequence[Walk], walks: Sequence[Walk], chosen: Sequence[int]) -> Indices:
    """The `chosen` steps of each walk; then whether the outer two, and the inner, point alike."""
    rows = []
    for walk in walks:
        steps = [list(pairwise(walk))[k] for k in chosen]
        ways = [1 if start < end else -1 for start, end in steps]
        signs = [ways[k] * ways[-1 - k] for k in range(len(chosen) // 2)]
        rows.append([*(bonds.index(_either_way(step)) for step in steps), *signs])
    return np.array(rows, int).reshape(-1, 3 * len(chosen) // 2)


def _images(walks: Sequence[Walk], group: Indices) -> Indices:
    index = {_either_way(walk): k for k, walk in enumerate(walks)}
    rows = [[index[_either_way([order[k] for k in w])] for w in walks] for order in group.tolist()]
    return np.array(rows, int)


def _variable_images(group: Indices, families: list[tuple[Sequence[Walk], int]]) -> Indices:
    parts, start = [], 0
    for walks, count in families:
        own = count * _images(walks, group)[:, :, None] + np.arange(count)
        parts.append(start + own.reshape(len(group), -1))
        start += count * len(walks)
    return np.hstack(parts)


def _pooled(images: Indices, values: Array, pooled: Pooling) -> Array:
    links = nx.Graph([(k, image) for row in images.tolist() for k, image in enumerate(row)])
    result = np.empty(len(values))
    for orbit in map(sorted, nx.connected_components(links)):
        result[orbit] = pooled(values[orbit])
    return result
