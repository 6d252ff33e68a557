"""A molecule's bond graph, and the permutations of like atoms that keep it. Atoms count from 0."""

from collections.abc import Iterator, Sequence
from itertools import combinations, islice, permutations

import networkx as nx
import numpy as np

from pins_core import formula
from pins_core.api import Array, Indices

SAME_COSINE = 0.4  # like bends differ by less, but those of 90 and 120 degrees by more
MOST_SYMMETRIES = 2000  # of the inner atoms; a few generate all the others


def bends(graph: nx.Graph) -> list[tuple[int, int, int]]:
    """The vertex is in the middle."""
    return [(a, b, c) for b in graph for a, c in combinations(sorted(graph[b]), 2)]


def _candidates(graph: nx.Graph, elements: Sequence[str]) -> Iterator[dict[int, int]]:
    """Those of one atom's like ends, then those of the inner atoms, which take their ends along."""
    inner = [atom for atom in graph if graph.degree[atom] > 1] or list(graph)
    ends = {k: sorted(set(graph[k]) - set(inner), key=lambda a: (elements[a], a)) for k in inner}
    for own in ends.values():
        for element in sorted({elements[atom] for atom in own}):
            alike = [atom for atom in own if elements[atom] == element]
            yield from (dict(zip(alike, order, strict=True)) for order in permutations(alike))
    core = nx.Graph(graph.subgraph(inner))
    for atom in inner:
        core.nodes[atom]["kind"] = [elements[k] for k in (atom, *ends[atom])]
    matcher = nx.isomorphism.GraphMatcher(core, core, node_match=lambda a, b: a == b)
    for image in islice(matcher.isomorphisms_iter(), MOST_SYMMETRIES):
        yield image | {a: b for k in inner for a, b in zip(ends[k], ends[image[k]], strict=True)}


def symmetries(graph: nx.Graph, elements: Sequence[str], xyz: Array) -> Indices:
    """Rows of each atom's image, which generate the group. All keep the bends of `xyz` roughly."""
    corners = np.array(bends(graph), int).reshape(-1, 3)

    def cosines(order: Indices) -> Array:
        return np.asarray(formula.cosine(*xyz[order[corners]].transpose(1, 2, 0)))

    own = np.arange(len(graph))
    orders = (
        np.array([image.get(k, k) for k in own.tolist()]) for image in _candidates(graph, elements)
    )
    kept = [k for k in orders if np.all(np.abs(cosines(k) - cosines(own)) < SAME_COSINE)]
    return np.unique([own, *kept], axis=0)
