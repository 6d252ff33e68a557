"""Which permutations, and whether inversion, leave a surface unchanged."""

import numpy as np

from pins_builtin.survey.wells import SAME_PLACE
from pins_core import api
from pins_core.api import Array, Mask, Notice, Surface, Symmetry, Well, separation
from pins_core.units import WAVENUMBER

ROUNDING, RELATIVE_ROUNDING = 0.01 * WAVENUMBER, 1e-6  # an exact symmetry changes no more
HARMLESS, RELATIVE_HARMLESS = WAVENUMBER, 1e-3  # a near symmetry that changes less needs no warning
EMPTY, HALF, FULL = 0.01, 0.5, 0.99  # an image's Boltzmann factor; within 1 % there is no doubt
LOW_IMAGE = 0.05  # hartree above the well: a higher image lies in no copy of it
N_PRODUCTS = 16  # operations with which closure is tested, since all would take n^2 products
notice = api.wording(__package__)


def find_symmetry(
    surface: Surface, operations: Array, well: Well, y: Array, energies: Array, beta: float
) -> tuple[Symmetry, list[Well], list[Notice]]:
    """The symmetry, and the wells in which the other images of the lowest `well` lie.

    The points `y` span the populated energies, and show what is exact. Which images the integral
    covers is judged at the bottom of the well, since that is the same for every seed.
    """
    change = surface.energy(operations[:, None] @ y) - energies
    heights = energies - energies[0]
    exact = np.all(np.abs(change) < ROUNDING + RELATIVE_ROUNDING * heights, axis=1)
    exact[0] = True
    group = operations[exact] if _is_closed(operations[exact]) else operations[:1]
    n_permutations = len(operations) // 2
    if exact.all():
        return Symmetry(group, n_permutations, n_permutations), [], []
    overlaps, held, wells = _images(surface, operations, group, well, beta)
    held |= exact
    n_equivalent, notices = int(np.count_nonzero(held[:n_permutations])), []
    if not held[n_permutations:].any():
        notices.append(notice("one_enantiomer"))
    unlike = np.abs(change) > HARMLESS + RELATIVE_HARMLESS * heights
    unlike = (unlike & np.isfinite(change)).any(axis=1) | (overlaps < FULL)
    if np.any((unlike & (overlaps > EMPTY))[:n_permutations]):
        notices.append(notice("symmetry_factor.doubtful", held=n_equivalent, doubtful=True))
    elif n_equivalent < n_permutations:
        counts = {"held": n_equivalent, "permutations": n_permutations}
        notices.append(notice("symmetry_factor.partial", **counts))
    return Symmetry(group, n_equivalent, n_permutations), wells, notices


def _images(
    surface: Surface, operations: Array, group: Array, well: Well, beta: float
) -> tuple[Array, Mask, list[Well]]:
    """Each image's Boltzmann factor, whether the integral covers it, and the wells of low ones."""
    images = operations @ well.y
    rises = np.maximum(surface.energy(images) - well.energy, 0)
    overlaps = np.exp(-beta * rises)
    # A well that is only a little lopsided is its own image, at any temperature.
    halfway = surface.energy((api.aligned(images, well.y) + well.y) / 2) - well.energy
    held = (overlaps > HALF) | ((halfway < rises) & (overlaps > EMPTY))
    rows, wells = np.flatnonzero((rises > ROUNDING) & (rises < LOW_IMAGE)), []
    ends = zip(rows, *api.quench(surface, images[rows]), strict=True) if len(rows) else ()
    for row, end, energy, stationary in ends:
        wells.append(Well(end, float(energy), np.empty(0), bool(stationary)))
        # A copy of the well may lie a little beside the image, as a methyl group's next does.
        apart = separation(group @ well.y, end).min()
        if apart > max(SAME_PLACE * surface.weighted_bohr, 2 * separation(images[row], end)):
            overlaps[row] = np.exp(-beta * max(energy - well.energy, 0))
            held[row] |= overlaps[row] > HALF
    return overlaps, held, wells


def _is_closed(operations: Array) -> bool:
    labels = np.sort(api.operation_labels(operations))
    others = operations[:: max(len(operations) // N_PRODUCTS, 1)]
    products = (np.sort(api.operation_labels(operations @ each)) for each in others)
    return all(np.allclose(each, labels) for each in products)
