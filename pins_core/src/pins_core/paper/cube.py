"""The paper's own integral, Q_M inside its cube, from paths drawn without regard to the cube."""

from collections.abc import Sequence

import numpy as np

from pins_core.arrays import Array
from pins_core.estimators.estimate import Estimate
from pins_core.estimators.partition import PartitionEstimator
from pins_core.estimators.protocols import Evidence
from pins_core.molecule.jacobi import Jacobi
from pins_core.sampling.streams import Noise


def _random_axes(noise: Noise) -> Array:
    """[n, 3, 3]: orthonormal columns, in a uniformly random orientation."""
    first, other = noise.normal(0, 6).T.reshape(2, 3, -1)
    second = np.cross(first, other, axis=0)
    axes = np.array([first, second, np.cross(first, second, axis=0)])
    return np.ascontiguousarray((axes / np.sqrt((axes**2).sum(axis=1, keepdims=True))).T)


class CubeEstimator(PartitionEstimator):
    """Adds "cube": the part of Q_M whose Jacobi vectors all lie in a cube of `side` bohr."""

    def __init__(self, masses: Array, side: float) -> None:
        jacobi = Jacobi(masses)
        self.to_cube = jacobi.forward / np.sqrt(jacobi.reduced_masses)[:, None] / side

    def observe(self, xyz: Array, energies: Array) -> Array:
        # Priors fix the orientation, so each path is turned at random. Its own bits are the key,
        # which keeps the result independent of the worker.
        keys = np.ascontiguousarray(xyz[:, 0, -1].sum(axis=1)).view(np.uint64)
        vectors = np.einsum("va,pjax->pjvx", self.to_cube, xyz, optimize=True)
        n_paths, beads, n_vectors, _ = vectors.shape
        turned = vectors.reshape(n_paths, beads * n_vectors, 3) @ _random_axes(Noise(keys))
        return (np.abs(turned) < 0.5).all(axis=(1, 2))[:, None].astype(float)

    def estimate(self, evidence: Sequence[Evidence]) -> dict[str, Estimate]:
        inside = np.exp(evidence[0].log_q) * evidence[0].observed[:, 0]
        return super().estimate(evidence) | {"cube": Estimate.from_jackknife(inside)}
