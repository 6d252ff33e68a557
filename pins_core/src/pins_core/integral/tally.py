"""Weighted samples, pooled by replica so that memory does not grow with their number.

A block is a tile of direct draws or one nested run; its sums alone are an unbiased estimate.
Blocks are added in their order whenever they arrive, so the bits do not depend on who made them.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from pins_core.arrays import Array, Array2D
from pins_core.kernels.jit import lean_kernel
from pins_core.polymer.integrand import Lowest
from pins_core.sampling.mixing import Mixing

N_REPLICAS = 64  # Sobol sequences, or sets of runs: their scatter gives the error to 9 % of itself
N_HEAVIEST = 128  # weights kept: they give the tail's index to 9 %
MAX_TAIL_INDEX = 0.8  # towards 1 the tail's mean diverges, and any noise would say so


def heaviest(*weights: Array) -> Array:
    """The largest sizes, ascending."""
    sizes = np.abs(np.concatenate(weights))
    if len(sizes) > N_HEAVIEST:
        sizes = np.partition(sizes, -N_HEAVIEST)[-N_HEAVIEST:]
    return np.sort(sizes)


@lean_kernel
def pool_tiles(columns: Array2D, tile: int, least: float) -> tuple[Array, Array]:
    """The rows of `BlockSums.sums` for tiles of direct draws, and the weights above `least`."""
    sums = np.zeros((len(columns) // tile, columns.shape[1] + 1))
    larger, n_larger, share = np.empty(len(columns)), 0, 1 / tile
    for block in range(len(sums)):
        total = sums[block]
        for path in range(block * tile, (block + 1) * tile):
            for k in range(columns.shape[1]):
                total[k] += share * columns[path, k]
            larger[n_larger] = weight = share * columns[path, 0]
            total[-1] += weight * weight
            n_larger += abs(weight) > least
    return sums, larger[:n_larger]


@dataclass
class BlockSums:
    """Consecutive blocks, a row each: the sums of `Integrand.columns`, then of squared weights."""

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
    """`total.sums` has a row for each replica; block k belongs to replica k mod N_REPLICAS."""

    total: BlockSums = field(default_factory=lambda: BlockSums(np.empty((0, 0)), np.empty(0)))
    n_blocks: int = 0
    early: dict[int, BlockSums] = field(default_factory=dict)

    def add(self, first: int, blocks: BlockSums) -> None:
        self.early[first] = blocks
        while self.n_blocks in self.early:
            self._fold(self.early.pop(self.n_blocks))

    def _fold(self, blocks: BlockSums) -> None:
        total, count = self.total, len(blocks.sums)
        if not self.n_blocks:
            total.sums = np.zeros((N_REPLICAS, blocks.sums.shape[1]))
        np.add.at(total.sums, (self.n_blocks + np.arange(count)) % N_REPLICAS, blocks.sums)
        total.heaviest = heaviest(total.heaviest, blocks.heaviest)
        total.lowest = min(total.lowest, blocks.lowest)
        total.calls += blocks.calls
        total.iterations += blocks.iterations
        total.information += blocks.information
        total.log_z_variance += blocks.log_z_variance
        total.mixing += blocks.mixing
        self.n_blocks += count

    def means(self) -> Array:
        """A jackknife [1 + replicas, columns] of the mean over blocks."""
        sums = self.total.sums[: self.n_blocks, :-1]
        if self.n_blocks == 1:  # no scatter to go by: two rows stand in for theory's error
            return sums * np.exp(np.array([[0], [1], [-1]]) * self.expected_error)
        counts = (self.n_blocks - 1 - np.arange(len(sums))) // N_REPLICAS + 1
        whole = sums.sum(axis=0)
        without_each = (whole - sums) / (self.n_blocks - counts)[:, None]
        return np.vstack([whole / self.n_blocks, without_each])

    @property
    def expected_error(self) -> float:
        """The relative error that nested-sampling theory expects; zero for direct draws."""
        return math.sqrt(self.total.log_z_variance) / self.n_blocks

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
        tail = self.total.heaviest[self.total.heaviest > 0]
        index = min(self.tail_index, MAX_TAIL_INDEX)
        expected = min(float(tail[0]) * len(tail) ** index, 2 * float(tail[-1]))
        return expected * index / (1 - index) / self.weight
