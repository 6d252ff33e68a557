"""Classical nested sampling over the whole domain, in few and large batches.

Each level keeps its lowest points and runs chains from them. Every state of a chain is a point of
the next level, as in subset simulation, so a short chain wastes nothing.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from pins_builtin.survey.chains import STATES, Chains
from pins_builtin.survey.cloud import Cloud
from pins_core import SurfaceError
from pins_core.api import Array, Indices, Shapes, Surface, generator
from pins_core.units import beta_of

ROOM = beta_of(300)  # a survey goes at least so far down, however hot the run
MAX_ENERGY = 1e6  # hartree: on so large a zero, rounding is as large as a wavenumber's fraction
CHAINS = 128  # for each Jacobi vector: a rough Q is enough
SHRINKAGE = 8  # of the volume, from one level to the next
THINNING = 8  # states for each point that is stored, since a chain repeats itself
LEAST_TEAM = 1 / 8  # of the points: fewer do not show the shape of all
# Batches drawn to get off a plateau. A finite one may be all there is; one at +inf holds nothing.
FINITE_SEARCH, INFINITE_SEARCH = 16, 256
LEVELS, LEVELS_PER_DIMENSION = 14, 4  # at most: in a hole, the energies never level off
# First levels that a survey of one well costs, quenches included: a polynomial in the dimension.
USUAL_COST = (1, 2.2, 0.15)


def _n_chains(surface: Surface) -> int:
    return CHAINS * max(surface.n_atoms - 1, 2)


def expected_calls(surface: Surface) -> int:
    levels = sum(term * Shapes(surface).dimension ** k for k, term in enumerate(USUAL_COST))
    return round(levels * STATES * _n_chains(surface))


def _first_level(
    energy: Callable[[Array], Array], dimension: int, n_chains: int, rng: np.random.Generator
) -> tuple[Array, Array, float]:
    """Points of finite energy, until enough lie below the highest; and the log volume of each."""
    points, energies, highest = np.empty((0, dimension)), np.empty(0), -math.inf
    for n_batches in range(1, INFINITE_SEARCH + 1):
        drawn = rng.random((STATES * n_chains, dimension)) - 0.5
        found = energy(drawn)
        points = np.concatenate([points, drawn[found < math.inf]])
        energies, highest = np.append(energies, found[found < math.inf]), max(highest, found.max())
        has_enough = np.count_nonzero(energies < highest) > n_chains // 2
        if has_enough or (highest < math.inf and n_batches >= FINITE_SEARCH):
            break
    return points, energies, -math.log(n_batches * STATES * n_chains)


def _teams(
    points: Array, families: Indices, seeds: Indices, rng: np.random.Generator
) -> list[tuple[Indices, Cloud]]:
    """The chains of the even and of the odd families, each with the cloud of the others.

    The points are in order of energy, so the repeats of one lie side by side.
    """
    distinct = rng.permutation(np.flatnonzero(np.diff(points, axis=0, prepend=1).any(axis=1)))
    teams = []
    for parity in (0, 1):
        rows = np.flatnonzero(families[seeds] % 2 == parity)
        others = distinct[families[distinct] % 2 != parity]
        if len(rows):
            is_outnumbered = len(others) < LEAST_TEAM * len(distinct)
            teams.append((rows, Cloud(points[distinct if is_outnumbered else others])))
    return teams


def _descend(
    energy: Callable[[Array], Array],
    dimension: int,
    n_chains: int,
    beta: float,
    rng: np.random.Generator,
) -> Iterator[tuple[Array, Array, Array, Indices]]:
    """What each level leaves behind, highest first: points, energies, log volumes and families."""
    points, energies, log_volume = _first_level(energy, dimension, n_chains, rng)
    if not len(points):
        return
    families, chains = np.arange(len(points)), Chains(energy, dimension, rng)
    n_wanted, stride = STATES * n_chains // SHRINKAGE, math.ceil(len(points) / (STATES * n_chains))
    for levels_left in range(LEVELS + LEVELS_PER_DIMENSION * dimension, -1, -1):
        order = np.argsort(energies)
        ceiling = energies[order[n_wanted]] if len(order) > n_wanted else math.inf
        # Points tied with the ceiling all go at once, which is what makes plateaus come out right.
        low = order[: np.count_nonzero(energies < ceiling)]
        is_flat = beta * (energies[order[:n_wanted]].mean() - energies[order[0]]) < 1
        is_last = is_flat or not (levels_left and len(low))
        gone = order if is_last else order[len(low) :]
        if len(rows := gone[::stride][::-1]):
            log_volumes = np.full(len(rows), log_volume + math.log(len(gone) / len(rows)))
            yield points[rows], energies[rows], log_volumes, families[rows]
        if is_last:
            return
        points, energies, families = points[low], energies[low], families[low]
        seeds = np.arange(n_chains) * len(low) // n_chains  # evenly, and the lowest among them
        teams = _teams(points, families, seeds, rng)
        points, energies = chains.run(points[seeds], energies[seeds], teams, ceiling)
        points, energies = points.reshape(-1, dimension), energies.ravel()
        families, stride = np.tile(families[seeds], STATES), THINNING
        log_volume += math.log(len(low) / len(points))


class ClassicalRun:
    """Points `y` from the highest down to energies of 1 / beta, with their volumes and families.

    `typical` is the energy of a random geometry.
    """

    def __init__(self, surface: Surface, key: int, beta: float) -> None:
        shapes, self.n_live = Shapes(surface), _n_chains(surface)
        # Uniform in each radius rather than in volume, so that a short narrow well is not missed.
        place = partial(shapes.place, power=1.0)

        def energy(points: Array) -> Array:
            energies = surface.energy(place(points))
            return np.where(energies < MAX_ENERGY, energies, np.inf)

        rng = generator(key, "explore")
        if not (levels := list(_descend(energy, shapes.dimension, self.n_live, beta, rng))):
            raise SurfaceError(
                f"The energy of {surface.potential.name!r} is infinite or absurdly large wherever "
                "it was tried. Check its units and its domain."
            )
        points, self.energies, log_masses, self.families = map(
            np.concatenate, zip(*levels, strict=True)
        )
        self.y = place(points)
        log_stretch = np.log(3 * (points[:, : len(shapes.radii)] + 0.5) ** 2).sum(axis=1)
        self.log_volumes = log_masses + log_stretch + shapes.log_volume
        highest = self.energies[: STATES * self.n_live // 2]
        self.typical = float(highest[len(highest) // 2])
