"""The radial equation of a diatomic, on finite elements with Gauss-Lobatto points.

The method is that of Rescigno and McCurdy, Phys. Rev. A 62, 032706 (2000). Elements follow the
local wavelength, so a long tail costs few points, and they end exactly on hard walls.
"""

from collections.abc import Callable
from functools import cache
from itertools import count

import numpy as np
from numpy.polynomial import legendre

from pins_core import Estimate, PinsError
from pins_core.api import Array
from pins_core.units import WAVENUMBER

Curve = Callable[[Array], Array]

ORDER = 12  # of an element's polynomials: high, since most curves are smooth
N_SCAN, N_BISECTIONS = 2000, 40  # cells that map the curve; halvings that find a wall to rounding
MAX_POINTS = 2500  # the matrix is dense, so its cost grows as their cube
PHASE = 8  # radians of the wave to an element, on the first grid
PER_LOG_R, CORE, PER_SPAN = 2, 0.5, 3  # further elements: in ln(r + CORE bohr), and spread evenly
REFINEMENT, ROOM = 1.4, 1.5  # the elements from grid to grid; the first must leave room for that
ROUGH_POINTS, ROUGH_PER_ELEMENT = 600, 30  # a rough curve's limit where every J must be solved
FIRST_HEIGHT, LIGHT = 2000 * WAVENUMBER, 1000  # a guess above E0, for a reduced mass like H2's
HEADROOM = 1.5  # times the last E0, if that guess was too low
TOLERANCE = 1e-4 * WAVENUMBER  # a tenth of the least error that `pins zpe` accepts
DECAY = 18.0  # a wave function that has fallen by exp(-DECAY) has ended
SOLID = 1e3  # hartree above the minimum: a wall


@cache
def _lobatto() -> tuple[Array, Array, Array]:
    """On [-1, 1]: the points, their weights, and the overlaps of the basis functions' slopes."""
    polynomial = legendre.Legendre.basis(ORDER)
    points = np.concatenate([[-1.0], polynomial.deriv().roots().real, [1.0]])
    values = polynomial(points)
    weights = 2 / (ORDER * (ORDER + 1) * values**2)
    slopes = values[:, None] / values / (points[:, None] - points + np.eye(ORDER + 1))
    slopes -= np.diag(slopes.sum(axis=1))
    return points, weights, slopes.T * weights @ slopes


class _Grid:
    def __init__(self, curve: Curve, mass: float, edges: Array, ceiling: float) -> None:
        points, weights, stiffness = _lobatto()
        size = ORDER * (len(edges) - 1) + 1
        r, measure, kinetic = np.zeros(size), np.zeros(size), np.zeros((size, size))
        for index, half in enumerate(np.diff(edges) / 2):
            own = slice(index * ORDER, (index + 1) * ORDER + 1)
            r[own] = edges[index] + half * (points + 1)
            measure[own] += half * weights
            kinetic[own, own] += stiffness / (2 * mass * half)
        kinetic /= np.sqrt(np.outer(measure, measure))
        self.r = r[1:-1]  # the wave vanishes at both ends
        self.hamiltonian = kinetic[1:-1, 1:-1] + np.diag(np.minimum(curve(self.r), ceiling))

    def energies(self, barrier: float = 0.0) -> Array:
        """With the centrifugal term barrier / r^2."""
        return np.linalg.eigvalsh(self.hamiltonian + np.diag(barrier / self.r**2))


def _wall(curve: Curve, inside: float, outside: float, ceiling: float) -> float:
    for _ in range(N_BISECTIONS):
        middle = (inside + outside) / 2
        is_open = curve(np.array([middle]))[0] < ceiling
        inside, outside = (middle, outside) if is_open else (inside, middle)
    return inside


def _scan(curve: Curve, span: tuple[float, float]) -> tuple[Array, Array]:
    """The curve at the middles of equal cells, and the ends of the cells."""
    ends = np.linspace(*span, N_SCAN + 1)
    return curve((ends[1:] + ends[:-1]) / 2), ends


def _reach(curve: Curve, mass: float, span: tuple[float, float], top: float) -> tuple[float, float]:
    """The part of `span` that states below `top` get to."""
    energies, ends = _scan(curve, span)
    width, ceiling = ends[1] - ends[0], energies.min() + SOLID
    allowed = np.flatnonzero(energies <= max(top, energies.min()))
    decay = width * np.sqrt(2 * mass * np.clip(energies - top, 0, SOLID))
    decay[energies >= ceiling] = np.inf
    inward, outward = np.arange(allowed[0], -1, -1), np.arange(allowed[-1], N_SCAN)
    found = []
    for cells, end in (inward, span[0]), (outward, span[1]):
        beyond = np.flatnonzero(np.cumsum(decay[cells]) > DECAY)
        if len(beyond):
            last, end = ends[cells[[max(beyond[0] - 1, 0), beyond[0]]]] + width / 2
            end = _wall(curve, last, end, ceiling) if np.isinf(decay[cells[beyond[0]]]) else end
        found.append(float(end))
    return found[0], found[1]


def _converged(
    curve: Curve, mass: float, span: tuple[float, float], top: float, only_lowest: bool = False
) -> tuple[_Grid, float]:
    """A grid for the states below `top`, and how far they move on a finer or coarser one."""
    energies, ends = _scan(curve, _reach(curve, mass, span, top))
    ceiling, depth = energies.min() + SOLID, max(top - energies.min(), 0.0)
    wave_numbers = np.sqrt(2 * mass * np.minimum(np.abs(top - energies), depth))
    # Even where the wave is slow, the curve itself must be resolved.
    density = wave_numbers / PHASE + PER_LOG_R / (ends[1:] + CORE) + PER_SPAN / (ends[-1] - ends[0])
    phase = np.concatenate([[0], np.cumsum(density * np.diff(ends))])
    n_elements, previous = int(phase[-1]) + 1, None
    if ROOM * n_elements * ORDER > MAX_POINTS:
        raise PinsError(
            f"The curve holds too many levels for the radial solver's {MAX_POINTS} points. "
            "Check its units with `pins check`, or use --states interacting."
        )
    while True:
        edges = np.interp(np.linspace(0, phase[-1], n_elements + 1), phase, ends)
        grid = _Grid(curve, mass, edges, ceiling)
        levels = grid.energies()
        n_elements = int(REFINEMENT * n_elements) + 1
        if previous is not None:
            n_levels = 1 if only_lowest else max(np.count_nonzero(levels < top), 1)
            error = float(np.abs(levels[:n_levels] - previous[1][:n_levels]).max())
            if error < TOLERANCE:
                return (grid if only_lowest else previous[0]), error
            # The levels of every J cost far more than one, so a rough curve is given up sooner.
            every_j = max(ROUGH_POINTS, ROUGH_PER_ELEMENT * phase[-1])
            if n_elements * ORDER > (MAX_POINTS / 2 if only_lowest else every_j):
                return grid, error
        previous = grid, levels


def lowest_level(curve: Curve, mass: float, span: tuple[float, float]) -> Estimate:
    """The ground level, on the curve's own zero."""
    # A coarse level tells how far the wave function reaches; each pass sharpens both.
    bottom = float(_scan(curve, span)[0].min())
    height = FIRST_HEIGHT * min(np.sqrt(LIGHT / mass), 1.0)
    while True:
        grid, error = _converged(curve, mass, span, bottom + height, only_lowest=True)
        level = float(grid.energies()[0])
        if level < bottom + height:
            return Estimate(level, error)
        height = HEADROOM * (level - bottom)


class RadialSolver:
    def levels(
        self, curve: Curve, mass: float, span: tuple[float, float], limit: float
    ) -> tuple[Array, Array, float]:
        grid, error = _converged(curve, mass, span, limit)
        ladders = []
        for j in count():
            energies = grid.energies(j * (j + 1) / (2 * mass))
            ladders.append(energies[energies < limit])
            if not len(ladders[-1]):
                break
        degeneracies = np.repeat(2.0 * np.arange(len(ladders)) + 1, [len(x) for x in ladders])
        return np.concatenate(ladders), degeneracies, error
