"""Tunnelling from a well to the copies of it that no rotation reaches. All in atomic units."""

import math
from dataclasses import dataclass
from itertools import compress

import numpy as np

from pins_core import api
from pins_core.api import Array, Components, Mask, Surface, Survey

# A quartic double well of frequency w and length L has the action S = w L^2 / 6, and the splitting
# w sqrt(24 S / pi) exp(-S). From this action on, that is below 1e-4 cm-1 for any molecule.
THICK = 20.0
MAX_ROUTES = 4  # the shortest that differ; a longer one has a far larger action
N_POINTS, BEYOND = 9, 1.8  # of a path, from the barrier to so many times as far as the well
N_GRID = 120  # of the one-dimensional equation: ample for the two lowest levels of a smooth well
SAME_LENGTH = 0.05  # bohr: two routes that differ less are taken to be alike


@dataclass(frozen=True)
class Path:
    """From the barrier through the well. `transverse` is the other modes' zero-point energy."""

    y: Array
    energies: Array
    transverse: Array


def is_near(survey: Survey, length: float) -> bool:
    """Whether tunnelling so far may matter, if the softest vibration led all the way."""
    frequencies = survey.wells[0].frequencies
    return float(frequencies[frequencies > 0].min()) * length**2 / 6 < THICK


def other_copies(surface: Surface, survey: Survey, are_copies: Mask) -> list[Array]:
    """The near ones, but for the mirror image; each is turned to lie nearest to the well."""
    y, least = survey.wells[0].y, SAME_LENGTH * surface.weighted_bohr
    wells = compress(survey.wells, are_copies)
    images = np.concatenate([survey.symmetry.operations @ well.y for well in wells])
    lengths = api.separation(images, y)
    is_other = (lengths > 2 * least) & (api.separation(images, -y) > 2 * least)
    rows = np.flatnonzero(is_other)[np.unique(lengths[is_other] // least, return_index=True)[1]]
    near = [row for row in rows[:MAX_ROUTES] if is_near(survey, lengths[row])]
    return [api.aligned(images[row], y) for row in near]


def _across(*directions: Array, y: Array) -> Array:
    """Orthonormal columns, at right angles to these directions and to the rotations of y."""
    taken = np.column_stack([api.rotations_and_vibrations(y)[0], *map(np.ravel, directions)])
    return np.linalg.svd(taken)[0][:, taken.shape[1] :]


def _relaxed(surface: Surface, y: Array, other: Array, places: Array) -> tuple[Array, Array]:
    """The lowest points on planes across the line; at place 1 lies y, and at -1 the `other`."""
    middle, half = (y + other) / 2, (y - other) / 2
    free = surface.weighted_bohr * _across(half, y=middle)

    def place(x: Array) -> Array:
        return (
            middle + x[..., :1, None] * half + (x[..., 1:] @ free.T).reshape(*x.shape[:-1], -1, 3)
        )

    starts = np.column_stack([places, np.zeros((len(places), free.shape[1]))])
    x, energies, _ = api.relax(surface, place, starts, n_frozen=1)
    return place(x), energies


def rough_splitting(components: Components, survey: Survey, other: Array) -> float:
    """That of a quartic double well with the barrier and the length of the way to `other`."""
    surface, y = components.surface, survey.wells[0].y
    if not math.isfinite(surface.energy((y + other) / 2)):
        return 0.0
    [top], [energy] = _relaxed(surface, y, other, np.zeros(1))
    length, barrier = 2 * float(api.separation(top, y)), max(energy - survey.minimum, 0.0)
    action = 2 / 3 * math.sqrt(2 * barrier) * length
    if action < 1:  # no barrier to speak of: the levels are those of a box
        return 1.5 * (math.pi / length) ** 2
    return 6 * action / length**2 * math.sqrt(24 * action / math.pi) * math.exp(-action)


def inversion_path(components: Components, y: Array, mirror: Array) -> Path | None:
    """It ends where the domain does. None if a wall stands between the two wells."""
    surface, places = components.surface, np.linspace(0, BEYOND, N_POINTS + 1)
    line = (y + mirror) / 2 + places[:, None, None] * (y - mirror) / 2
    inside = np.logical_and.accumulate(np.isfinite(surface.energy(line)))
    if places[inside].max(initial=0) <= 1:
        return None
    points, energies = _relaxed(surface, y, mirror, places[inside])
    tangents, transverse = np.gradient(points, axis=0), []
    tangents[0] = y - mirror
    for point, tangent in zip(points, tangents, strict=True):
        free = _across(tangent, y=point)
        squares = np.linalg.eigvalsh(free.T @ api.hessian(surface, point) @ free)
        transverse.append(np.sqrt(np.maximum(squares, 0)).sum() / 2)
    return Path(points, energies, np.array(transverse))


def adiabatic_splitting(path: Path, correction: Array) -> float:
    """Between the two lowest levels along the path, while the other vibrations follow it.

    `correction` is added to the path's energies.
    """
    from scipy.interpolate import CubicSpline  # late, since it is slow to import

    steps = np.linalg.norm(np.diff(path.y, axis=0), axis=(1, 2))
    arc, heights = np.append(0, steps.cumsum()), path.energies + correction + path.transverse
    curve = CubicSpline(arc, heights - heights.min(), bc_type=((1, 0.0), "not-a-knot"))
    # A grid in a box, with the kinetic energy of its sine waves.
    k = np.arange(1, N_GRID + 1)
    sines = math.sqrt(2 / (N_GRID + 1)) * np.sin(np.outer(k, k) * np.pi / (N_GRID + 1))
    kinetic = sines * (k * np.pi / (2 * arc[-1])) ** 2 / 2 @ sines
    potential = curve(arc[-1] * np.abs(2 * k / (N_GRID + 1) - 1))
    first, second = np.linalg.eigvalsh(kinetic + np.diag(potential))[:2]
    return float(second - first)
