"""Describes the wells that a survey's inspection has found."""

from itertools import combinations
from typing import Protocol

import numpy as np

from pins_builtin.authoring.report import FoundWell
from pins_core import formula
from pins_core.api import Array, Surface, Well, bond_ratios, bonds, rotations_and_vibrations
from pins_core.units import WAVENUMBER

MAX_LISTED = 8  # wells: more would bury the findings
SAME_ENERGY, SAME_BONDS = 0.05 * WAVENUMBER, 0.01  # within these, two quenches find one kind
DIGITS = 7  # of a geometry, beyond which a quench leaves noise
SHORTEST = 1e-3  # in the surface's unit: a shorter bond has no direction, and so no angle


class Inspection(Protocol):
    """What `inspect(surface, key)` of the default survey gives. `wells` are lowest first."""

    wells: list[Well]
    own: Well  # the one that the surface's author means

    def matters(self, well: Well) -> bool: ...

    def why_false(self, well: Well) -> str | None: ...

    def judge(self) -> tuple[str, str, str | None, list[Well]]:
        """Of holes: the status, its text, a domain in TOML that keeps them out; the real wells."""


def _standard_xyz(surface: Surface, y: Array) -> Array:
    """With the first atom at the origin, the second along x and the third in the xy plane."""
    xyz = surface.to_xyz @ y
    axes, triangle = np.linalg.qr((xyz[1:] - xyz[0]).T, mode="complete")
    axes[:, : min(len(y), 2)] *= np.where(np.diag(triangle)[:2] < 0, -1, 1)
    axes[:, 2] *= np.linalg.det(axes)
    return np.asarray(np.round((xyz - xyz[0]) @ axes, DIGITS) + 0.0)


def _described(surface: Surface, well: Well, minimum: float, remark: str) -> FoundWell:
    xyz, pairs = _standard_xyz(surface, well.y), sorted(bonds(surface, well))
    distances = {f"{i}-{j}": float(np.linalg.norm(xyz[i - 1] - xyz[j - 1])) for i, j in pairs}
    angles = {}
    directed = [(i, j) for i, j in pairs if distances[f"{i}-{j}"] > SHORTEST]
    for first, second in combinations(directed, 2):
        for vertex in set(first) & set(second):
            atoms = sum(first) - vertex, vertex, sum(second) - vertex
            angle = formula.angle(*(xyz[number - 1] for number in atoms))
            angles["-".join(map(str, atoms))] = float(np.degrees(angle))
    n_rotations = rotations_and_vibrations(well.y)[0].shape[1]
    frequencies = well.frequencies[n_rotations:] / WAVENUMBER
    height, harmonic = (well.energy - minimum) / WAVENUMBER, float(frequencies.sum() / 2)
    return FoundWell(
        height, xyz.tolist(), distances, angles, frequencies.tolist(), harmonic, remark
    )


def _alike(surface: Surface, lower: Well, well: Well) -> bool:
    """Images, and the points of one flat valley, have the same energy and shortest distances."""
    own, other = (np.sort(bond_ratios(surface, each.y), axis=None) for each in (well, lower))
    same_bonds = np.isclose(own, other, rtol=SAME_BONDS)[: 2 * len(well.y)].all()
    return bool(same_bonds and well.energy - lower.energy <= SAME_ENERGY)


def listed_wells(surface: Surface, wells: list[Well], found: Inspection) -> list[FoundWell]:
    """One of each kind."""
    listed, last = [], None
    for well in wells:
        if last is None or (found.matters(well) and not _alike(surface, last, well)):
            odd = found.why_false(well)
            remark = f"false: {odd}" if odd else "" if well.stationary else "on a wall or a cusp"
            listed.append(_described(surface, well, wells[0].energy, remark))
            last = well
    return listed[:MAX_LISTED]
