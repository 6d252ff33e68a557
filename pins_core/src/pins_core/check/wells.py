"""Describes the wells, and searches for holes harder than a run does."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from pins_core import formula
from pins_core.arrays import Array
from pins_core.check.report import FAULT, OK, WARNING, Finding, FoundWell
from pins_core.molecule.surface import Surface
from pins_core.sampling.streams import generator, stream_key
from pins_core.survey import holes
from pins_core.survey.derivatives import rotations_and_vibrations
from pins_core.survey.explore import Search, distinct, remedy, search
from pins_core.survey.limits import bonds
from pins_core.survey.proposal import as_toml
from pins_core.survey.records import Well
from pins_core.units import WAVENUMBER

N_SEARCHES = 6
MAX_LISTED = 8
HOT = 50_000 * WAVENUMBER  # what lies higher plays no part at any temperature that a fit serves


def thorough_search(surface: Surface, key: int) -> Search:
    found = [search(surface, stream_key(key, index)) for index in range(N_SEARCHES)]
    wells = distinct(surface, [well for each in found for well in each.wells])
    hinted = [found[0].own] if surface.potential.geometry is not None else []
    return replace(found[0], wells=wells, own=holes.own_well(surface, wells, *hinted))


def probes(surface: Surface, well: Well, key: int) -> Array:
    """xyz in and round the well, from the lowest; the nearer they are, the more are tried."""
    sizes = np.geomspace(0.003, 0.15, 48)[:, None, None] * surface.step
    y = well.y + sizes * generator(key, "probes").normal(size=(48, *well.y.shape))
    y = np.concatenate([well.y[None], y])
    energies = surface.energy(y)
    order = np.argsort(energies, kind="stable")[
        : max(np.count_nonzero(energies < 1e100) * 3 // 4, 1)
    ]
    return np.asarray(surface.to_xyz @ y[order])


def hole_finding(
    surface: Surface, found: Search, key: int
) -> tuple[Finding, Well | None, str | None]:
    """The finding, the hole, and the domain that is proposed."""
    own = found.own
    hole, status = holes.find_hole(surface, found.wells, own, found.typical), FAULT
    if hole is None and own is not None:
        odd = (w for w in found.wells if w.stationary and holes.why_false(surface, w, own))
        hole, status = next((well for well in odd if well.energy - own.energy < HOT), None), WARNING
    if hole is None:
        text = f"None was found in {N_SEARCHES} searches of the domain."
        return Finding("holes", OK, text), None, None
    cure, domain = remedy(surface, found, key)
    text = holes.describe(surface, hole, own, found.typical)
    text += " It is too high to matter unless the run is hot." * (status == WARNING)
    return Finding("holes", status, f"{text} {cure}"), hole, as_toml(domain) if domain else None


def _standard_xyz(surface: Surface, y: Array) -> Array:
    """With the first atom at the origin, the second along x and the third in the xy plane."""
    xyz = surface.to_xyz @ y
    axes, triangle = np.linalg.qr((xyz[1:] - xyz[0]).T, mode="complete")
    axes[:, : min(len(y), 2)] *= np.where(np.diag(triangle)[:2] < 0, -1, 1)
    axes[:, 2] *= np.linalg.det(axes)
    return np.asarray(np.round((xyz - xyz[0]) @ axes, 7) + 0.0)


def _described(surface: Surface, well: Well, minimum: float, remark: str) -> FoundWell:
    xyz, pairs = _standard_xyz(surface, well.y), sorted(bonds(surface, well))
    distances = {f"{i}-{j}": float(np.linalg.norm(xyz[i - 1] - xyz[j - 1])) for i, j in pairs}
    angles = {}
    for first, second in combinations(
        [pair for pair in pairs if distances["{}-{}".format(*pair)] > 1e-3], 2
    ):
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


def listed_wells(surface: Surface, wells: list[Well], own: Well) -> list[FoundWell]:
    """One of each kind: images and the points of one flat valley have the same energy."""
    listed, last = [], None
    for well in wells:
        is_real = holes.is_molecule(surface, well) and well.energy - own.energy < HOT
        is_new = (
            last is None
            or well.energy - last.energy > 0.05 * WAVENUMBER
            or not np.allclose(
                np.sort(holes.bond_ratios(surface, well.y), axis=None)[: 2 * len(well.y)],
                np.sort(holes.bond_ratios(surface, last.y), axis=None)[: 2 * len(well.y)],
                rtol=0.01,
            )
        )
        if last is None or (is_real and is_new):
            odd = holes.why_false(surface, well, own)
            remark = f"false: {odd}" if odd else "" if well.stationary else "on a wall or a cusp"
            listed.append(_described(surface, well, wells[0].energy, remark))
            last = well
    return listed[:MAX_LISTED]
