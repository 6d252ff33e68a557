"""Quenches in a Z-matrix, and scans of each torsion while the bends and bonds relax."""

from dataclasses import dataclass

import numpy as np

from pins_builtin.torsions.fallback import Unsupported
from pins_builtin.torsions.z_matrix import ZMatrix
from pins_core import api
from pins_core.api import Array, Indices, Surface
from pins_core.units import WAVENUMBER

N_POINTS = 24  # of a full turn: eight to a methyl group's well
STEP = 2 * np.pi / N_POINTS
LOCKED = 12_000 * WAVENUMBER  # above an amide's barrier, below a double bond's: isomers do not mix
NUDGE = 1e-5  # of a coordinate, for the slope of the atoms' places
FORCE_CONSTANT = 0.5  # hartree / bohr^2, a bond's: `relax` is quickest in coordinates that have it
SOFTEST = 2e-3  # hartree / radian^2, a low barrier's: a softer coordinate is scaled as if it had it


@dataclass(frozen=True)
class Scan:
    """A full turn of one motion from a well: x, and the heights, infinite where blocked."""

    x: Array
    heights: Array

    @property
    def n_open(self) -> int:
        """How many of its points lie below LOCKED, on the way from the well."""
        return int(np.isfinite(self.heights).sum())

    def _turning_points(self, sign: int) -> Indices:
        own = sign * self.heights
        return np.flatnonzero(
            (own <= np.roll(own, 1)) & (own < np.roll(own, -1)) & np.isfinite(own)
        )

    @property
    def minima(self) -> Indices:
        return self._turning_points(1)

    @property
    def barriers(self) -> Array:
        """The height of each top that is not blocked, by a parabola through it."""
        tops = self._turning_points(-1)
        before, top, after = (self.heights[(tops + k) % N_POINTS] for k in (-1, 0, 1))
        return np.asarray(top + (after - before) ** 2 / (8 * (2 * top - before - after)))


class Relaxer:
    """Knows the force constants at the well `x`, with which a quench takes a few steps."""

    def __init__(self, surface: Surface, z_matrix: ZMatrix, x: Array) -> None:
        self.surface, self.z_matrix, self.x, n_loose = surface, z_matrix, x, z_matrix.n_loose
        self.hessian, slopes = api.hessian(surface, self.to_y(x)), self.slopes(x)
        forces = slopes.T @ self.hessian @ slopes
        values, vectors = np.linalg.eigh(forces[n_loose:, n_loose:])
        self.compliance = (vectors / np.maximum(values, SOFTEST)) @ vectors.T  # of the stiff x
        self._scale = np.diag(np.sqrt(FORCE_CONSTANT / np.maximum(np.diag(forces), SOFTEST)))
        self._scale[n_loose:, n_loose:] = np.linalg.cholesky(FORCE_CONSTANT * self.compliance).T

    def to_y(self, x: Array) -> Array:
        xyz = self.z_matrix.place(x.reshape(-1, x.shape[-1]))[0]
        return self.surface.jacobi.from_cartesian(xyz.reshape(*x.shape[:-1], -1, 3))

    def slopes(self, x: Array) -> Array:
        """dy / dx."""
        nudges = NUDGE * np.eye(len(x))
        return (self.to_y(x + nudges) - self.to_y(x - nudges)).reshape(len(x), -1).T / (2 * NUDGE)

    def relaxed(self, starts: Array, n_held: int = 0) -> tuple[Array, Array]:
        """x and the energies. The first `n_held` motions stay, as does a start past a wall."""
        x, energies = starts.copy(), self.surface.energy(self.to_y(starts))
        if (inside := np.isfinite(energies)).any():
            scaled = starts[inside] @ np.linalg.inv(self._scale)
            ends, energies[inside], _ = api.relax(
                self.surface, lambda u: self.to_y(u @ self._scale), scaled, n_frozen=n_held
            )
            x[inside] = ends @ self._scale
        return x, energies

    def direction(self, index: int) -> Array:
        """That of a motion in x. An inversion folds both of its atoms, about their middle."""
        direction = np.eye(len(self.x))[index]
        if (torsion := self.z_matrix.carried(index)) is not None:
            direction[torsion] = -1 / 2
        return direction

    def scans(self, count: int | None = None) -> list[Scan]:
        """Outward from the well, both ways in one batch. Motions after the first `count` relax."""
        n_loose, bottom = (
            count or self.z_matrix.n_loose,
            float(self.surface.energy(self.to_y(self.x))),
        )
        x, heights = np.tile(self.x, (n_loose, N_POINTS, 1)), np.full((n_loose, N_POINTS), np.inf)
        heights[:, 0], ways = 0.0, [(index, way) for index in range(n_loose) for way in (1, -1)]
        for n_steps in range(1, N_POINTS):
            # A way goes on past the half turn only if the other was blocked.
            ways = [(k, way) for k, way in ways if np.isinf(heights[k, way * n_steps])]
            if not ways:
                break
            starts = [x[k, way * (n_steps - 1)] + way * STEP * self.direction(k) for k, way in ways]
            for (k, way), end, energy in zip(
                ways, *self.relaxed(np.array(starts), n_loose), strict=True
            ):
                if energy - bottom < LOCKED:
                    x[k, way * n_steps], heights[k, way * n_steps] = end, energy - bottom
            ways = [(k, way) for k, way in ways if np.isfinite(heights[k, way * n_steps])]
        return list(map(Scan, x, heights))


def first_is_locked(relaxer: Relaxer) -> bool:
    """Whether the first motion is blocked while the others relax.

    A torsion must be blocked both ways round one well, and an inversion before it is flat.
    """
    [scan] = relaxer.scans(1)
    if relaxer.z_matrix.motions[0].is_inversion:
        sides = np.sin(scan.x[np.isfinite(scan.heights), 0])
        return not sides.min() < 0 < sides.max()
    half = N_POINTS // 2
    is_blocked = np.isinf(scan.heights[:half]).any() and np.isinf(scan.heights[half + 1 :]).any()
    if is_blocked and len(scan.minima) > 1 and scan.n_open <= half:
        raise Unsupported("a bond that cannot turn round has several wells")
    return bool(is_blocked and len(scan.minima) == 1)
