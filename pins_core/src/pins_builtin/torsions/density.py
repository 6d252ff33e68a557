"""The paths of the torsional guide: a harmonic ring in the frame of each centroid.

The force constants in valence coordinates, taken to the centroid's own shape, give the ring's
modes. A hydrogen that swings sideways would stretch its bond, so those stretches are drawn after
the other modes, about what cancels that; and the centroid's bonds are drawn last of all. Each step
depends on earlier ones alone, so the Jacobian is 1.
"""

import math
from dataclasses import dataclass

import numpy as np

from pins_builtin.torsions import geometry
from pins_builtin.torsions.centroids import Centroids, Drawn
from pins_builtin.torsions.internals import Internals
from pins_core import PathDensity, Paths, RingPolymer
from pins_core.api import Array, Indices, lean_kernel, ring_frequencies

N_BINS, BINNED_BEADS = 36, 4  # of a torsion's distribution; beads of a path, since all are alike
CACHED = 2**17  # numbers in an array of the rings that are made at once: 1 MB


@dataclass(frozen=True)
class TorsionGuide:
    """`stiffness` has the force constants in the `internals`.

    scales: on the stiffness of the soft modes, and of the hydrogens' stretches.
    valley: the share of a swinging hydrogen's stretch that the ring cancels.
    bond_terms: [3, bonds]. A centroid's bond is longer by the first row, and by the others times
        the ring's mean stretch and its mean square along the bond.
    """

    centroids: Centroids
    internals: Internals
    stiffness: Array
    scales: Array
    valley: float
    bond_terms: Array


@dataclass(frozen=True)
class Ring:
    """What a fit needs to know of some rings.

    moments: [n, 3, bonds], which `bond_terms` multiply.
    scores: [n, 3], the slopes of the log density in the ln of both `scales`, and in `valley`.
    """

    moments: Array
    scores: Array


@lean_kernel
def _stretches(xyz: Array, offsets: Array, bonds: Indices, excess: Array, moments: Array) -> None:
    """How much longer each bead's bond is than to first order in the `offsets` from the centroid.

    `moments` gets 1, the mean of that excess, and the mean square of the first order.
    """
    n_beads = offsets.shape[3]
    for path in range(len(xyz)):
        for bond in range(len(bonds)):
            a, b, centre = bonds[bond, 0], bonds[bond, 1], xyz[path]
            x, y, z = (
                centre[b, 0] - centre[a, 0],
                centre[b, 1] - centre[a, 1],
                centre[b, 2] - centre[a, 2],
            )
            length, start, end = (
                math.sqrt(x * x + y * y + z * z),
                offsets[path, a],
                offsets[path, b],
            )
            total = squares = 0.0
            for j in range(n_beads):
                dx, dy, dz = (
                    end[0, j] - start[0, j],
                    end[1, j] - start[1, j],
                    end[2, j] - start[2, j],
                )
                along = (x * dx + y * dy + z * dz) / length
                more = math.sqrt((x + dx) ** 2 + (y + dy) ** 2 + (z + dz) ** 2) - length - along
                excess[path, bond, j], total, squares = more, total + more, squares + along * along
            moments[path, 0, bond], moments[path, 1, bond] = 1.0, total / n_beads
            moments[path, 2, bond] = squares / n_beads


@lean_kernel
def _spread(
    normal: Array,
    stiffness: Array,
    springs: Array,
    forces: Array,
    beta: float,
    out: Array,
    sums: Array,
) -> None:
    """Amplitudes [n, mode, wave] of harmonic rings under `forces`, which may be absent.

    `sums` gets ln(free ring / this density), and the slopes of ln density in ln stiffness and in
    ln force.
    """
    for path in range(len(normal)):
        log_ratio = by_stiffness = by_force = 0.0
        for mode in range(normal.shape[1]):
            narrowing = 1.0
            for wave in range(len(springs)):
                compliance, z = (
                    1 / (springs[wave] + stiffness[path, mode]),
                    normal[path, mode, wave],
                )
                width = math.sqrt(compliance / beta)
                shift = forces[path, mode, wave] * compliance if len(forces) else 0.0
                out[path, mode, wave] = amplitude = width * z + shift
                log_ratio += (z * z - beta * springs[wave] * amplitude * amplitude) / 2
                by_stiffness += stiffness[path, mode] * compliance * (1 - z * z) / 2
                by_force += z * shift / width
                narrowing *= springs[wave] * compliance
            log_ratio += math.log(narrowing) / 2
        sums[path, 0], sums[path, 1], sums[path, 2] = log_ratio, by_stiffness, by_force


class TorsionDensity(PathDensity):
    """Latent points hold the centroid, and then the ring's waves from the longest.

    So the same numbers give nearly the same path at any temperature and number of beads.
    """

    def __init__(self, polymer: RingPolymer, guide: TorsionGuide) -> None:
        self.polymer, self.guide, self.jacobi = polymer, guide, polymer.surface.jacobi
        self.z_matrix, beads = guide.centroids.z_matrix, polymer.beads
        numbers = np.arange(2, beads + 1) // 2
        self.springs = ring_frequencies(polymer.beta, beads)[numbers - 1] ** 2
        phases = 2 * np.pi * np.outer(numbers, np.arange(beads)) / beads
        waves = np.cos(phases - np.pi / 2 * (np.arange(beads - 1) % 2)[:, None])
        self.waves = waves / np.sqrt((waves**2).mean(axis=1, keepdims=True))  # [wave, bead]
        self.to_atoms = np.kron(self.jacobi.backward, np.eye(3))
        self.light_bonds = np.ascontiguousarray(
            guide.internals.leading[: guide.internals.n_light, 1:3]
        )
        n_inner = polymer.n_coordinates * (beads - 1)
        super().__init__(guide.centroids.size + n_inner, n_uniform=self.z_matrix.n_loose)

    def paths(self, latent: Array) -> Paths:
        return self.trace(latent)[0]

    def trace(self, latent: Array) -> tuple[Paths, Drawn, Ring]:
        polymer, centroids = self.polymer, self.guide.centroids
        drawn, n_paths, n_bonds = centroids.draw(latent), len(latent), len(centroids.lengths)
        x, log_ratio = drawn.x.copy(), np.full(n_paths, polymer.log_centroid_factor)
        ring = Ring(np.zeros((n_paths, 3, n_bonds)), np.zeros((n_paths, 3)))
        beads = np.zeros((n_paths, polymer.beads, polymer.surface.n_atoms, 3))
        if polymer.beads > 1:
            x[:, -n_bonds:] = centroids.lengths
            shapes, size = self.z_matrix.place(x)[0], max(CACHED // self.dimension, 1)
            for start in range(0, n_paths, size):
                rows = slice(start, start + size)
                own = Ring(ring.moments[rows], ring.scores[rows])
                offsets, log_rings = self._rings(shapes[rows], latent[rows, centroids.size :], own)
                beads[rows] = offsets.transpose(0, 3, 1, 2)
                log_ratio[rows] += log_rings
            x[:, -n_bonds:] = drawn.x[:, -n_bonds:] + (ring.moments * self.guide.bond_terms).sum(
                axis=1
            )
        xyz, log_volumes = centroids.log_volumes(x, drawn.log_density, self.jacobi.reduced_masses)
        beads += xyz[:, None]
        beads /= polymer.surface.length_unit
        return Paths(beads, log_ratio + log_volumes), drawn, ring

    def _amplitudes(self, normal: Array, stiffness: Array, forces: Array) -> tuple[Array, Array]:
        amplitudes, sums = np.empty(normal.shape), np.empty((len(normal), 3))
        _spread(normal, stiffness, self.springs, forces, self.polymer.beta, amplitudes, sums)
        return amplitudes, sums

    def _rings(self, xyz: Array, latent: Array, ring: Ring) -> tuple[Array, Array]:
        """Offsets [n, atoms, 3, beads] from the centroids, and ln(free ring / this density)."""
        guide, n_paths, n_beads = self.guide, len(xyz), self.polymer.beads
        n_light, shape = len(self.light_bonds), (n_paths, -1, 3, n_beads)
        gradients = guide.internals.evaluate(xyz, self.jacobi.masses)[1]
        wilson = gradients.reshape(n_paths, guide.internals.size, -1) @ self.to_atoms
        forces = guide.stiffness @ wilson
        stiffness, modes = np.linalg.eigh(np.nan_to_num(wilson.transpose(0, 2, 1) @ forces))
        stiffness, n_soft = np.maximum(stiffness, 0), len(modes[0]) - n_light
        # Variates are turned into the modes, so that a path does not depend on their signs.
        normal = np.ascontiguousarray(latent).reshape(n_paths, n_beads - 1, -1).transpose(0, 2, 1)
        soft, light = modes[:, :, :n_soft], modes[:, :, n_soft:]
        amplitudes, sums = self._amplitudes(
            soft.transpose(0, 2, 1) @ normal,
            guide.scales[0] * stiffness[:, :n_soft],
            np.empty((0, 0, 0)),
        )
        offsets = self.to_atoms @ soft @ amplitudes @ self.waves
        excess = np.empty((n_paths, len(self.z_matrix.bonds), n_beads))
        _stretches(xyz, offsets.reshape(shape), self.light_bonds, excess, ring.moments)
        pulls = (
            -guide.valley
            * guide.scales[1]
            / n_beads
            * (forces[:, :n_light] @ light).transpose(0, 2, 1)
        )
        amplitudes, more = self._amplitudes(
            light.transpose(0, 2, 1) @ normal,
            guide.scales[1] * stiffness[:, n_soft:],
            pulls @ excess[:, :n_light] @ self.waves.T,
        )
        offsets += self.to_atoms @ light @ (amplitudes @ self.waves)
        _stretches(xyz, offsets.reshape(shape), self.z_matrix.bonds, excess, ring.moments)
        ring.scores[:] = np.column_stack([sums[:, 1], more[:, 1], more[:, 2] / guide.valley])
        return offsets.reshape(shape), sums[:, 0] + more[:, 0]

    def histograms(self, xyz: Array) -> Array:
        """[paths, motions * N_BINS]: the share of a path's beads in each bin of each dihedral."""
        beads, n_loose = xyz[:, :: math.ceil(xyz.shape[1] / BINNED_BEADS)], self.z_matrix.n_loose
        angles = np.nan_to_num(geometry.dihedrals(beads, self.z_matrix.chains))
        bins = ((angles / (2 * np.pi) + 0.5) * N_BINS).astype(int) % N_BINS
        bins += N_BINS * np.arange(len(xyz) * n_loose).reshape(len(xyz), 1, n_loose)
        counts = np.bincount(bins.ravel(), minlength=len(xyz) * n_loose * N_BINS)
        return np.asarray(counts.reshape(len(xyz), n_loose * N_BINS) / beads.shape[1])
