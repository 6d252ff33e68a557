"""What a calculation remembers."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pins_core.arrays import Array


@dataclass
class Memory:
    """All that a checkpoint holds.

    stages: finished stages, by name.
    state: work under way, which its owner changes only between two polls.
    calls: the surface's calls so far, by account.
    tape: the energies computed for the leader's unfinished work, by a hash of their geometries,
        with NaN for those still missing; and the calls that they took.
    batch_factor: the one that shaped the batches on the tape.
    cost: seconds a geometry, as last measured.
    probes: some geometries with their energies, by which a changed surface is noticed.
    """

    stages: dict[str, Any] = field(default_factory=dict)
    state: dict[str, Any] = field(default_factory=dict)
    calls: dict[str, int] = field(default_factory=dict)
    tape: dict[str, tuple[Array, int]] = field(default_factory=dict)
    batch_factor: int = 1
    cost: float = 0.0
    probes: list[tuple[Array, float]] = field(default_factory=list)
    n_batches: int = 0

    def charge(self, account: str, calls: int) -> None:
        self.calls[account] = self.calls.get(account, 0) + calls

    def note_probes(self, xyz: Array, energies: Array) -> None:
        """From batches 1, 2, 4, ...: they follow the survey from random shapes into the wells."""
        self.n_batches += 1
        if self.n_batches.bit_count() == 1 and self.n_batches <= 2**14:
            finite = np.flatnonzero(np.isfinite(energies))
            ranked = finite[np.argsort(energies[finite], kind="stable")]
            for row in ranked[:: len(ranked) // 2 + 1]:
                self.probes.append((xyz[row].copy(), float(energies[row])))
