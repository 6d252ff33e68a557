"""The permutations of like nuclei, and how much their exchange matters."""

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from itertools import permutations, product

import numpy as np

from pins_core.arrays import Array, Indices
from pins_core.errors import InputError
from pins_core.molecule.coordinates import best_rotation, separation
from pins_core.molecule.potential import Potential
from pins_core.molecule.surface import Surface

MAX_PERMUTATIONS = 5040  # those of seven like nuclei; each is listed, and tried on the surface
SAME_SHAPE = 0.05  # bohr: an image that a rotation brings so near is the geometry itself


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


def operation_labels(operations: Array) -> Array:
    """A number for each matrix, different for different ones."""
    probe = np.sin(np.arange(1, operations.shape[-1] ** 2 + 1) ** 2.0)
    return np.asarray(operations.reshape(*operations.shape[:-2], -1) @ probe)


def point_group(xyz: Array, kinds: Sequence[Hashable]) -> tuple[list[Indices], list[Indices]]:
    """The permutations that a rotation undoes, the identity first; those that a reflection does.

    `xyz` is in bohr. A rotation is fixed by where it takes two atoms, so only pairs are tried.
    """
    xyz, alike = xyz - xyz.mean(axis=0), np.array([[a == b for a in kinds] for b in kinds])
    radii = np.linalg.norm(xyz, axis=1)
    first = int(radii.argmax())
    second = int(np.linalg.norm(np.cross(xyz, xyz[first]), axis=1).argmax())
    near = alike & (np.abs(radii - radii[:, None]) < SAME_SHAPE)
    found: dict[int, set[tuple[int, ...]]] = {1: set(), -1: set()}
    for a, b, sign in product(np.flatnonzero(near[first]), np.flatnonzero(near[second]), found):
        turned = sign * xyz @ best_rotation(sign * xyz[[a, b]], xyz[[first, second]])
        gaps = np.where(alike, np.linalg.norm(turned - xyz[:, None], axis=2), np.inf)
        if gaps.min(axis=1).max() < SAME_SHAPE:
            found[sign].add(tuple(gaps.argmin(axis=1).tolist()))
    return list(map(np.array, sorted(found[1]))), list(map(np.array, sorted(found[-1])))


def exchange_size(surface: Surface, y: Array, beta: float, turns: Array | None = None) -> float:
    """Roughly the relative weight of paths that close only after turning like nuclei round.

    `turns` are the permutations to try, without the identity; by default all.
    """
    if turns is None:
        turns = np.split(candidate_operations(surface), 2)[0][1:]
    images = turns @ y
    images = images[separation(images, y) < SAME_SHAPE * surface.weighted_bohr]
    cosines = (np.trace(best_rotation(images, y), axis1=1, axis2=2) - 1) / 2
    angles = np.arccos(np.clip(cosines, -1, 1))
    arcs = np.linalg.norm(images - y, axis=(1, 2)) / np.sinc(angles / (2 * np.pi))
    actions = arcs**2 / (2 * beta)
    # The factor is that of a linear rotor, which can turn about any axis; others have less.
    return float(2 * np.sqrt(np.pi * (1 + actions)) @ np.exp(-actions))
