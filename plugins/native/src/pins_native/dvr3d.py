"""A DVR3D routine takes three numbers, and only COMMON /MASS/ can tell it what they measure."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pins_core import Potential, SurfaceError
from pins_core.api import Notice, nuclide, wording
from pins_native import probes
from pins_native.conventions import COORDINATES, dvr3d_numbers
from pins_native.host import Array, Routine

N_WEIGHTS = 6  # of the numbers that `dvr3d_numbers` gives; the block's follow
SAME = 1e-6  # of the energies' range: room for constants in single precision
OTHER_MASSES = np.array([1.3, 1.1, 1.7])  # factors that change every ratio of masses

notice = wording("pins_native")


@dataclass(frozen=True)
class Dvr3d:
    """`start` makes the routine for some `dvr3d_numbers`. `xyz` are geometries to try it at."""

    described: Potential
    start: Callable[[Sequence[float]], Routine]
    xyz: Array
    has_block: bool

    def routine(self, kind: str, vertex: int, masses: Sequence[float] | None = None) -> Routine:
        masses = self.described.daltons.tolist() if masses is None else masses
        return self.start(dvr3d_numbers(kind, vertex, masses))

    def potential(
        self, routine: Routine, stated: str | None, vertex: int, is_sure: bool
    ) -> Potential:
        """`routine` is that of the `stated` coordinates, or else of bonds.

        `is_sure` says that the routine's symmetry confirms the `vertex`.
        """
        kind, assumptions = stated or "bond", list[Notice]()
        adapts = self._adapts(routine, kind, vertex)
        if not (stated or adapts):
            first, second = (atom + 1 for atom in range(3) if atom != vertex)
            reason = "does not follow G1 and G2 of" if self.has_block else "has no"
            atoms = {"vertex": vertex + 1, "first": first, "second": second}
            reason += " COMMON /MASS/"
            assumptions.append(notice("assumed_coordinates.bond", reason=reason, **atoms))
        # Masses that are built into a routine fix its coordinates, whatever the isotopologue.
        is_fixed = kind != "bond" and not adapts and self._ignores_block(routine, kind, vertex)
        if is_fixed and any(atom != nuclide(atom.element) for atom in self.described.nuclides):
            names = {"coordinates": kind.capitalize(), "isotopologue": self.described.slug}
            assumptions.append(notice("assumed_masses", **names))
        kinds = [kind] if adapts else list(COORDINATES)
        if is_sure and kind != "jacobi" and not adapts:  # R1 and R2 can be exchanged
            kinds.remove("jacobi")
        readings = {
            _lines(other, atom, vertex): partial(self._reading, other, atom)
            for atom in ([vertex] if is_sure else sorted(range(3), key=lambda k: k != vertex))
            for other in kinds
            if (other, atom) != (kind, vertex)
        }
        return replace(
            self.described,
            energy=routine,
            energy_for=None if is_fixed else partial(self.routine, kind, vertex),
            assumptions=assumptions,
            readings=readings,
        )

    def _reading(self, kind: str, vertex: int) -> Potential:
        return replace(self.described, energy=_silent(self.routine(kind, vertex)))

    def _adapts(self, routine: Routine, kind: str, vertex: int) -> bool:
        """Whether other coordinates give the same energies, or it refuses all but these."""
        if not (self.has_block and len(self.xyz)):
            return False
        own, n_refused = routine(self.xyz), 0
        for other in (other for other in COORDINATES[::-1] if other != kind):
            try:
                if _alike(own, _silent(self.routine(other, vertex))(self.xyz)):
                    return True
            except SurfaceError:
                n_refused += 1
        return n_refused == len(COORDINATES) - 1

    def _ignores_block(self, routine: Routine, kind: str, vertex: int) -> bool:
        if not self.has_block:
            return True
        masses = self.described.daltons
        weights = dvr3d_numbers(kind, vertex, masses.tolist())[:N_WEIGHTS]
        block = dvr3d_numbers(kind, vertex, (masses * OTHER_MASSES).tolist())[N_WEIGHTS:]
        return probes.agrees(_silent(self.start(weights + block)), routine, self.xyz)


def _silent(routine: Routine) -> Routine:
    routine.silence()
    return routine


def _alike(own: Array, other: Array) -> bool:
    usable = np.isfinite(own)
    span = np.ptp(own[usable]) if usable.any() else 0
    return bool(span and np.all(np.abs(own[usable] - other[usable]) <= SAME * span))


def _lines(kind: str, vertex: int, stated_vertex: int) -> str:
    return f'coordinates = "{kind}"' + f"\nvertex = {vertex + 1}" * (vertex != stated_vertex)
