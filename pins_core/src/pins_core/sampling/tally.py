"""Weighted samples, pooled by replica so that memory does not grow with their number.

A unit is a tile of direct draws or one nested run; its sums are an unbiased estimate by themselves.
Units are added in their order whenever they arrive, so the bits do not depend on who made them.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from pins_core.arrays import Array
from pins_core.kernels.jit import kernel
from pins_core.polymer.integrand import Lowest
from pins_core.sampling.mixing import Mixing

N_REPLICAS = 64
N_HEAVIEST = 128


def heaviest(*weights: Array) -> Array:
    """The largest sizes, ascending."""
    sizes = np.abs(np.concatenate(weights))
    if len(sizes) > N_HEAVIEST:
        sizes = np.partition(sizes, -N_HEAVIEST)[-N_HEAVIEST:]
    return np.sort(sizes)


@kernel
def pool_tiles(columns: Array, tile: int, least: float) -> tuple[Array, Array]:
    """The rows of `Units.sums` for tiles of direct draws, and the weights above `least` in size."""
    sums = np.zeros((len(columns) // tile, columns.shape[1] + 1))
    larger, n_larger, share = np.empty(len(columns)), 0, 1 / tile
    for unit in range(len(sums)):
        total = sums[unit]
        for path in range(unit * tile, (unit + 1) * tile):
            for k in range(columns.shape[1]):
                total[k] += share * columns[path, k]
            larger[n_larger] = weight = share * columns[path, 0]
            total[-1] += weight * weight
            n_larger += abs(weight) > least
    return sums, larger[:n_larger]


@dataclass
class Units:
    """Consecutive units. Each row of `sums` ends with the sum of squared weights."""

    sums: Array
    heaviest: Array
    lowest: Lowest = field(default_factory=Lowest)
    calls: int = 0
    iterations: int = 0
    information: float = 0.0
    log_z_variance: float = 0.0
    mixing: Mixing = field(default_factory=Mixing)


@dataclass
class Tally:
    """`total.sums` has a row for each replica; unit k belongs to replica k mod N_REPLICAS."""

    total: Units = field(default_factory=lambda: Units(np.empty((0, 0)), np.empty(0)))
    n_units: int = 0
    early: dict[int, Units] = field(default_factory=dict)

    def add(self, first: int, units: Units) -> None:
        self.early[first] = units
        while self.n_units in self.early:
            self._fold(self.early.pop(self.n_units))

    def _fold(self, units: Units) -> None:
        total, count = self.total, len(units.sums)
        if not self.n_units:
            total.sums = np.zeros((N_REPLICAS, units.sums.shape[1]))
        np.add.at(total.sums, (self.n_units + np.arange(count)) % N_REPLICAS, units.sums)
        total.heaviest = heaviest(total.heaviest, units.heaviest)
        total.lowest = min(total.lowest, units.lowest)
        total.calls += units.calls
        total.iterations += units.iterations
        total.information += units.information
        total.log_z_variance += units.log_z_variance
        total.mixing += units.mixing
        self.n_units += count

    def means(self) -> Array:
        """A jackknife [1 + replicas, columns] of the mean over units."""
        sums = self.total.sums[: self.n_units, :-1]
        if self.n_units == 1:  # no scatter to go by, so sqrt(H / K) stands in
            return sums * np.exp(np.array([[0], [1], [-1]]) * self.expected_error)
        counts = (self.n_units - 1 - np.arange(len(sums))) // N_REPLICAS + 1
        whole = sums.sum(axis=0)
        return np.vstack([whole / self.n_units, (whole - sums) / (self.n_units - counts)[:, None]])

    @property
    def expected_error(self) -> float:
        """The relative error that nested-sampling theory expects; zero for direct draws."""
        return math.sqrt(self.total.log_z_variance) / self.n_units

    @property
    def weight(self) -> float:
        return abs(float(self.total.sums[:, 0].sum()))

    @property
    def effective_size(self) -> float:
        return self.weight**2 / float(self.total.sums[:, -1].sum())

    @property
    def largest_share(self) -> float:
        """Of one sample in the whole."""
        return float(self.total.heaviest[-1]) / self.weight

    @property
    def tail_index(self) -> float:
        """Hill's estimate of the Pareto shape of the weights. Above 1/2 they have no variance."""
        tail = self.total.heaviest[self.total.heaviest > 0]
        return float(np.log(tail[1:] / tail[0]).mean()) if len(tail) > 1 else 0.0

    @property
    def unseen_share(self) -> float:
        """What a Pareto tail would hold beyond the largest weight to be expected so far."""
        tail, index = self.total.heaviest[self.total.heaviest > 0], min(self.tail_index, 0.8)
        expected = min(float(tail[0]) * len(tail) ** index, 2 * float(tail[-1]))
        return expected * index / (1 - index) / self.weight
