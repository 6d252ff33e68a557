"""The levels of an effective rotor, each with the share of the spin states that it may have."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from pins_builtin.cold.constants import RotorConstants
from pins_builtin.cold.group import FeasibleGroup
from pins_builtin.cold.spectrum import Levels
from pins_core.api import Array

# The quartic constants are those of the minimum; a hydride's ground state differs by about so much.
QUARTIC_DOUBT = 0.15
SEXTIC_DOUBT = 1.5  # in D^2 / B: the resummation takes 2, and molecules have 0.5 to 3.5
ALIKE = 1e-4  # of the largest constant: more than the noise of a quench
SORTING = math.e  # times B: like the gaps between levels, yet equal to none
PROLATE, K_MARGIN = 2.0, 1.5  # from this A / B on, K ends at so many times what the energy allows


@dataclass(frozen=True)
class Doubts:
    """Standard errors: of the splitting in hartree, and of all rotational constants, relative."""

    splitting: float = 0.0
    geometry: float = 0.0


def _resummed(rigid: Array, distortion: Array) -> Array:
    """rigid - distortion + ..., in a form that keeps rising where the series would turn over."""
    return 2 * rigid / (1 + np.sqrt(1 + 4 * distortion / np.maximum(rigid, 1e-300)))


def _angular_momentum(j: int) -> Array:
    k = np.arange(-j, j + 1.0)
    raising = np.diag(np.sqrt(j * (j + 1) - k[:-1] * k[1:]), -1)
    return np.array([(raising + raising.T) / 2, (raising - raising.T) / 2j, np.diag(k)])


def _euler_angles(r: Array) -> tuple[float, float, float]:
    """About z, x and z. Near the poles only their sum or difference counts, so those are found."""
    total = math.atan2(r[1, 0] - r[0, 1], r[0, 0] + r[1, 1])
    difference = math.atan2(r[1, 0] + r[0, 1], r[0, 0] - r[1, 1])
    first, last = (total + difference) / 2, (total - difference) / 2
    sine = r[0, 2] * math.sin(first) - r[1, 2] * math.cos(first)
    return first, math.atan2(sine, r[2, 2]), last


class Rotor:
    """H of each well on the diagonal, and minus half the `splitting` between the two."""

    def __init__(
        self, constants: RotorConstants, group: FeasibleGroup, splitting: float, doubts: Doubts
    ) -> None:
        # Finite differences break the symmetry a little, which would split degenerate levels.
        mu = np.mean([constants.turned(x).mu for x in group.rotations[group.keeps_well, 0]], axis=0)
        wells = [replace(constants, mu=mu).turned(frame) for frame in group.frames]
        values, axes = np.linalg.eigh(np.mean([well.mu for well in wells], axis=0))
        self.wells, self.group = [well.turned(axes) for well in wells], group
        self.angles = [list(map(_euler_angles, each)) for each in axes.T @ group.rotations @ axes]
        self.c, self.b, self.a = values / 2
        self.is_linear = self.c < 1e-9 * self.a
        self.splitting, self.doubts = splitting, doubts

    @property
    def constants(self) -> list[float]:
        """A, B and C; or a linear rotor's B."""
        return [float(each) for each in (self.a, self.b, self.c)[: 1 if self.is_linear else 3]]

    def _linear(self, j: int, character: Array) -> Array:
        square, well = j * (j + 1), self.wells[0]
        distortion = ((np.trace(well.distortions, axis1=1, axis2=2) * square / 2) ** 2).sum()
        weight = character @ (-1.0) ** (j * np.arange(len(character)))
        by_axis = np.diag(well.doubts) * square / 4
        return np.array([self.a * square, distortion, 0, weight, *by_axis])[:, None]

    def _exchange(self, j: int, j_x: Array, kept: slice, character: Array) -> Array:
        """The sum over the permutations of the character times the rotation."""
        k, n_wells = np.arange(-j, j + 1), self.group.n_wells
        size = len(k[kept])
        total = np.zeros((n_wells, size, n_wells, size), complex)
        vectors = np.linalg.eigh(j_x.real)[1][kept] if len(character) > 1 else np.eye(len(k))[kept]
        for factor, targets, angles in zip(character, self.group.targets, self.angles, strict=True):
            for well, (first, tilt, last) in enumerate(angles if factor else ()):
                phases = np.exp(-1j * (first * k[kept, None] + last * k[kept]))
                tilted = vectors * np.exp(-1j * tilt * k) @ vectors.T
                total[targets[well], :, well] += factor * phases * tilted
        return total.reshape(n_wells * size, -1)

    def _nonlinear(self, j: int, character: Array, highest: float) -> Array:
        reach = int(K_MARGIN * math.sqrt(highest / self.a)) + 4 if self.a > PROLATE * self.b else j
        kept, whole = slice(max(j - reach, 0), j + reach + 1), _angular_momentum(j)
        pairs = whole[:, None, kept] @ whole[None, :, :, kept]
        own, across = np.eye(self.group.n_wells), np.eye(pairs.shape[-1])
        rigid, distortion = np.zeros((2, *np.kron(own, across).shape), complex)
        for place, well in zip(own, self.wells, strict=True):
            # A symmetric tensor has six elements, so six squares stand for any number of modes.
            _, sizes, forms = np.linalg.svd(well.distortions.reshape(-1, 9), full_matrices=False)
            pulls = np.tensordot((sizes[:6, None] * forms[:6]).reshape(-1, 3, 3), pairs)
            rigid += np.kron(np.diag(place), np.tensordot(well.mu / 2, pairs))
            distortion += np.kron(np.diag(place), (pulls @ pulls).sum(axis=0))
        flip = np.kron(1 - own, across)
        by_axis = np.diag(self.wells[0].doubts)[:, None, None] * pairs[range(3), range(3)] / 2
        exchange = self._exchange(j, whole[0], kept, character)
        # Exchange commutes with H, so adding it only sorts degenerate states by their symmetry.
        hamiltonian = rigid - distortion - self.splitting / 2 * flip
        states = np.linalg.eigh(hamiltonian + SORTING * self.b * exchange)[1]
        operators = [rigid, distortion, flip, exchange, *(np.kron(own, x) for x in by_axis)]
        return np.array([(states.conj() * (x @ states)).sum(axis=0).real for x in operators])

    def _ladder(self, character: Array, highest: float) -> Iterator[Array]:
        """For each J: 2 J + 1, and the means of the operators in each level below `highest`."""
        for j in count():
            means = (
                self._linear(j, character)
                if self.is_linear
                else self._nonlinear(j, character, highest)
            )
            if not (low := _resummed(means[0], means[1]) < highest).any():
                return
            yield np.vstack([np.full(low.sum(), 2 * j + 1), means[:, low]])

    def levels(self, character: Array, highest: float) -> Levels:
        """Up to `highest`. They count from the lowest, whether or not its spin states exist."""
        rows = np.hstack(list(self._ladder(character, highest)))
        degeneracies, rigid, distortion, flip, weights = rows[:5]
        # Axes that symmetry makes alike have one error.
        is_new = np.diff([self.c, self.b, self.a], prepend=-self.a) > ALIKE * self.a
        by_axis = np.add.reduceat(rows[5:], np.flatnonzero(is_new))
        antisymmetric, rotation = (1 - flip) / 2, _resummed(rigid, distortion)
        sextic = (rigid - rotation) ** 2 / np.maximum(rigid, 1e-300)
        shifts = [
            # Half of the variance is each axis's own, and half is common to them.
            *((each / 2**0.5, 0) for each in [*by_axis, sum(by_axis)]),
            (self.doubts.geometry * rigid, 0),
            (self.doubts.splitting * antisymmetric, -1),
            (QUARTIC_DOUBT * (rigid - rotation), 1),
            (SEXTIC_DOUBT * sextic, 2),
        ]
        tunnelling = self.splitting * antisymmetric
        errors, powers = map(np.array, zip(*shifts, strict=True))
        return Levels(
            rotation + tunnelling, degeneracies, weights, rigid + tunnelling, errors, powers
        )
