"""Normal coordinates about one reference geometry, with its symmetry and its curved valleys."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from pins_core import api
from pins_core.api import Array, Mask, Surface
from pins_core.units import WAVENUMBER

LINEAR = 0.03  # a reference thinner than this, relative to its length, is made a line
SOFTER = 0.8  # a mode bends the valleys of those whose frequency exceeds its own over this
STIFF = (150 * WAVENUMBER) ** 2  # softer modes have no valley to speak of
CUBIC_STEP = 0.04  # bohr: well within the zero-point motion, yet a surface's noise hardly shows
NEARLY, EXACTLY = 0.05, 1e-5  # bohr from an image: a symmetry worth imposing; one that holds
SYMMETRIZATIONS = 4  # each average moves the geometry, and so the alignment of its images
SPLITTING = 1e-6  # of the largest force constant: it parts degenerate modes, and reorders no others
NO_CURVATURE = 1e-7  # per bohr: less is the rounding of a term that symmetry forbids


@dataclass(frozen=True)
class Frame:
    """y = reference + basis @ u. The columns are the rotations, then vibrations from soft to stiff.

    stiffness: W^2 of each column.
    curvature: the floor of valley m lies at sum_ab curvature[m, a, b] u_a u_b.
    stabilizer: the matrices on u of the symmetries that keep the reference.
    images: one operation on y for each distinct copy of the reference; the identity first.
    bends: as `curvature`, with every cubic force constant at the last of its three modes. They
        lack its symmetry, so they shape the paths but not the partition.
    """

    reference: Array
    basis: Array
    n_rotations: int
    stiffness: Array
    curvature: Array
    stabilizer: Array
    images: Array
    bends: Array | None = None

    @property
    def n_vibrations(self) -> int:
        return len(self.basis) - self.n_rotations

    @property
    def peers(self) -> Mask:
        return _peers(self.stiffness, self.n_rotations)

    def coordinates(self, y: Array) -> Array:
        """The vibrational coordinates s of geometries near the reference."""
        displaced = (api.aligned(y, self.reference) - self.reference).reshape(len(y), -1)
        return displaced @ self.basis[:, self.n_rotations :]

    def symmetric_moments(self, mean: Array, covariance: Array) -> tuple[Array, Array]:
        """The moments of s, averaged over the stabilizer."""
        on_s = self.stabilizer[:, self.n_rotations :, self.n_rotations :]
        centre = (on_s @ mean).mean(axis=0)
        second = covariance + np.outer(mean - centre, mean - centre)
        return centre, _averaged(on_s, second)


def _peers(stiffness: Array, n_rotations: int) -> Mask:
    """[m, a]: whether vibration a is about as stiff as m, so that it makes no floor for it."""
    is_vibration = np.arange(len(stiffness)) >= n_rotations
    return np.asarray(is_vibration & (stiffness >= SOFTER**2 * stiffness[:, None]))


def _averaged(operations: Array, matrix: Array) -> Array:
    return np.asarray((operations @ matrix @ operations.transpose(0, 2, 1)).mean(axis=0))


def _straightened(y: Array) -> Array:
    """A nearly linear geometry, laid along z; any other as it is."""
    left, sizes, _ = np.linalg.svd(y)
    if len(sizes) > 1 and sizes[1] > LINEAR * sizes[0]:
        return y
    return np.outer(left[:, 0] * sizes[0], [0.0, 0.0, 1.0])


def _symmetrized(y: Array, operations: Array, tolerance: float) -> Array:
    """A geometry that has exactly the symmetries that `y` nearly has."""
    for _ in range(SYMMETRIZATIONS):
        images = api.aligned(operations @ y, y)
        y = _straightened(images[np.linalg.norm(images - y, axis=(1, 2)) < tolerance].mean(axis=0))
    return y


def _stabilizer(y: Array, keeping: Array, is_linear: bool) -> Array:
    """The operations as matrices on flat displacements, each with the rotation that undoes it."""
    rotations = api.best_rotation(keeping @ y, y)
    turns = [np.eye(3)]
    if is_linear:  # quarter turns and mirrors stand in for all that keep the axis
        quarter = np.array([[0.0, -1, 0], [1, 0, 0], [0, 0, 1]])
        turns = [np.linalg.matrix_power(quarter, k) * [m, 1, 1] for k in range(4) for m in (1, -1)]
    pairs = zip(keeping, rotations, strict=True)
    return np.array([np.kron(op, (rotation @ turn).T) for op, rotation in pairs for turn in turns])


def _parities(stabilizer: Array) -> Array:
    """A matrix whose eigenvectors are even or odd under some commuting mirrors and half turns."""
    identity = np.eye(stabilizer.shape[1])
    chosen: list[Array] = []
    for op in stabilizer:
        pairs = [(op @ op, identity), *((op @ other, other @ op) for other in chosen)]
        if all(np.allclose(left, right, atol=EXACTLY) for left, right in pairs):
            chosen.append(op)
    return sum((op / 2**k for k, op in enumerate(chosen)), 0 * identity)


def _coset_representatives(operations: Array, keeping: Array) -> Array:
    labels = np.min([api.operation_labels(operations @ op) for op in keeping], axis=0)
    order = np.argsort(labels, kind="stable")
    firsts = np.flatnonzero(np.diff(labels[order], prepend=-np.inf) > 1e-9)
    return operations[np.sort(np.minimum.reduceat(order, firsts))]


def _bends(surface: Surface, y: Array, basis: Array, n_rotations: int, w2: Array) -> Array:
    """-F_mab / (2 W_m^2) for a, b < m, so that -W_m^2 u_m h_m adds up to the cubic potential."""
    d = len(basis)
    stiff = [m for m in range(n_rotations, d) if w2[m] > STIFF]
    triples = [(m, *pair) for m in stiff for pair in combinations_with_replacement(range(m + 1), 2)]
    bends = np.zeros((d, d, d))
    if triples:
        m, a, b = np.array(triples).T
        cubic = api.mixed_derivatives(surface, y, basis.T[np.array(triples)], bohr=CUBIC_STEP)
        bends[m, a, b] = bends[m, b, a] = -cubic / (2 * w2[m] * (1 + (a == m) + (b == m)))
    bends[np.abs(bends) < NO_CURVATURE / surface.weighted_bohr] = 0
    return bends


def build_frame(surface: Surface, operations: Array, y: Array) -> Frame:
    y = _symmetrized(_straightened(y), operations, tolerance=NEARLY * surface.weighted_bohr)
    keeping = operations[api.separation(operations @ y, y) < EXACTLY * surface.weighted_bohr]
    rotations, vibrations = api.rotations_and_vibrations(y)
    n_rotations = rotations.shape[1]
    stabilizer = _stabilizer(y, keeping, is_linear=n_rotations == 2)
    forces = _averaged(stabilizer, api.hessian(surface, y))
    spans = (rotations, vibrations)
    # With degenerate modes along the symmetry elements, most cubic force constants vanish.
    split = forces + SPLITTING * np.abs(forces).max() * _parities(stabilizer)
    basis = np.hstack([span @ np.linalg.eigh(span.T @ split @ span)[1] for span in spans])
    # A sign convention keeps the same random numbers meaning the same path at every temperature.
    basis *= np.where(np.sin(np.arange(1.0, len(basis) + 1)) @ basis < 0, -1, 1)
    stiffness = np.maximum(np.einsum("am,ab,bm->m", basis, forces, basis), 0)
    on_u = basis.T @ stabilizer @ basis
    bends = _bends(surface, y, basis, n_rotations, stiffness)
    softer = ~_peers(stiffness, n_rotations)
    raw = bends * softer[:, :, None] * softer[:, None]
    curvature = np.mean([np.tensordot(op, op @ raw @ op.T, axes=1) for op in on_u], axis=0)
    curvature[(raw == 0) | (np.abs(curvature) < NO_CURVATURE / surface.weighted_bohr)] = 0
    images = _coset_representatives(operations, keeping)
    return Frame(y, basis, n_rotations, stiffness, curvature, on_u, images, bends)
