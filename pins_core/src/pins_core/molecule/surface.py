"""A potential as the algorithms call it: inside its domain, checked and counted."""

import copy
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from pins_core import units
from pins_core.arrays import Array, Mask
from pins_core.errors import OutOfCalls, PinsError, SurfaceError
from pins_core.formula import Formula
from pins_core.molecule.coordinates import Jacobi
from pins_core.molecule.domain import Domain
from pins_core.molecule.potential import Potential

WALL_ZONE = 0.1  # of a wall's distance or angle: weight so near it shows that the wall matters
# Bohr: a bare acos fails within 1e-7 of a flat angle in double precision, and 3e-4 in single.
SIDESTEPS = (1e-6, -1e-6, 3e-5, -3e-5, 1e-3, -1e-3)
COINCIDENT = 0.1  # bohr: nuclei so near repel each other by ten hartree or more

Evaluator = Callable[["Surface", Array], tuple[Array, int]]


def _guarded(routine: Callable[[Array], Array], xyz: Array, who: str, cure: str) -> Array:
    try:
        with np.errstate(all="ignore"):
            return np.asarray(routine(xyz))
    except PinsError:
        raise
    except (Exception, SystemExit) as error:
        raise SurfaceError(f"{who} raised {type(error).__name__}: {error}. {cure}") from error


def sidestep(n_vectors: int) -> Array:
    """A fixed displacement [n_vectors, 3], at most 1 in each coordinate, that has no symmetry."""
    return np.sin(np.arange(1.0, 3 * n_vectors + 1) ** 2).reshape(n_vectors, 3)


class Surface:
    """`xyz` is in the potential's units; `y`, mass-weighted Jacobi vectors, in atomic units."""

    def __init__(self, potential: Potential, domain: Domain) -> None:
        self.potential, self.domain = potential, domain
        self.n_atoms = len(potential.atoms)
        self.jacobi = Jacobi(potential.daltons * units.DALTON)
        # The mass-weighted displacement that moves the lightest vector by one bohr; two names.
        self.weighted_bohr = self.step = float(np.sqrt(self.jacobi.reduced_masses.min()))
        self.length_unit = units.LENGTHS[potential.length_unit]
        self.energy_unit = units.ENERGIES[potential.energy_unit]
        self.to_xyz = np.ascontiguousarray(self.jacobi.backward / self.length_unit)
        self.calls, self.allowance = 0, math.inf
        self.batch_factor = 1  # batches grow by it where many workers share each
        self.evaluator: Evaluator = Surface.evaluate  # on the leader, `Runner` shares the work out
        self._barrier = domain.barrier(self.n_atoms)
        self._inner_barrier = domain.narrowed(WALL_ZONE).barrier(self.n_atoms)
        routine = potential.energy
        # A formula and its walls make one kernel.
        self.formula = domain.restrict(routine) if isinstance(routine, Formula) else None
        self.has_gradient = potential.gradient is not None or self.formula is not None

    def fork(self, evaluator: Evaluator | None = None) -> "Surface":
        """A copy with its own count of calls, and perhaps another place where they run."""
        twin = copy.copy(self)
        twin.calls, twin.evaluator = 0, evaluator or self.evaluator
        return twin

    def within(self, domain: Domain) -> "Surface":
        return Surface(self.potential, domain).fork(self.evaluator)

    def compile(self) -> None:
        """Load the kernel, so that a timing does not include it."""
        (self.formula or self._barrier).compile()

    def evaluate(self, xyz: Array) -> tuple[Array, int]:
        """The energies, computed here and now, and how many geometries the routine was given."""
        try:
            energies, calls = self._inside_domain(xyz)
        except SurfaceError as error:
            return self._around_exception(xyz, error)
        if len(energies) and not energies.min() > -np.inf:
            for row in np.flatnonzero(~(energies > -np.inf)):
                energies[row], more = self._beside(
                    xyz[row], self._no_energy(energies[row], xyz[row])
                )
                calls += more
        return energies, calls

    def _inside_domain(self, xyz: Array) -> tuple[Array, int]:
        if self.formula is not None:
            return self.formula(xyz), len(xyz)
        energies = self._barrier(xyz)
        inside = energies == 0
        chosen = xyz if inside.all() else xyz[inside]
        if len(chosen):
            energies[inside] = self.call_routine(np.ascontiguousarray(chosen))
        return energies, len(chosen)

    def _around_exception(self, xyz: Array, error: SurfaceError) -> tuple[Array, int]:
        """Python raises where Fortran gives NaN. Halving the batch finds the geometry."""
        if not isinstance(error.__cause__, ArithmeticError | ValueError):
            raise error
        if len(xyz) == 1:
            energy, calls = self._beside(xyz[0], error)
            return np.array([energy]), calls + 1
        energies, counts = zip(*map(self.evaluate, np.array_split(xyz, 2)), strict=True)
        return np.concatenate(energies), len(xyz) + sum(counts)

    def _beside(self, geometry: Array, error: SurfaceError) -> tuple[float, int]:
        """The energy next to an isolated bad point, such as 0/0 at a symmetric geometry.

        Where a whole region is bad, `error` is raised, unless two nuclei all but coincide there.
        """
        step = sidestep(self.n_atoms) / self.length_unit
        for calls, size in enumerate(SIDESTEPS, start=1):
            with suppress(SurfaceError):
                energy = self._inside_domain((geometry + size * step)[None])[0][0]
                if np.isfinite(energy):
                    return float(energy), calls
        nearest = min(math.dist(*pair) for pair in combinations(geometry, 2))
        if nearest * self.length_unit < COINCIDENT:
            return math.inf, calls
        raise error

    def call_routine(self, xyz: Array) -> Array:
        """The routine's own energies: neither counted, nor kept inside the domain."""
        name = self.potential.name
        cure = "Mend its routine, or keep such geometries out with a domain."
        energies = _guarded(self.potential.energy, xyz, f"The potential {name!r}", cure)
        if energies.shape != (len(xyz),) or energies.dtype.kind not in "fiu":
            raise SurfaceError(
                f"The potential {name!r} must return one real energy for each geometry of "
                f"xyz{list(xyz.shape)}, but gave {energies.dtype}{list(energies.shape)}."
            )
        return energies

    def _no_energy(self, value: float, geometry: Array) -> SurfaceError:
        return SurfaceError(
            f"The potential {self.potential.name!r} returned {'NaN' if np.isnan(value) else value} "
            f"at the geometry {self.describe(geometry)}, and all round it. Mend its routine, "
            "return +inf there, or keep such geometries out with a domain."
        )

    def affords(self, calls: int) -> bool:
        return self.calls + calls <= self.allowance

    def raw(self, xyz: Array) -> Array:
        """Energies in the potential's own unit; +inf outside the domain."""
        if not self.affords(len(xyz)):
            raise OutOfCalls
        energies, calls = self.evaluator(self, xyz)
        self.calls += calls
        return energies

    def energy(self, y: Array) -> Array:
        """Hartree, on the potential's own zero, for y[..., N - 1, 3]."""
        xyz = (self.to_xyz @ y).reshape(-1, self.n_atoms, 3)
        return (self.raw(xyz) * self.energy_unit).reshape(y.shape[:-2])

    def gradient(self, xyz: Array) -> Array:
        """Zero outside the domain, and wherever it is not finite. Each counts as one call."""
        if not self.affords(len(xyz)):
            raise OutOfCalls
        potential, inside = self.potential, self._barrier(xyz) == 0
        if potential.gradient is None:
            gradient: Array = potential.energy.gradient(xyz)  # type: ignore[attr-defined]
            self.calls += len(xyz)
        else:
            gradient, chosen = np.zeros(xyz.shape), np.ascontiguousarray(xyz[inside])
            who, cure = f"The gradient of {potential.name!r}", "Mend it, or leave it out."
            found = _guarded(potential.gradient, chosen, who, cure) if len(chosen) else chosen
            if found.shape != chosen.shape:
                raise SurfaceError(
                    f"{who} must have the shape of xyz{list(chosen.shape)}, "
                    f"not {list(found.shape)}."
                )
            gradient[inside] = found
            self.calls += len(chosen)
        gradient[~(inside & np.isfinite(gradient).all(axis=(1, 2)))] = 0.0
        return gradient

    def near_wall(self, xyz: Array) -> Mask:
        return self._inner_barrier(xyz) > 0

    def from_xyz(self, xyz: Array) -> Array:
        return self.jacobi.from_cartesian(np.asarray(xyz, dtype=float) * self.length_unit)

    def describe(self, xyz: Array) -> str:
        placed = zip(self.potential.atoms, xyz, strict=True)
        atoms = "; ".join(f"{atom} {x:.5f} {y:.5f} {z:.5f}" for atom, (x, y, z) in placed)
        return f"[{atoms}] ({self.potential.length_unit})"


@dataclass(frozen=True)
class PotentialCurve:
    """Hartree above `minimum`, for distances in bohr. `mass` is the reduced one."""

    surface: Surface
    minimum: float

    @property
    def mass(self) -> float:
        return float(self.surface.jacobi.reduced_masses[0])

    @property
    def span(self) -> tuple[float, float]:
        limits, unit = self.surface.domain.distance, self.surface.length_unit
        return max(each.min for each in limits) * unit, min(each.max for each in limits) * unit

    def __call__(self, r: Array) -> Array:
        y = np.zeros((len(r), 1, 3))
        y[:, 0, 2] = np.sqrt(self.mass) * r
        return self.surface.energy(y) - self.minimum
