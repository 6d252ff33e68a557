"""The decisions and the samples of a calculation, as its checkpoint holds them."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pins_core.arrays import Array
from pins_core.execution.state import RunState
from pins_core.integral.tally import BlockSums, Tally


@dataclass(frozen=True)
class IntegralKey:
    """Tells one integral from every other.

    survey: how many surveys were discarded before the one that it rests on.
    leader: the temperature whose fitted prior it borrows, if it has none of its own.
    """

    temperature: float
    survey: int
    beads: int
    leader: float | None = None


@dataclass
class RunSoFar:
    """A nested run: the sampler's own `state` of it, and the sums over its retired points.

    trace: if kept, pieces of rows (log likelihood, its floor at birth, log prior mass).
    """

    state: Any = None
    sums: BlockSums = field(default_factory=lambda: BlockSums(np.zeros((1, 1)), np.empty(0)))
    trace: list[Array] | None = None
    done: bool = False


@dataclass
class Progress:
    """How far an integral is. `goal` counts blocks; `trace` is that of the first nested run."""

    goal: int
    tally: Tally = field(default_factory=Tally)
    running: dict[int, RunSoFar] = field(default_factory=dict)
    trace: Array | None = None

    def missing(self) -> Iterator[tuple[int, int]]:
        """The ranges of blocks that have not arrived."""
        start = self.tally.n_blocks
        for first, blocks in sorted(self.tally.early.items()):
            yield start, first
            start = first + len(blocks.sums)
        yield start, self.goal

    def finish_run(self, index: int, run: RunSoFar) -> None:
        self.running.pop(index, None)
        self.tally.add(index, run.sums)
        if run.trace:
            self.trace = np.concatenate(run.trace)

    @property
    def calls(self) -> int:
        unfolded = [*self.tally.early.values(), *(run.sums for run in self.running.values())]
        return self.tally.total.calls + sum(blocks.calls for blocks in unfolded)


@dataclass
class Ledger:
    """`hints` lay below an earlier survey's minimum. `beads` is by temperature and survey."""

    hints: list[Array] = field(default_factory=list)
    beads: dict[tuple[float, int], int] = field(default_factory=dict)
    progress: dict[IntegralKey, Progress] = field(default_factory=dict)

    def calls(self, state: RunState, temperature: float | None = None) -> int:
        """The surface's calls for one temperature, or in all: in stages, and in samples."""
        staged = [calls for owner, calls in state.calls.items() if temperature in (None, owner)]
        own = [
            each for key, each in self.progress.items() if temperature in (None, key.temperature)
        ]
        return sum(staged) + sum(each.calls for each in own)
