"""The bond graph of a well, and what its atoms can do. Atoms count from 0."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import combinations

import networkx as nx
import numpy as np

from pins_builtin.torsions import geometry
from pins_builtin.torsions.fallback import Unsupported
from pins_core import api, formula
from pins_core.api import Surface, Well

# A bend between these is neither: its torsions are ill defined, yet it does not bend both ways.
BENT, STRAIGHT = math.radians(155), math.radians(172)
# Of the three bends at an atom. Up to the first sum it has two sides, between which it inverts.
# From the second, its bends hardly change as it leaves the plane. An atom may be both.
PYRAMIDAL, FLAT = math.radians(358), math.radians(350)
PUCKERED = math.radians(5)  # a ring with a larger dihedral has other conformers
MOST_BONDS = 4  # of one atom: with more, a sign no longer tells how they are arranged


@dataclass(frozen=True)
class Axis:
    """A bond, or a straight chain, and the other neighbours of each of its ends."""

    ends: tuple[int, int]
    sides: tuple[list[int], list[int]]
    in_ring: bool

    @property
    def chain(self) -> list[int]:
        """The four atoms whose dihedral names its angle."""
        return [self.sides[0][0], *self.ends, self.sides[1][0]]


def bond_graph(surface: Surface, well: Well) -> nx.Graph:
    graph = nx.empty_graph(surface.n_atoms)
    graph.add_edges_from(sorted((i - 1, j - 1) for i, j in api.bonds(surface, well)))
    return graph


def surroundings(graph: nx.Graph, colours: Sequence[Hashable]) -> list[str]:
    """For each atom, the colours at each distance from it. No automorphism changes them."""
    steps = dict(nx.all_pairs_shortest_path_length(graph))
    return [repr(sorted((n, repr(colours[k])) for k, n in steps[atom].items())) for atom in graph]


def constitution(surface: Surface, well: Well) -> list[str]:
    """The same for the wells of one isomer, whichever atom sits where."""
    elements = [atom.element for atom in surface.potential.nuclides]
    return sorted(surroundings(bond_graph(surface, well), elements))


class Skeleton:
    """`xyz` is in bohr. `neighbours` come heaviest first; `kinds` are alike for like nuclei."""

    def __init__(self, surface: Surface, well: Well) -> None:
        potential, self.graph = surface.potential, bond_graph(surface, well)
        self.xyz, self.nuclides = surface.jacobi.to_cartesian(well.y), potential.nuclides
        self.kinds = list(zip(map(str, self.nuclides), potential.daltons.tolist(), strict=True))
        graph, self.masses = self.graph, potential.daltons
        self.bonds = np.array(graph.edges)
        if not api.is_one_piece(surface, well):
            raise Unsupported("it is a complex, whose parts have no bond between them")
        bulk = {k: (graph.degree[k] > 1, self.masses[k], graph.degree[k], -k) for k in graph}
        self.neighbours = [sorted(graph[k], key=bulk.__getitem__, reverse=True) for k in graph]
        self.bends = [
            (first, vertex, last)
            for vertex in graph
            for first, last in combinations(self.neighbours[vertex], 2)
        ]
        angles = {each: float(formula.angle(*self.xyz[list(each)])) for each in self.bends}
        self.linear = {each[1] for each, angle in angles.items() if angle > BENT}
        three = [atom for atom in graph if graph.degree[atom] == 3]
        sums = {k: sum(angle for each, angle in angles.items() if each[1] == k) for k in three}
        self.pyramidal = [atom for atom in three if sums[atom] < PYRAMIDAL]
        self.flat = [atom for atom in three if sums[atom] > FLAT]
        self.tetrahedral = [atom for atom in graph if graph.degree[atom] == 4]
        self.rings = [self._in_order(ring) for ring in nx.minimum_cycle_basis(graph)]
        systems = nx.connected_components(nx.restricted_view(graph, [], list(nx.bridges(graph))))
        self.ring_systems = [atoms for atoms in systems if len(atoms) > 1]
        if any(len(atoms) == len(graph) for atoms in self.ring_systems):
            raise Unsupported("all its atoms are in rings", is_usual=True)
        self._require_support(angles)
        self.axes = self._axes()

    def label(self, atom: int) -> str:
        """Such as C2, counting from 1."""
        return f"{self.nuclides[atom].element}{atom + 1}"

    def _in_order(self, ring: list[int]) -> list[int]:
        return [start for start, _ in nx.find_cycle(self.graph.subgraph(ring))]

    def _require_support(self, angles: dict[tuple[int, int, int], float]) -> None:
        for (_, vertex, _), angle in angles.items():
            n_bonds, label = self.graph.degree[vertex], self.label(vertex)
            if n_bonds > MOST_BONDS:
                raise Unsupported(f"{label} has {n_bonds} bonds")
            if angle > BENT and (n_bonds > 2 or angle < STRAIGHT):
                raise Unsupported(f"{label} has a bend of {math.degrees(angle):.0f} degrees")
        if all(self.graph.degree[atom] == 1 or atom in self.linear for atom in self.graph):
            raise Unsupported("it is linear", is_usual=True)
        for ring in self.rings:
            named = "-".join(map(self.label, ring))
            chains = np.array([np.roll(ring * 2, -k)[:4] for k in range(len(ring))])
            if len(ring) > 3 and np.abs(geometry.dihedrals(self.xyz, chains)).max() > PUCKERED:
                raise Unsupported(f"its ring {named} is not flat, and so not rigid")
            if set(ring) & (set(self.pyramidal) | self.linear):
                raise Unsupported(f"an atom of its ring {named} can invert")

    def _axes(self) -> list[Axis]:
        graph, axes = self.graph, []
        bridges = set(map(frozenset, nx.bridges(graph)))
        for start in (k for k in graph if graph.degree[k] > 1 and k not in self.linear):
            for step in self.neighbours[start]:
                last, end = start, step
                while end in self.linear:
                    last, end = end, sum(graph[end]) - last
                if start < end and graph.degree[end] > 1:
                    near = [atom for atom in self.neighbours[start] if atom != step]
                    far = [atom for atom in self.neighbours[end] if atom != last]
                    in_ring = frozenset((start, step)) not in bridges
                    axes.append(Axis((start, end), (near, far), in_ring))
        return axes
