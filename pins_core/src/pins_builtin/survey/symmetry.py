"""Which permutations, and whether inversion, leave a surface unchanged."""

import numpy as np

from pins_core.api import Array, Notice, Surface, Symmetry, aligned, operation_labels, wording
from pins_core.units import WAVENUMBER

ROUNDING, RELATIVE_ROUNDING = 0.01 * WAVENUMBER, 1e-6  # an exact symmetry changes no more
HARMLESS, RELATIVE_HARMLESS = WAVENUMBER, 1e-3  # a near symmetry that changes less needs no warning
N_LOWEST = 4  # of the points: those in the well, whose images show what is populated
EMPTY, HALF, FULL = 0.01, 0.5, 0.99  # an image's Boltzmann factor; within 1 % there is no doubt
N_PRODUCTS = 16  # operations with which closure is tested, since all would take n^2 products
notice = wording(__package__)


def find_symmetry(
    surface: Surface, operations: Array, y: Array, energies: Array, beta: float
) -> tuple[Symmetry, list[Notice]]:
    """From the images of points that span the populated energies, lowest first."""
    change = surface.energy(operations[:, None] @ y) - energies
    heights = energies - energies[0]
    exact = np.all(np.abs(change) < ROUNDING + RELATIVE_ROUNDING * heights, axis=1)
    exact[0] = True
    group = operations[exact] if _is_closed(operations[exact]) else operations[:1]
    # A permutation whose image is populated is integrated over, exact symmetry or not.
    n_permutations = len(operations) // 2
    overlaps = np.exp(-beta * np.maximum(change[:, :N_LOWEST], 0)).mean(axis=1)
    # A well that is only a little lopsided is its own image, at any temperature.
    images = aligned(operations @ y[0], y[0])
    no_barrier = surface.energy((images + y[0]) / 2) - energies[0] < change[:, 0]
    held = (overlaps > HALF) | (no_barrier & (overlaps > EMPTY))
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
    return Symmetry(group, n_equivalent, n_permutations), notices


def _is_closed(operations: Array) -> bool:
    labels = np.sort(operation_labels(operations))
    others = operations[:: max(len(operations) // N_PRODUCTS, 1)]
    return all(np.allclose(np.sort(operation_labels(operations @ each)), labels) for each in others)
