"""What a calculation remembers."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pins_core.arrays import Array

LAST_PROBED_BATCH = 2**14  # which makes 30 probes at most


@dataclass
class RunState:
    """All that a checkpoint holds.

    stages: the results of finished stages, by key.
    ongoing: work under way, which its owner changes only between two polls.
    calls: the surface's calls in stages, by temperature; under None, those that all share.
    tape: the energies computed for the leader's unfinished work, by a hash of their geometries,
        with NaN for those still missing; and the calls that they took.
    batch_factor: the one that shaped the batches on the tape.
    cost: seconds a geometry, as last measured.
    probes: some geometries with their energies, by which a changed surface is noticed.
    """

    stages: dict[Hashable, Any] = field(default_factory=dict)
    ongoing: dict[Hashable, Any] = field(default_factory=dict)
    calls: dict[float | None, int] = field(default_factory=dict)
    tape: dict[str, tuple[Array, int]] = field(default_factory=dict)
    batch_factor: int = 1
    cost: float = 0.0
    probes: list[tuple[Array, float]] = field(default_factory=list)
    n_batches: int = 0

    def charge(self, temperature: float | None, calls: int) -> None:
        self.calls[temperature] = self.calls.get(temperature, 0) + calls

    def note_probes(self, xyz: Array, energies: Array) -> None:
        """From batches 1, 2, 4, ...: they follow the survey from random shapes into the wells."""
        self.n_batches += 1
        if self.n_batches.bit_count() == 1 and self.n_batches <= LAST_PROBED_BATCH:
            finite = np.flatnonzero(np.isfinite(energies))
            ranked = finite[np.argsort(energies[finite], kind="stable")]
            for row in ranked[:: len(ranked) // 2 + 1]:
                self.probes.append((xyz[row].copy(), float(energies[row])))
