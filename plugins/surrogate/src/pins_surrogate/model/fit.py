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
FIRMNESS = 0.5  # of the strain, or of as much of it as the true surface showed everywhere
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
    q, strain, twist = kernels.variables(stencil.reshape(-1, *shape), valence.tables)
    both = np.vstack([q, strain + twist]).reshape(-1, n, 1 + 2 * d).transpose(1, 0, 2)
    values = np.ascontiguousarray(both[:, :, 0])
    slopes = np.ascontiguousarray(both[:, :, 1 : 1 + d] - both[:, :, 1 + d :]) * LEVER / (2 * STEP)
    rows = np.zeros((n, len(terms.spreads), 1 + d))
    kernels.design(values, slopes, terms.factors, terms.unknowns, rows)
    left = [points.energies - values[:, -1], LEVER * points.gradients - slopes[:, -1]]
    return rows, np.column_stack(left)


def fitted(valence: Valence, terms: Terms, points: Points, noise: float) -> StandIn:
    """`noise` is about what the fit will miss an energy by. Energies should count from a well."""
    per_point, n_modes = 1 + points.gradients.shape[1], points.xyz[0].size - 6
    lowest, strain = points.energies.min(), kernels.variables(points.xyz, valence.tables)[1]
    firmness = FIRMNESS / max(float((strain / (points.energies - lowest + MARGIN)).max()), 1)
    points = points[-(MOST_EQUATIONS // per_point) :]
    terms = terms.first(max(int(UNKNOWNS_PER_EQUATION * per_point * len(points)), 1))
    weights = 1 / (1 + ((points.energies - lowest) / (USUAL + USUAL_PER_MODE * n_modes)) ** 2)
    normal = max(noise, LEAST_NOISE) ** 2 * np.eye(len(terms.spreads), order="F")
    right = np.zeros(len(normal))
    for start in range(0, len(points), CHUNK):
        rows, left = _equations(valence, terms, points[start : start + CHUNK])
        own = weights[start : start + CHUNK, None]
        rows = (rows.transpose(0, 2, 1) * own[:, None] * terms.spreads).reshape(-1, len(normal))
        normal = linalg.blas.dsyrk(1.0, rows.T, 1.0, normal, overwrite_c=True)
        right += (own * left).ravel() @ rows
    normal[np.diag_indices_from(normal)] *= 1 + 1e-12  # above the rounding of the sums
    solution = terms.spreads * linalg.cho_solve(linalg.cho_factor(normal), right)
    return StandIn.of(valence, terms, solution, float(lowest - MARGIN), firmness)
