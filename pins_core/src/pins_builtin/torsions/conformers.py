"""Finds conformers by turning one torsion at a time, from the lowest ones found so far."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from pins_builtin.torsions import geometry
from pins_builtin.torsions.region import BondedRegion
from pins_builtin.torsions.scans import STEP, Relaxer, Scan
from pins_core.api import Array
from pins_core.units import WAVENUMBER

MAX_EXPANDED, WINDOW = 32, 2000 * WAVENUMBER  # the conformers whose neighbours are looked for
FREE = 20 * WAVENUMBER  # a rotor with a lower barrier has no wells to speak of
SAME_ENERGY, SAME_DISTANCE = 0.2 * WAVENUMBER, 0.05  # the latter in bohr: two quenches in one well
JOLT = 0.05  # radians, so that no quench starts on a symmetric saddle


@dataclass
class Conformer:
    """It stands for its images. `reached` has the energies of those one torsion away."""

    x: Array
    energy: float
    reached: list[float] = field(default_factory=list)


class ConformerSearch:
    """`found` is lowest first. `strays` are the y of quenches that left the molecule's region."""

    def __init__(
        self,
        relaxer: Relaxer,
        scans: list[Scan],
        region: BondedRegion,
        orbits: Sequence[int],
        rng: np.random.Generator,
    ) -> None:
        self.relaxer, self.region, self.rng = relaxer, region, rng
        self.found: list[Conformer] = []
        self.strays: list[Array] = []
        self._expanded: list[Conformer] = []
        self._pairs = np.column_stack(np.triu_indices(len(orbits), 1))
        self._classes = np.sort(np.array(orbits)[self._pairs], axis=1) @ [len(orbits), 1]
        self.has_free_rotor = any(scan.heights.max() < FREE for scan in scans)
        self._moves = []  # the index of a motion, and a change of x
        for index, scan in enumerate(scans):
            # Thirds of a turn too, since a well may open only in another conformer.
            steps = {*scan.minima.tolist(), len(scan.x) // 3, 2 * len(scan.x) // 3} - {0}
            if relaxer.z_matrix.motions[index].is_inversion:
                # To the other pyramid, even if that is a well only once a torsion has turned too.
                fold = -2 * geometry.wrapped(relaxer.x[index] - np.pi)
                self._moves.append((index, fold * relaxer.direction(index)))
            elif scan.heights.max() > FREE:
                self._moves += [
                    (index, k * STEP * relaxer.direction(index)) for k in _apart(steps, scan)
                ]

    def _fingerprint(self, x: Array) -> Array:
        """The distances, in an order that no symmetry changes."""
        distances = geometry.lengths(self.relaxer.z_matrix.place(x[None])[0][0], self._pairs)
        return distances[np.lexsort((distances, self._classes))]

    def _is_known(self, x: Array, energy: float) -> bool:
        alike = [each for each in self.found if abs(each.energy - energy) < SAME_ENERGY]
        if self.has_free_rotor:  # whose angle is anything
            return bool(alike)
        own = self._fingerprint(x)
        return any(np.abs(self._fingerprint(each.x) - own).max() < SAME_DISTANCE for each in alike)

    def quench(self, starts: Array, jolt: float = JOLT) -> Array:
        """Adds the conformers that they lead to, and returns their energies."""
        n_loose, surface = self.relaxer.z_matrix.n_loose, self.relaxer.surface
        jolts = jolt * self.rng.normal(size=starts.shape) * (np.arange(starts.shape[1]) < n_loose)
        ends, energies = self.relaxer.relaxed(starts + jolts)
        y = self.relaxer.to_y(ends)
        for row in np.flatnonzero(np.isfinite(energies)):
            if not self.region.holds(surface.to_xyz @ y[row]):
                self.strays.append(y[row])
            elif not self._is_known(ends[row], energies[row]):
                self.found.append(Conformer(ends[row], float(energies[row])))
        self.found.sort(key=lambda each: each.energy)
        return energies

    def _waiting(self) -> list[Conformer]:
        low = [each for each in self.found if each.energy < self.found[0].energy + WINDOW]
        return [each for each in low[:MAX_EXPANDED] if all(each is not k for k in self._expanded)]

    @property
    def is_complete(self) -> bool:
        """Whether every conformer in the window has been turned about."""
        return all(
            each.energy > self.found[0].energy + WINDOW for each in self.found[MAX_EXPANDED:]
        )

    def expand(self) -> None:
        motions = self.relaxer.z_matrix.motions
        turns = np.array([not motions[index].is_inversion for index, _ in self._moves], bool)
        while self._moves and (waiting := self._waiting()):
            self._expanded += waiting
            starts = [self._moved(each.x, *move) for each in waiting for move in self._moves]
            energies = self.quench(np.array(starts)).reshape(len(waiting), -1)
            for each, row in zip(waiting, energies, strict=True):
                each.reached = row[turns].tolist()

    def _moved(self, x: Array, index: int, change: Array) -> Array:
        """An atom that has inverted already goes back the other way."""
        if self.relaxer.z_matrix.motions[index].is_inversion:
            return x + change * np.sign(np.sin(x[index]) * np.sin(self.relaxer.x[index]))
        return x + change


def _apart(steps: set[int], scan: Scan) -> list[int]:
    """The scan's own minima, and those others of the `steps` that lie well away from any."""
    minima, n_points = scan.minima, len(scan.x)
    gaps = {k: np.minimum((k - minima) % n_points, (minima - k) % n_points) for k in steps}
    return sorted(k for k in steps if k in minima or gaps[k].min(initial=n_points) > n_points / 8)
