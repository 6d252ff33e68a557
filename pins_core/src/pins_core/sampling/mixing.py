"""Whether walks carry clones far enough to pass for fresh draws."""

import math
from dataclasses import astuple, dataclass

import numpy as np

from pins_core.arrays import Array, Indices

MAX_MEMORY = 0.5  # the correlation of a clone's rank with its parent's, from which errors fail
MAX_INFLATION = 4.0  # of the variance over H / K: the error has then doubled


@dataclass
class Mixing:
    """Sums over the iterations of one run or more. Ranks are centred, in (-1/2, 1/2)."""

    n_accepted: float = 0.0
    n_steps: float = 0.0
    rank_sum: float = 0.0
    rank_variance: float = 0.0
    parent_child: float = 0.0
    parent_parent: float = 0.0
    kinship: float = 0.0  # -ln of the share of pairs of live points that are from unlike families
    fair_kinship: float = 0.0  # the same as cloning alone would make it

    def __add__(self, other: "Mixing") -> "Mixing":
        return Mixing(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))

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

    def add_families(self, families: Indices, fair_kinship: float) -> None:
        """Record how few ancestors the live points have, a few nats back."""
        n_live, sizes = len(families), np.bincount(families)
        unlike = max(n_live**2 - int(sizes @ sizes), n_live - 1)
        self.kinship -= math.log(unlike / (n_live * (n_live - 1)))
        self.fair_kinship += fair_kinship

    @property
    def inflation(self) -> float:
        """How many times H / K the variance of ln Z is.

        If walks leave some trait unchanged that helps to survive, a few families take over. The
        excess of kinship is the excess of variance, and fair kinship is twice the fair variance.
        """
        excess = self.kinship / self.fair_kinship - 1 if self.fair_kinship else 0.0
        return 1 + 2 * max(excess, 0.0)

    def memory_after(self, shares: float) -> float:
        """A point's memory fades over all the `shares` of a walk that it gets."""
        return float(max(self.memory, 0.0) ** max(shares, 1))

    def too_short(self, shares: float) -> bool:
        return self.memory_after(shares) > MAX_MEMORY or self.inflation > MAX_INFLATION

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
