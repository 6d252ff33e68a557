"""The wells that a survey finds, and the harmonic model of the lowest.

Energies are in hartree, and geometries in Jacobi vectors.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from pins_core.arrays import Array, Indices, Mask
from pins_core.molecule.coordinates import separation
from pins_core.molecule.minima import rotations_and_vibrations
from pins_core.molecule.surface import Surface
from pins_core.notices import Notice
from pins_core.units import BOLTZMANN, WAVENUMBER

BATCH_VARIANCE = 1.5  # over depth / K, for a run that halves its live points: 1 / ln 2, rounded up
MAX_VARIANCE = 8.0  # of ln Q: a run whose points are all of one family says nothing
SOFTEST = 5.0  # cm-1: a mode below it is free, being classical above some 10 K
SAME_WELL = 0.1  # bohr: an image that a rotation brings so near is the well itself
PAIRS = 2**22  # of a geometry and a reference, compared at once: it bounds the memory
STENCIL = 0.005  # in ln T: five-point differences err by its fourth power


@dataclass(frozen=True)
class Well:
    """A local minimum, which stands for all its images under the surface's symmetry."""

    y: Array
    energy: float  # on the potential's own zero
    frequencies: Array  # of all d coordinates, ascending; those of rotations are zero
    stationary: bool  # false on a wall, or where the surface still falls


@dataclass(frozen=True)
class Symmetry:
    """How the surface treats like nuclei and mirror images.

    operations: the matrices [n, N - 1, N - 1] on y that leave it exactly unchanged.
    n_equivalent: how many permutations of like nuclei it counts as separate regions.
    n_permutations: how many there are.

    Where they are too many to list, `operations` holds only some. Then `turns` has those that a
    rotation of the lowest well undoes, but the identity, and `well_copies` counts its images.
    """

    operations: Array
    n_equivalent: int
    n_permutations: int
    turns: Array | None = None
    well_copies: int | None = None


@dataclass(frozen=True)
class Classical:
    """The nested run at one temperature: ln Q_1 from the minimum, and each point's share of it."""

    log_q: float
    log_q_error: float
    shares: Array


class Confinement(Protocol):
    """A record that tells which geometries count. Two more members are optional.

    copies: how many like regions it stands for.
    near_edge(xyz): which geometries count as near a wall.
    """

    def holds(self, xyz: Array) -> Mask:
        """Of xyz[n, atoms, 3], in the potential's unit."""


@dataclass(frozen=True)
class Region:
    """The geometries that are nearer in shape to a `wanted` reference than to any other.

    shapes: a row of `shape` for each reference.
    """

    shapes: Array
    wanted: Mask

    @staticmethod
    def shape(xyz: Array) -> Array:
        """Inverse distances, in which the bonds weigh most."""
        first, second = np.triu_indices(xyz.shape[1], 1)
        return np.asarray(1 / (np.linalg.norm(xyz[:, first] - xyz[:, second], axis=2) + 1e-100))

    def holds(self, xyz: Array) -> Mask:
        """Of xyz[n, atoms, 3], in the potential's unit."""
        halves, pieces = (self.shapes**2).sum(axis=1) / 2, 1 + len(xyz) * len(self.shapes) // PAIRS
        parts = np.array_split(self.shape(xyz), pieces)
        return self.wanted[np.concatenate([(x @ self.shapes.T - halves).argmax(1) for x in parts])]


@dataclass(frozen=True)
class Survey:
    """Wells, lowest first, and the points of a classical nested run with the volume of each.

    name: the isotopologue's, from the structure that was found.
    region: that of the one isomer to which Q is confined, if any; all else is left out here too.
    structure: plain data for the result, which shows the lines of its "summary".
    model: a record of what else the survey has learnt. The prior `guided` hands over to the prior
        that its attribute `prior` names.
    families: for each point, the first draw from which it descends. If given, they set the error.
    """

    wells: list[Well]
    symmetry: Symmetry
    y: Array
    energies: Array
    log_volumes: Array
    n_live: int
    notices: list[Notice]
    name: str | None = None
    region: Confinement | None = None
    structure: dict[str, Any] = field(default_factory=dict)
    model: Any = None
    families: Indices | None = None

    @property
    def warnings(self) -> list[str]:
        return [each.text for each in self.notices]

    @property
    def minimum(self) -> float:
        return self.wells[0].energy

    def boltzmann(self, beta: float, limit: float = math.inf) -> Array:
        """The size of the classical integrand at each point."""
        return np.abs(np.exp(-beta * (self.energies - self.minimum)) - math.exp(-beta * limit))

    def classical(self, beta: float, limit: float = math.inf) -> Classical:
        """`limit` is the energy of the free atoms above the minimum, if they are subtracted."""
        top = self.log_volumes.max()
        parts = self.boltzmann(beta, limit) * np.exp(self.log_volumes - top) + 1e-300
        shares = parts / parts.sum()
        log_prefactor = -self.y[0].size / 2 * math.log(2 * math.pi * beta)
        if self.families is None:
            depth = float(shares @ (top - self.log_volumes))
            variance = BATCH_VARIANCE * depth / self.n_live + float(shares @ shares)
        else:
            # Families are independent however poorly the walks mix, so their shares show the error.
            kinship = float((np.bincount(self.families, shares) ** 2).sum())
            variance = -math.log(max(1 - kinship, math.exp(-MAX_VARIANCE)))
        return Classical(math.log(parts.sum()) + top + log_prefactor, math.sqrt(variance), shares)


class Surveyor(Protocol):
    """One that has `require(potential)` refuses there what is too large for it.

    Any other is spared molecules whose permutations are too many to list.
    """

    def explore(self, surface: Surface, key: int, beta: float, hints: Sequence[Array]) -> Survey:
        """Survey down to energies of 1 / beta, with the random streams of `key`.

        `hints` are Cartesian geometries that lay below an earlier survey's minimum. A hole is
        refused with a `HoleError`.
        """


@dataclass(frozen=True)
class HarmonicModel:
    """In cm-1. `copies` counts the images of the well that no rotation makes alike."""

    frequencies: list[float]
    rotational_constants: list[float]
    copies: int
    free_modes: int

    @classmethod
    def of(cls, survey: Survey, surface: Surface) -> "HarmonicModel":
        well = survey.wells[0]
        n_rotations = rotations_and_vibrations(well.y)[0].shape[1]
        moments = np.linalg.eigvalsh((well.y**2).sum() * np.eye(3) - well.y.T @ well.y)
        constants = 1 / (2 * moments[3 - n_rotations :] * WAVENUMBER)
        frequencies = well.frequencies[well.frequencies > SOFTEST * WAVENUMBER] / WAVENUMBER
        images = survey.symmetry.operations @ well.y
        n_alike = int((separation(images, well.y) < SAME_WELL * surface.weighted_bohr).sum())
        free_modes = well.y.size - n_rotations - len(frequencies)
        copies = survey.symmetry.well_copies or len(images) // n_alike
        return cls(frequencies.tolist(), constants.tolist(), copies, free_modes)

    def log_q(self, temperatures: Array, beads: int | None = None, ground: bool = False) -> Array:
        """The bare Q, from the minimum or from the model's own `ground`.

        The rotor is classical. A free mode adds its power of T, but no constant.
        """
        thermal = BOLTZMANN * temperatures / WAVENUMBER
        x = np.array(self.frequencies) / thermal[:, None]
        phase = x if beads is None else 2 * beads * np.arcsinh(x / (2 * beads))
        vibration = ((ground * x - phase) / 2 - np.log(-np.expm1(-phase))).sum(axis=1)
        n_rotations = len(self.rotational_constants)
        constant = math.log(self.copies) + (n_rotations == 3) * math.log(math.pi) / 2
        constant -= float(np.log(self.rotational_constants).sum()) / 2
        n_classical = n_rotations + self.free_modes
        return constant + vibration + n_classical / 2 * np.log(thermal)

    def properties(
        self, temperatures: Array, beads: int | None = None, ground: bool = False
    ) -> dict[str, Array]:
        """ln Q, U / RT, Cv / R and S / R, by differences in ln T that are good to 1e-8."""
        stencil = [temperatures * math.exp(k * STENCIL) for k in range(-2, 3)]
        logs = np.array([self.log_q(each, beads, ground) for each in stencil])
        slope = np.array([1, -8, 0, 8, -1]) @ logs / (12 * STENCIL)
        bend = np.array([-1, 16, -30, 16, -1]) @ logs / (12 * STENCIL**2)
        return {"log_q": logs[2], "energy": slope, "cv": slope + bend, "entropy": logs[2] + slope}
