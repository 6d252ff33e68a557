"""Picks the beads at which to call the true surface, with a liking for the farthest out.

A fit is worst where it has seen least. One bead in 500 may carry most of the correction, and a
plain sample that missed it would give a wrong number with a small error.
"""

import math
from dataclasses import dataclass

import numpy as np

from pins_core.api import Array, Indices, Surface
from pins_surrogate.model import kernels
from pins_surrogate.model.valence import Valence

OUTLYING_SHARE = 0.4  # of the picks, spread evenly over the decades of rarity
RAREST = 3e-4  # rarer beads are all alike


@dataclass(frozen=True)
class Drawn:
    """xyz[n, beads, atoms, 3] in bohr, in an order by chance. Those of a family are correlated."""

    xyz: Array
    weights: Array
    families: Indices


def _rarity(energies: Array, excursions: Array) -> Array:
    """The share of the beads that lie as high, or as far out in some variable."""

    def ranks(values: Array | Indices) -> Indices:
        return values.argsort(kind="stable").argsort()

    return (ranks(np.minimum(ranks(-energies), ranks(-excursions))) + 0.5) / len(energies)


def single_beads(
    surface: Surface, valence: Valence, paths: Drawn, pool: int, rng: np.random.Generator
) -> Drawn:
    """About one in `pool`. `paths` has a weight for each bead; a pick's is that over its chance."""
    xyz, weights = paths.xyz.reshape(-1, surface.n_atoms, 3), paths.weights.ravel()
    q, (low, high) = kernels.variables(xyz, valence.tables)[0], valence.ranges.T[:, :, None]
    is_turn = np.char.startswith(valence.kinds, "cos")  # whose whole range is usual
    excursions = (np.abs(2 * q - low - high) / (high - low + 1e-12))[~is_turn].max(axis=0)
    rarity = _rarity(surface.raw(xyz / surface.length_unit), excursions)
    liking = 1 - OUTLYING_SHARE + OUTLYING_SHARE / (rarity + RAREST) / math.log1p(1 / RAREST)
    chances = np.minimum(liking / pool, 1)
    picks = rng.permutation(np.flatnonzero(rng.uniform(size=len(xyz)) < chances))
    families = paths.families[picks // paths.xyz.shape[1]]
    return Drawn(xyz[picks, None], weights[picks] / chances[picks], families)


def whole_paths(paths: Drawn, count: int, rng: np.random.Generator) -> Drawn:
    """Up to so many, each begun at a bead by chance, whose weight it gets."""
    (n_paths, n_beads), picks = paths.weights.shape, rng.permutation(len(paths.weights))[:count]
    order = (np.arange(n_beads) + rng.integers(n_beads, size=(len(picks), 1))) % n_beads
    weights = paths.weights[picks, order[:, 0]] * n_paths / len(picks)
    return Drawn(paths.xyz[picks[:, None], order], weights, paths.families[picks])
