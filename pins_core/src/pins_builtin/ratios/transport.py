"""Turns a path of the parent into one of an isotopologue, so that the harmonic part cancels.

The centroid stays. Each wave of the ring is whitened with the parent's harmonic model about that
centroid, and coloured with the isotopologue's. Both are symmetric square roots, so the map is
continuous in the masses even where modes are degenerate. It is linear in the ring, so its Jacobian
is known. A poor model costs variance, but never the right answer.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pins_core import Paths, RingPolymer, api
from pins_core.api import Array, Jacobi, Surface

ALIGNED = 1e-3  # radians, roughly: so small a turn of the model adds no noise
Modes = tuple[Array, Array]  # squared frequencies [n, d], and their vectors as columns [n, d, d]


def lightening(jacobi: Jacobi, masses: Array) -> Array:
    """The symmetric matrix that takes coordinates weighted by these masses to those of `jacobi`."""
    to_own = Jacobi(masses).forward @ jacobi.backward
    values, vectors = np.linalg.eigh(to_own.T @ to_own)
    return np.kron(vectors / np.sqrt(values) @ vectors.T, np.eye(3))


def _rotations(centroids: Array, wells: Array) -> Array:
    """The best ones. A guide mostly draws in the well's own frame, which spares a decomposition."""
    wells, turns = (
        np.broadcast_to(wells, centroids.shape),
        np.tile(np.eye(3), (len(centroids), 1, 1)),
    )
    apart, size = (np.einsum("nia,nia->n", x, x) for x in (centroids - wells, wells))
    torques = np.cross(centroids, wells).sum(axis=1)
    is_turned = (apart > size) | (np.abs(torques).max(axis=1) > ALIGNED * size)
    turns[is_turned] = api.best_rotation(centroids[is_turned], wells[is_turned])
    return turns


def _spring_energies(amplitudes: Array, springs: Array) -> Array:
    return np.asarray((np.einsum("nmk,nmk->nk", amplitudes, amplitudes) * springs).sum(axis=1) / 2)


def _modes(hessians: Array, light: Array) -> Modes:
    squares, vectors = np.linalg.eigh(light @ hessians @ light)
    return np.maximum(squares, 0), vectors


@dataclass(frozen=True)
class Stiffness:
    """The harmonic model about any centroid: that of the nearest well, turned to suit it.

    model: a survey's, if it has `force_constants` that follow torsions.
    """

    wells: Array
    hessians: Array
    model: Any = None

    def modes(self, surface: Surface, centroids: Array, lights: Sequence[Array]) -> Iterator[Modes]:
        """For each of the `lights`."""
        if self.model is not None:
            hessians = self.model.force_constants(surface, centroids)
            yield from (_modes(hessians, light) for light in lights)
            return
        nearest = np.zeros(1, int)
        if len(self.wells) > 1:
            nearest = api.separation(centroids[:, None], self.wells).argmin(axis=1)
        turns = _rotations(centroids, self.wells[nearest])[:, None]
        for squares, vectors in (_modes(self.hessians, light) for light in lights):
            by_vector = vectors[nearest].reshape(len(nearest), -1, 3, len(squares[0]))
            yield squares[nearest], (turns @ by_vector).reshape(len(centroids), *vectors.shape[1:])


@dataclass(frozen=True)
class Transport:
    """`lights` has the `lightening` of each placement."""

    polymer: RingPolymer
    stiffness: Stiffness
    lights: Sequence[Array]

    @cached_property
    def _waves(self) -> tuple[Array, Array, Array]:
        """[wave, bead] from the constant on; its inverse; the free ring's squared frequencies."""
        beads = self.polymer.beads
        numbers = np.arange(1, beads + 1) // 2
        phases = 2 * np.pi * np.outer(numbers, np.arange(beads)) / beads
        waves = np.cos(phases)
        waves[2::2] = np.sin(phases[2::2])
        springs = api.ring_frequencies(self.polymer.beta, beads)[numbers[1:] - 1] ** 2
        waves /= np.sqrt((waves**2).mean(axis=1, keepdims=True))
        return waves, np.ascontiguousarray(waves.T / beads), springs

    def __call__(self, paths: Paths) -> Iterator[Paths]:
        """Their weights leave out the classical ratio, which depends on the masses alone."""
        polymer, surface, (waves, analysis, springs) = (
            self.polymer,
            self.polymer.surface,
            self._waves,
        )
        n_paths, beads = paths.xyz.shape[:2]
        if beads == 1:
            yield from [paths] * len(self.lights)
            return
        # Every product is one path's own, so that its bits do not depend on the batch.
        rows = paths.xyz.reshape(n_paths, beads, -1).mT
        waves_of = rows @ analysis
        centres, ring = np.nan_to_num(waves_of[..., :1]), waves_of[..., 1:]
        to_y = np.kron(surface.jacobi.forward * surface.length_unit, np.eye(3))
        to_xyz, centroids = (
            np.kron(surface.to_xyz, np.eye(3)),
            (to_y @ centres).reshape(n_paths, -1, 3),
        )
        modes = self.stiffness.modes(surface, centroids, [np.eye(len(to_y)), *self.lights])
        squares, vectors = next(modes)
        white = vectors.mT @ to_y @ ring
        stretched = _spring_energies(white, springs)
        white *= (tightness := np.sqrt(springs + squares[..., None]))
        for light, (own_squares, own_vectors) in zip(self.lights, modes, strict=True):
            amplitudes = own_vectors.mT @ vectors @ white
            amplitudes *= (looseness := 1 / np.sqrt(springs + own_squares[..., None]))
            change = _spring_energies(amplitudes, springs) - stretched
            log_volume = np.log(tightness * looseness).sum(axis=(1, 2))
            np.matmul(to_xyz @ light @ own_vectors, amplitudes, out=ring)
            moved, xyz = polymer.empty_beads(n_paths)
            np.matmul(waves_of, waves, out=moved.transpose(1, 0, 2))
            yield Paths(xyz, paths.log_ratio + log_volume - polymer.beta * change)
