"""Which permutations, and whether inversion, leave a surface unchanged."""

import math
from collections import defaultdict
from itertools import permutations, product

import numpy as np

from pins_core.arrays import Array
from pins_core.errors import InputError, SurfaceError
from pins_core.molecule.alignment import aligned, best_rotation, separation
from pins_core.molecule.potential import Potential
from pins_core.molecule.surface import Surface
from pins_core.survey.records import Symmetry
from pins_core.units import WAVENUMBER

MAX_PERMUTATIONS = 5040


def like_permutations(potential: Potential) -> list[tuple[int, ...]]:
    """Every order of the atoms that exchanges only like nuclei; the identity comes first."""
    sets = defaultdict(list)
    for index, kind in enumerate(zip(potential.nuclides, potential.daltons, strict=True)):
        sets[kind].append(index)
    count = math.prod(math.factorial(len(members)) for members in sets.values())
    if count > MAX_PERMUTATIONS:
        raise InputError(
            f"The like nuclei of {potential.name!r} have {count} permutations; "
            f"at most {MAX_PERMUTATIONS} can be handled."
        )
    places = np.argsort(np.concatenate(list(sets.values())))
    orders = product(*map(permutations, sets.values()))
    return [tuple(np.concatenate(order)[places].tolist()) for order in orders]


def candidate_operations(surface: Surface) -> Array:
    """The permutations as matrices on y, then the same with inversion."""
    proper = np.array([surface.jacobi.permutation(p) for p in like_permutations(surface.potential)])
    return np.concatenate([proper, -proper])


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
) -> tuple[Symmetry, list[str]]:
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
    n_equivalent, warnings = int(np.count_nonzero(held[:n_permutations])), []
    if not held[n_permutations:].any():
        warnings.append(
            "The surface lacks the mirror image of its well, so Q is that of one enantiomer."
        )
    unlike = np.abs(change) > 1 * WAVENUMBER + 1e-3 * (energies - energies[0])
    unlike = (unlike & np.isfinite(change)).any(axis=1) | (overlaps < 0.99)
    if np.any((unlike & (overlaps > 0.01))[:n_permutations]):
        warnings.append(
            "The surface treats like nuclei almost, but not quite, alike. The symmetry factor, "
            f"taken as 1/{n_equivalent}, is in doubt; --spin none gives the bare integral."
        )
    elif n_equivalent < n_permutations:
        warnings.append(
            f"The surface holds {n_equivalent} of the {n_permutations} permutations of like "
            f"nuclei, so the symmetry factor is 1/{n_equivalent}."
        )
    return Symmetry(group, n_equivalent, n_permutations), warnings


def _is_closed(operations: Array) -> bool:
    labels = np.sort(operation_labels(operations))
    return all(
        np.allclose(np.sort(operation_labels(operations @ other)), labels)
        for other in operations[:: max(len(operations) // 16, 1)]
    )


def operation_labels(operations: Array) -> Array:
    """A number for each matrix, different for different ones."""
    probe = np.sin(np.arange(1, operations.shape[-1] ** 2 + 1) ** 2.0)
    return np.asarray(operations.reshape(*operations.shape[:-2], -1) @ probe)


def exchange_size(surface: Surface, y: Array, beta: float) -> float:
    """Roughly the relative weight of paths that close only after turning like nuclei round."""
    operations = candidate_operations(surface)
    images = operations[1 : len(operations) // 2] @ y
    images = images[separation(images, y) < 0.05 * surface.step]
    cosines = (np.trace(best_rotation(images, y), axis1=1, axis2=2) - 1) / 2
    angles = np.arccos(np.clip(cosines, -1, 1))
    arcs = np.linalg.norm(images - y, axis=(1, 2)) / np.sinc(angles / (2 * np.pi))
    actions = arcs**2 / (2 * beta)
    # The factor is that of a linear rotor, which can turn about any axis; others have less.
    return float(2 * np.sqrt(np.pi * (1 + actions)) @ np.exp(-actions))
