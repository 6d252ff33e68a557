"""The symmetry of a turning molecule, from the automorphisms of its bond graph.

A permutation `order` takes the geometry xyz to xyz[order]. Groups are known by their generators.
"""

import math
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import networkx as nx
import numpy as np

from pins_builtin.torsions.fallback import Unsupported
from pins_builtin.torsions.region import SECTORS, BondedRegion
from pins_builtin.torsions.skeleton import Skeleton, surroundings
from pins_core.api import Array, Indices, Surface, Symmetry, point_group
from pins_core.units import WAVENUMBER

# What a permutation changes in the energy of warm geometries, as a root mean square. Up to the
# first it is a symmetry; up to the second the surface has that copy; past the third it has none.
EXACT, HELD, ABSENT = 2 * WAVENUMBER, 300 * WAVENUMBER, 3000 * WAVENUMBER
N_IMAGES = 64  # over which force constants are averaged; an eighth of their asymmetry is left


def automorphisms(graph: nx.Graph, colours: Sequence[Hashable]) -> tuple[int, list[Indices]]:
    """Their number and generators: each atom in turn is sent wherever it can go, then held."""
    marks, count, generators = list(colours), 1, []

    def singling_out(atom: int) -> nx.Graph:
        marked = graph.copy()
        own = surroundings(graph, [(mark, k == atom) for k, mark in enumerate(marks)])
        nx.set_node_attributes(marked, dict(enumerate(own)), "colour")
        return marked

    for atom in sorted(graph, key=lambda atom: -graph.degree[atom]):
        classes, n_places = surroundings(graph, marks), 1
        for other in (k for k in graph if k != atom and classes[k] == classes[atom]):
            if found := nx.vf2pp_isomorphism(singling_out(atom), singling_out(other), "colour"):
                generators.append(np.array([found[k] for k in graph]))
                n_places += 1
        count, marks[atom] = count * n_places, ("held", atom)
    return count, generators


def _classes(n_atoms: int, pairs: Sequence[tuple[int, int]]) -> list[int]:
    """For each atom, the first of those that the pairs link it with."""
    linked = nx.empty_graph(n_atoms)
    linked.add_edges_from(pairs)
    return [min(nx.node_connected_component(linked, atom)) for atom in linked]


class MolecularGroup:
    """The automorphisms that keep each centre's handedness and each rigid bond's sides.

    number: how many there are, which is the symmetry number.
    mirror: the permutation that brings the mirror image back into the region; None if it is chiral.
    stereo: the region's centres and chains, by their place in `arrangement`, whose other
        arrangement is another molecule; `has_diastereomers` if one is not even the mirror image.
    orbits: for each atom, the first of those like it in the graph.
    """

    def __init__(self, skeleton: Skeleton, region: BondedRegion) -> None:
        self.skeleton, xyz = skeleton, skeleton.xyz
        self.n_automorphisms, self.automorphisms = automorphisms(skeleton.graph, skeleton.kinds)
        self.orbits = _classes(
            len(xyz), [pair for g in self.automorphisms for pair in enumerate(g)]
        )
        own = tuple(region.arrangement(xyz))
        reached, waiting, kept = {own: np.arange(len(xyz))}, [own], set()
        for state in waiting:  # Schreier's lemma gives the generators of what keeps `own`
            orders = reached[state][np.array(self.automorphisms, int).reshape(-1, len(xyz))]
            for order, new in zip(orders, map(tuple, region.arrangement(xyz[orders])), strict=True):
                if new not in reached:
                    reached[new] = order
                    waiting.append(new)
                kept.add(tuple(order[np.argsort(reached[new])].tolist()))
        self.number = self.n_automorphisms // len(reached)
        self.generators = [np.array(order) for order in sorted(kept)]
        mirrored = reached.get(tuple(region.arrangement(-xyz)))
        self.mirror = None if mirrored is None else np.argsort(mirrored)
        mirrors = {tuple(region.arrangement(-xyz[order])) for order in reached.values()}
        sizes = [1] * len(region.centres) + [SECTORS // 2] * len(region.chains)
        flips = [tuple(row) for row in np.diag(np.array(sizes, int))]
        self.stereo = [k for k, flip in enumerate(flips) if flip not in reached]
        self.has_diastereomers = any(flips[k] not in mirrors for k in self.stereo)

    def images(self, rng: np.random.Generator) -> tuple[Indices, Array]:
        """Random members, as orders and signs: sign * xyz[order] lies in the region too."""
        members = [(order, 1.0) for order in self.generators]
        members += [] if self.mirror is None else [(self.mirror, -1.0)]
        orders, signs = [np.arange(len(self.orbits))], [1.0]
        for _ in range(N_IMAGES - 1):
            order, sign = orders[-1], signs[-1]
            for index in rng.permutation(len(members))[: rng.integers(len(members) + 1)]:
                order, sign = order[members[index][0]], sign * members[index][1]
            orders.append(order)
            signs.append(sign)
        return np.array(orders), np.array(signs)


@dataclass(frozen=True)
class Counting:
    """How the surface holds the molecule. `misfit` is the worst change under its symmetry."""

    symmetry: Symmetry
    region: BondedRegion
    has_mirror: bool
    misfit: float


def counted(
    surface: Surface, group: MolecularGroup, region: BondedRegion, lowest: Array, probes: Array
) -> Counting:
    """Tries the generators on the surface, at the `probes`. Geometries are in its own unit.

    The integral over the region stands for every copy of it that the surface holds.
    """
    kinds, identity, energies = group.skeleton.kinds, np.arange(len(lowest)), surface.raw(probes)

    def change(order: Indices, sign: float = 1.0) -> float:
        changes = np.minimum(surface.raw(sign * probes[:, order]) - energies, 1e100)
        return float(np.sqrt(np.mean(changes**2))) * surface.energy_unit

    def swap(first: int, second: int) -> Indices:
        return np.where(identity == first, second, np.where(identity == second, first, identity))

    if (misfit := max(map(change, group.generators), default=0.0)) > ABSENT:
        raise Unsupported("the surface does not treat the like atoms of its bond graph alike")
    n_equivalent = group.number
    if all(change(order) < max(HELD, 2 * misfit) for order in group.automorphisms):
        like = [(i, j) for i, j in combinations(identity.tolist(), 2) if kinds[i] == kinds[j]]
        blocks = _classes(len(kinds), [pair for pair in like if change(swap(*pair)) < HELD])
        within = math.prod(map(math.factorial, Counter(blocks).values()))
        n_shared = automorphisms(group.skeleton.graph, blocks)[0]
        n_equivalent = within * group.n_automorphisms // n_shared
    turns, reflections = point_group(lowest * surface.length_unit, kinds)
    has_mirror, is_chiral = change(identity, -1.0) < HELD, not reflections
    operations = np.array([surface.jacobi.permutation(tuple(order)) for order in turns])
    symmetry = Symmetry(
        operations,
        n_equivalent,
        math.prod(map(math.factorial, Counter(kinds).values())),
        turns=operations[1:],
        well_copies=max(n_equivalent * (1 + (is_chiral and has_mirror)) // len(turns), 1),
    )
    copies = n_equivalent // group.number * (1 + (has_mirror and group.mirror is None))
    return Counting(symmetry, replace(region, copies=copies), has_mirror, misfit)
