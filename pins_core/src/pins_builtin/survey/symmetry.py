"""Which permutations, and whether inversion, leave a surface unchanged."""

import numpy as np

from pins_core import SurfaceError
from pins_core.api import (
    Array,
    Notice,
    Surface,
    Symmetry,
    aligned,
    best_rotation,
    candidate_operations,
    operation_labels,
    wording,
)
from pins_core.units import WAVENUMBER

notice = wording(__package__)


def require_isotropy(surface: Surface, y: Array, energies: Array, rng: np.random.Generator) -> None:
    turned = y @ best_rotation(rng.normal(size=(len(y), 3, 3)), np.eye(3))
    change = np.abs(surface.energy(turned) - energies)
    if np.median(change) > 0.5 * WAVENUMBER + 1e-3 * np.ptp(energies):
        raise SurfaceError(
            f"The energy of {surface.potential.name!r} changes by "
            f"{np.median(change) / WAVENUMBER:.3g} cm-1 when the molecule is rotated, so it is no "
            "surface of a free molecule. Check how its routine orders the coordinates."
        )


def find_symmetry(
    surface: Surface, y: Array, energies: Array, beta: float
) -> tuple[Symmetry, list[Notice]]:
    """From the images of points that span the populated energies, lowest first."""
    operations = candidate_operations(surface)
    change = surface.energy(operations[:, None] @ y) - energies
    tolerance = 0.01 * WAVENUMBER + 1e-6 * (energies - energies[0])
    exact = np.all(np.abs(change) < tolerance, axis=1)
    exact[0] = True
    group = operations[exact] if _is_closed(operations[exact]) else operations[:1]
    # A permutation whose image is populated is integrated over, exact symmetry or not.
    n_permutations = len(operations) // 2
    overlaps = np.exp(-beta * np.maximum(change[:, :4], 0)).mean(axis=1)
    # A well that is only a little lopsided is its own image, at any temperature.
    images = aligned(operations @ y[0], y[0])
    no_barrier = surface.energy((images + y[0]) / 2) - energies[0] < change[:, 0]
    held = (overlaps > 0.5) | (no_barrier & (overlaps > 0.01))
    n_equivalent, notices = int(np.count_nonzero(held[:n_permutations])), []
    if not held[n_permutations:].any():
        notices.append(notice("one_enantiomer"))
    unlike = np.abs(change) > 1 * WAVENUMBER + 1e-3 * (energies - energies[0])
    unlike = (unlike & np.isfinite(change)).any(axis=1) | (overlaps < 0.99)
    if np.any((unlike & (overlaps > 0.01))[:n_permutations]):
        notices.append(notice("symmetry_factor.doubtful", held=n_equivalent, doubtful=True))
    elif n_equivalent < n_permutations:
        notices.append(
            notice("symmetry_factor.partial", held=n_equivalent, permutations=n_permutations)
        )
    return Symmetry(group, n_equivalent, n_permutations), notices


def _is_closed(operations: Array) -> bool:
    labels = np.sort(operation_labels(operations))
    return all(
        np.allclose(np.sort(operation_labels(operations @ other)), labels)
        for other in operations[:: max(len(operations) // 16, 1)]
    )
