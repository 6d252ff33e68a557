"""The slope of the log likelihood in the latent space, for move sets that bounce off its floor.

It is that of log_ratio - beta mean V. The likelihood's further terms (the coarse level, the free
atoms) are left out: a move stays valid with any slope, and only its efficiency suffers.
"""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from pins_core.arrays import Array, Indices
from pins_core.errors import PinsError, SurfaceError
from pins_core.formula import Formula
from pins_core.kernels.jit import kernel
from pins_core.molecule.surface import Surface
from pins_core.priors.box import BoxDensity
from pins_core.priors.protocols import PathDensity
from pins_core.priors.ring import RingDensity

if TYPE_CHECKING:
    from pins_core.polymer.integrand import Integrand

MAX_PROBED = 1024  # dimensions; the ring's matrix grows as their square
NUDGE = 1e-7

# (latent, xyz, pull) -> the gradient of log_ratio + sum(pull * xyz), for a fixed pull
PullBack = Callable[[Array, Array, Array], Array]


@kernel
def _sparse_product(
    rows: Indices, columns: Indices, values: Array, right: Array, out: Array
) -> None:
    """Unlike BLAS, it gives a column the same bits in whatever batch it comes."""
    for entry in range(len(values)):
        target, source, value = out[rows[entry]], right[columns[entry]], values[entry]
        for k in range(len(target)):
            target[k] += value * source[k]


class _RingPullBack:
    """A free ring is linear in its normal coordinates; the centroid's few are nudged."""

    def __init__(self, density: PathDensity) -> None:
        self.density, first = density, density.n_uniform
        probes = np.eye(density.dimension + 1, density.dimension)[first:]
        xyz = density.paths(probes).xyz.reshape(len(probes), -1)
        matrix = xyz[:-1] - xyz[-1]
        rows, columns = np.nonzero(np.abs(matrix) > 1e-12)
        self.entries = rows + first, columns.copy(), matrix[rows, columns]

    def __call__(self, latent: Array, xyz: Array, pull: Array) -> Array:
        n_paths, first = len(latent), self.density.n_uniform
        flat, slope = np.ascontiguousarray(pull).reshape(n_paths, -1), np.zeros(latent.shape[::-1])
        _sparse_product(*self.entries, np.ascontiguousarray(flat.T), slope)
        # Moving the centroid shifts every bead alike, so only the pull on the whole ring counts.
        total = np.ascontiguousarray(pull).sum(axis=1).reshape(n_paths, -1)
        nudges = np.where(latent[:, :first] > 0, -NUDGE, NUDGE).T  # towards the cube's centre
        nudged = np.repeat(latent[None], first, axis=0)
        nudged[np.arange(first), :, np.arange(first)] += nudges
        moved = self.density.paths(nudged.reshape(first * n_paths, -1)).xyz[:, 0]
        shifts = np.ascontiguousarray(moved).reshape(first, *total.shape)
        slope[:first] = ((shifts - xyz[:, 0].reshape(total.shape)) * total).sum(axis=2) / nudges
        return np.ascontiguousarray(slope.T)


def _own_gradient(surface: Surface, xyz: Array) -> Array:
    name, routine = surface.potential.name, surface.potential.gradient
    assert routine is not None
    try:
        with np.errstate(all="ignore"):
            gradient = np.asarray(routine(xyz), dtype=float)
    except PinsError:
        raise
    except (Exception, SystemExit) as error:
        raise SurfaceError(
            f"The gradient of {name!r} raised {type(error).__name__}: {error}. Mend it, or use "
            "--moves that need none."
        ) from error
    if gradient.shape != xyz.shape:
        raise SurfaceError(
            f"The gradient of {name!r} must have the shape of xyz{list(xyz.shape)}, "
            f"not {list(gradient.shape)}."
        )
    return gradient


class _Slope:
    """What a density needs for its gradient, built at the first call and kept with it."""

    def __init__(self, density: BoxDensity | RingDensity) -> None:
        surface = density.polymer.surface
        self.barrier = surface.domain.barrier(surface.n_atoms)
        self.pull_back: PullBack = (
            density.pull_back if isinstance(density, BoxDensity) else _RingPullBack(density)
        )

    def of_surface(self, surface: Surface, xyz: Array) -> Array:
        """Zero outside the domain, and wherever it is not finite."""
        energy, inside = surface.potential.energy, self.barrier(xyz) == 0
        if surface.potential.gradient is None and isinstance(energy, Formula):
            gradient = energy.gradient(xyz)
            surface.calls += len(xyz)
        else:
            gradient = np.zeros(xyz.shape)
            if inside.any():
                gradient[inside] = _own_gradient(surface, np.ascontiguousarray(xyz[inside]))
            surface.calls += int(np.count_nonzero(inside))
        gradient[~(inside & np.isfinite(gradient).all(axis=(1, 2)))] = 0.0
        return gradient


def _gradient(integrand: "Integrand", density: BoxDensity | RingDensity, latent: Array) -> Array:
    slope = vars(density).get("slope") or vars(density).setdefault("slope", _Slope(density))
    surface, polymer, latent = integrand.surface, integrand.polymer, np.ascontiguousarray(latent)
    xyz = density.paths(latent).xyz
    pull = slope.of_surface(surface, xyz.reshape(-1, surface.n_atoms, 3)).reshape(xyz.shape)
    pull *= -polymer.beta / polymer.beads * surface.energy_unit
    return slope.pull_back(latent, xyz, pull)  # type: ignore[no-any-return]


def log_likelihood_gradient(integrand: "Integrand") -> Callable[[Array], Array] | None:
    """latent[n, dimension] -> [n, dimension], if the surface and the prior offer it.

    The gradient at one geometry counts as one call of the surface.
    """
    density, potential = integrand.density, integrand.surface.potential
    if potential.gradient is None and not isinstance(potential.energy, Formula):
        return None
    if isinstance(density, BoxDensity) or (
        isinstance(density, RingDensity) and density.dimension <= MAX_PROBED
    ):
        return partial(_gradient, integrand, density)
    return None
