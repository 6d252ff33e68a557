"""Whether walks carry clones far enough to pass for fresh draws."""

import math
from dataclasses import astuple, dataclass

import numpy as np

from pins_core.arrays import Array


@dataclass
class Mixing:
    """Sums over the iterations of one run or more. Ranks are centred, in (-1/2, 1/2)."""

    n_accepted: float = 0.0
    n_steps: float = 0.0
    rank_sum: float = 0.0
    rank_variance: float = 0.0
    parent_child: float = 0.0
    parent_parent: float = 0.0

    def __add__(self, other: "Mixing") -> "Mixing":
        return Mixing(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))

    def add_steps(self, n_accepted: float, n_steps: int) -> None:
        self.n_accepted += n_accepted
        self.n_steps += n_steps

    def add_clones(self, survivors: Array, parents: Array, children: Array) -> None:
        """Record where the log likelihoods of the new points fall among those of the old."""
        ladder = np.sort(survivors)

        def rank(log_l: Array) -> Array:
            twice = ladder.searchsorted(log_l, "left") + ladder.searchsorted(log_l, "right")
            return (twice - len(ladder)) / (2 * len(ladder) + 2)

        before, after = rank(parents), rank(children)
        self.rank_sum += float(after.sum())
        self.rank_variance += len(after) * (1 + len(after) / (len(ladder) + 1)) / 12
        self.parent_child += float((before * after).sum())
        self.parent_parent += float((before * before).sum())

    @property
    def acceptance(self) -> float | None:
        return self.n_accepted / self.n_steps if self.n_steps else None

    @property
    def insertion_z(self) -> float | None:
        """The insertion-rank test: standard normal if new points rank uniformly among the old."""
        return self.rank_sum / math.sqrt(self.rank_variance) if self.rank_variance else None

    @property
    def memory(self) -> float:
        """The correlation of a clone's rank with its parent's: 0 after a long walk, 1 after none.

        Ranks alone cannot show a short walk, since an unmoved clone ranks uniformly too.
        """
        return self.parent_child / self.parent_parent if self.parent_parent else 0.0
