"""A potential as the algorithms call it: inside its domain, checked and counted."""

import copy
from collections.abc import Callable
from functools import cached_property

import numpy as np

from pins_core import units
from pins_core.arrays import Array, Mask
from pins_core.errors import PinsError, SurfaceError
from pins_core.formula import Formula
from pins_core.molecule.domain import Domain
from pins_core.molecule.jacobi import Jacobi
from pins_core.molecule.potential import Potential

WALL_ZONE = 0.1  # "near a wall" is within this share of its distance or angle

Evaluator = Callable[["Surface", Array], tuple[Array, int]]


class Surface:
    """`xyz` is in the potential's units; `y`, mass-weighted Jacobi vectors, in atomic units."""

    def __init__(self, potential: Potential, domain: Domain) -> None:
        self.potential, self.domain = potential, domain
        self.n_atoms = len(potential.atoms)
        self.jacobi = Jacobi(potential.daltons * units.DALTON)
        self.length_unit = units.LENGTHS[potential.length_unit]
        self.energy_unit = units.ENERGIES[potential.energy_unit]
        self.to_xyz = np.ascontiguousarray(self.jacobi.backward / self.length_unit)
        self.calls = 0
        self.batch_factor = 1  # batches grow by it where many workers share each
        self.evaluator: Evaluator = Surface.evaluate
        self._barrier = domain.barrier(self.n_atoms)
        self._inner_barrier = domain.narrowed(WALL_ZONE).barrier(self.n_atoms)
        routine = potential.energy
        self._kernel = domain.restrict(routine) if isinstance(routine, Formula) else None

    def fork(self, evaluator: Evaluator | None = None) -> "Surface":
        """A copy with its own count of calls, and perhaps another place where they run."""
        twin = copy.copy(self)
        twin.calls, twin.evaluator = 0, evaluator or self.evaluator
        return twin

    def within(self, domain: Domain) -> "Surface":
        return Surface(self.potential, domain).fork(self.evaluator)

    @cached_property
    def step(self) -> float:
        """The mass-weighted displacement that moves the lightest vector by one bohr."""
        return float(np.sqrt(self.jacobi.reduced_masses.min()))

    def compile(self) -> None:
        """Load the kernel, so that a timing does not include it."""
        _ = (self._kernel or self._barrier).kernel

    def evaluate(self, xyz: Array) -> tuple[Array, int]:
        """The energies, computed here and now, and how many geometries the routine was given."""
        if self._kernel is not None:
            return self._checked(self._kernel(xyz), xyz), len(xyz)
        energies = self._barrier(xyz)
        inside = energies == 0
        chosen = np.ascontiguousarray(xyz) if inside.all() else xyz[inside]
        if len(chosen):
            energies[inside] = self._call(np.ascontiguousarray(chosen))
        return self._checked(energies, xyz), len(chosen)

    def _call(self, xyz: Array) -> Array:
        name = self.potential.name
        try:
            with np.errstate(all="ignore"):
                energies = np.asarray(self.potential.energy(xyz))
        except PinsError:
            raise
        except (Exception, SystemExit) as error:
            raise SurfaceError(
                f"The potential {name!r} raised {type(error).__name__}: {error}. "
                "Mend its routine, or keep such geometries out with a domain."
            ) from error
        if energies.shape != (len(xyz),) or energies.dtype.kind not in "fiu":
            raise SurfaceError(
                f"The potential {name!r} must return one real energy for each geometry of "
                f"xyz{list(xyz.shape)}, but gave {energies.dtype}{list(energies.shape)}."
            )
        return energies

    def _checked(self, energies: Array, xyz: Array) -> Array:
        if len(energies) and not energies.min() > -np.inf:
            first = np.flatnonzero(~(energies > -np.inf))[0]
            value = "NaN" if np.isnan(energies[first]) else "-inf"
            raise SurfaceError(
                f"The potential {self.potential.name!r} returned {value} at the geometry "
                f"{self.describe(xyz[first])}. Mend its routine, return +inf there, or keep such "
                "geometries out with a domain."
            )
        return energies

    def raw(self, xyz: Array) -> Array:
        """Energies in the potential's own unit; +inf outside the domain."""
        energies, calls = self.evaluator(self, xyz)
        self.calls += calls
        return energies

    def energy(self, y: Array) -> Array:
        """Hartree, on the potential's own zero, for y[..., N - 1, 3]."""
        xyz = (self.to_xyz @ y).reshape(-1, self.n_atoms, 3)
        return (self.raw(xyz) * self.energy_unit).reshape(y.shape[:-2])

    def near_wall(self, xyz: Array) -> Mask:
        return self._inner_barrier(xyz) > 0

    def from_xyz(self, xyz: Array) -> Array:
        return self.jacobi.from_cartesian(np.asarray(xyz, dtype=float) * self.length_unit)

    def describe(self, xyz: Array) -> str:
        atoms = "; ".join(
            f"{atom} {x:.5f} {y:.5f} {z:.5f}"
            for atom, (x, y, z) in zip(self.potential.atoms, xyz, strict=True)
        )
        return f"[{atoms}] ({self.potential.length_unit})"
