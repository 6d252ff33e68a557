"""Fits the stand-in to energies and gradients, by least squares with restrained coefficients."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from pins_core.api import Array
from pins_core.units import WAVENUMBER
from pins_surrogate.model import kernels
from pins_surrogate.model.stand_in import StandIn
from pins_surrogate.model.terms import Terms
from pins_surrogate.model.valence import Valence

MOST_UNKNOWNS = 2500  # a fit then takes seconds
MOST_EQUATIONS = 60_000  # the latest; more would hardly improve so many unknowns
UNKNOWNS_PER_EQUATION = 0.7
LEVER = 0.08  # bohr: a gradient's miss counts as the energy that it makes over this distance
STEP = 1e-5  # bohr, for the slopes of the variables
USUAL, USUAL_PER_MODE = 2000 * WAVENUMBER, 500 * WAVENUMBER  # a bead's height; higher counts less
LEAST_NOISE = 0.02 * WAVENUMBER  # keeps the equations well conditioned
MARGIN = 500 * WAVENUMBER  # the floor starts so far below the lowest energy seen
FIRMNESS = 0.6  # of the strain, or of as much of it as the true surface showed everywhere
MAX_RAISES = 4  # of the noise; each at least doubles it
CHUNK = 64  # geometries whose equations are held at once


@dataclass(frozen=True)
class Points:
    """True energies. `gradients` is [n, 3 N], or [n, 0] if the surface has none."""

    xyz: Array
    energies: Array
    gradients: Array

    def __getitem__(self, rows: object) -> "Points":
        return Points(*(part[rows] for part in vars(self).values()))

    def __add__(self, other: "Points") -> "Points":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Points(*map(np.concatenate, pairs))

    def __len__(self) -> int:
        return len(self.energies)


def _equations(valence: Valence, terms: Terms, points: Points) -> tuple[Array, Array]:
    """[n, unknowns, 1 + d], and what the force field leaves of each value, [n, 1 + d]."""
    (n, d), shape = points.gradients.shape, points.xyz.shape[1:]
    nudges = STEP * np.eye(d, points.xyz[0].size).reshape(d, *shape)
    stencil = points.xyz[:, None] + np.concatenate([np.zeros((1, *shape)), nudges, -nudges])
    q, strain, rest = kernels.variables(stencil.reshape(-1, *shape), valence.tables)
    both = np.vstack([q, strain + rest]).reshape(-1, n, 1 + 2 * d).transpose(1, 0, 2)
    values = np.ascontiguousarray(both[:, :, 0])
    slopes = np.ascontiguousarray(both[:, :, 1 : 1 + d] - both[:, :, 1 + d :]) * LEVER / (2 * STEP)
    rows = np.zeros((n, len(terms.spreads), 1 + d))
    kernels.design(values, slopes, terms.factors, terms.unknowns, rows)
    left = [points.energies - values[:, -1], LEVER * points.gradients - slopes[:, -1]]
    return rows, np.column_stack(left)


class Fit:
    """A ridge regression. `noise` is about what it will miss an energy by.

    Energies should count from a well.
    """

    def __init__(self, valence: Valence, terms: Terms, points: Points, noise: float) -> None:
        per_point, n_modes = 1 + points.gradients.shape[1], points.xyz[0].size - 6
        q, strain, _ = kernels.variables(points.xyz, valence.tables)
        self.valence, self.lowest = valence.having_seen(q), float(points.energies.min())
        softness = float((strain / (points.energies - self.lowest + MARGIN)).max())
        self.firmness = FIRMNESS / max(softness, 1)
        points = points[-(MOST_EQUATIONS // per_point) :]
        self.terms = terms.first(max(int(UNKNOWNS_PER_EQUATION * per_point * len(points)), 1))
        size, heights = len(self.terms.spreads), points.energies - self.lowest
        self._normal, self._right = np.zeros((size, size), order="F"), np.zeros(size)
        square = self._add(points, 1 / (1 + (heights / (USUAL + USUAL_PER_MODE * n_modes)) ** 2))
        self._noise = max(noise, LEAST_NOISE)
        # Where a surface has kinks, no fit is as good as `noise`, and trying would make it wild.
        for _ in range(MAX_RAISES):
            self._solve()
            shown = max(square - self._solution @ self._right, 0) / (per_point * len(points))
            if shown < 2 * self._noise**2:
                break
            self._noise = 2 * shown**0.5

    def _add(self, points: Points, weights: Array) -> float:
        """Returns the sum of the squares of the right sides."""
        square, spreads = 0.0, self.terms.spreads
        for start in range(0, len(points), CHUNK):
            rows, left = _equations(self.valence, self.terms, points[start : start + CHUNK])
            own = weights[start : start + CHUNK, None]
            rows = (rows.transpose(0, 2, 1) * own[:, None] * spreads).reshape(-1, len(spreads))
            self._normal = linalg.blas.dsyrk(1.0, rows.T, 1.0, self._normal, overwrite_c=True)
            self._right += (own * left).ravel() @ rows
            square += float(np.sum((own * left) ** 2))
        return square

    def _solve(self) -> None:
        ridge = self._noise**2 + 1e-12 * np.diag(self._normal)  # above the rounding of the sums
        factor = linalg.cho_factor(self._normal + np.diag(ridge))
        self._solution = linalg.cho_solve(factor, self._right)

    def fill(self, xyz: Array, weight: float) -> None:
        """Pull the fit up to the generic force field at these geometries, where no point lies."""
        energies = self.lowest + StandIn.generic(self.valence)(xyz)
        self._add(Points(xyz, energies, np.empty((len(xyz), 0))), np.full(len(xyz), weight))
        self._solve()

    @property
    def stand_in(self) -> StandIn:
        coefficients = self.terms.spreads * self._solution
        return StandIn.of(
            self.valence, self.terms, coefficients, self.lowest - MARGIN, self.firmness
        )
