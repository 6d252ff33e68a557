"""The geometries at which a surface may be called. Atoms count from 1; angles are in degrees."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from pins_core import formula
from pins_core.arrays import Array, Mask, Value
from pins_core.errors import InputError


@dataclass(frozen=True)
class Distance:
    """Limits on the distance of two atoms, in the surface's unit of length."""

    atoms: Sequence[int]
    min: float = 0.0
    max: float = math.inf


@dataclass(frozen=True)
class Angle:
    """Limits on the angle of three atoms, with the vertex in the middle."""

    atoms: Sequence[int]
    min: float = 0.0
    max: float = 180.0


@dataclass(frozen=True)
class AngleSum:
    """Limits on the sum of several angles."""

    angles: Sequence[Sequence[int]]
    min: float = 0.0
    max: float = math.inf


@dataclass(frozen=True)
class Domain:
    """Outside these limits a surface counts as +infinity."""

    distance: Sequence[Distance] = ()
    angle: Sequence[Angle] = ()
    angle_sum: Sequence[AngleSum] = ()

    def validate(self, n_atoms: int) -> None:
        groups = [(limit.atoms, 2) for limit in self.distance]
        groups += [(limit.atoms, 3) for limit in self.angle]
        groups += [(atoms, 3) for limit in self.angle_sum for atoms in limit.angles]
        for atoms, size in groups:
            if not len(atoms) == len(set(atoms) & set(range(1, n_atoms + 1))) == size:
                raise InputError(
                    f"The domain names the atoms {list(atoms)}, where it needs {size} different "
                    f"numbers from 1 to {n_atoms}."
                )
        limits: list[Distance | Angle | AngleSum] = [*self.distance, *self.angle, *self.angle_sum]
        for limit in limits:
            if not 0 <= limit.min < limit.max:
                raise InputError(f"The domain's limits need 0 <= min < max, unlike {limit}.")

    def parameters(self) -> list[float]:
        """The lower and upper limits, as `contains` takes them."""

        def cosine(degrees: float) -> float:  # an open end must hold against rounding
            return math.cos(math.radians(degrees)) if 0 < degrees < 180 else 90.0 - degrees

        pairs = [(limit.min, limit.max) for limit in self.distance]
        pairs += [(cosine(limit.max), cosine(limit.min)) for limit in self.angle]
        pairs += [(math.radians(limit.min), math.radians(limit.max)) for limit in self.angle_sum]
        return [bound for pair in pairs for bound in pair]

    def contains(self, atoms: Sequence[formula.Atom], limits: Sequence[Value]) -> Value:
        """Whether the geometry is inside, as part of a formula."""

        def pick(numbers: Sequence[int]) -> list[formula.Atom]:
            return [atoms[number - 1] for number in numbers]

        values = [formula.distance(*pick(limit.atoms)) for limit in self.distance]
        values += [formula.cosine(*pick(limit.atoms)) for limit in self.angle]
        values += [
            sum(formula.angle(*pick(triple)) for triple in limit.angles) for limit in self.angle_sum
        ]
        inside = True
        for value, low, high in zip(values, limits[::2], limits[1::2], strict=True):
            within = (value >= low) & (value <= high)
            inside = within if inside is True else inside & within
        return inside

    def holds(self, xyz: Array) -> Mask:
        """Which of xyz[n, atoms, 3] are inside. No kernel is compiled for it."""
        with np.errstate(all="ignore"):
            inside = self.contains(list(xyz.transpose(1, 2, 0)), self.parameters())
        return np.broadcast_to(inside, len(xyz))

    def restrict(self, energy: formula.Formula) -> formula.Formula:
        """One kernel for `energy` inside the domain and +infinity outside."""
        n_own = len(energy.parameters)

        def restricted(atoms: Sequence[formula.Atom], *parameters: Value) -> Value:
            value = energy.function(atoms, *parameters[:n_own])
            inside = self.contains(atoms, parameters[n_own:])
            return value if inside is True else formula.where(inside, value, math.inf)

        return formula.Formula(restricted, energy.n_atoms, [*energy.parameters, *self.parameters()])

    def barrier(self, n_atoms: int) -> formula.Formula:
        """A kernel that is 0 inside the domain and +infinity outside."""
        return self.restrict(formula.Formula(lambda atoms: 0.0, n_atoms))

    def largest_distances(self, n_atoms: int) -> Array:
        """The stated upper limit for each pair of atoms; infinite where there is none."""
        largest = np.full((n_atoms, n_atoms), np.inf)
        for limit in self.distance:
            i, j = (number - 1 for number in limit.atoms)
            largest[i, j] = largest[j, i] = min(largest[i, j], limit.max)
        return largest

    def unbounded_pairs(self, n_atoms: int) -> list[tuple[int, int]]:
        """The pairs of atoms that no chain of upper limits holds together."""
        linked = np.isfinite(self.largest_distances(n_atoms)) | np.eye(n_atoms, dtype=bool)
        linked = np.linalg.matrix_power(linked, n_atoms)
        return [(i + 1, j + 1) for i, j in combinations(range(n_atoms), 2) if not linked[i, j]]

    def walled(self, n_atoms: int, wall: float, only_open: bool = False) -> "Domain":
        """With `wall` as the limit of unbounded pairs, and of the others where it is nearer."""
        stated = [
            replace(limit, max=wall) if wall < limit.max < math.inf and not only_open else limit
            for limit in self.distance
        ]
        added = [Distance(pair, max=wall) for pair in self.unbounded_pairs(n_atoms)]
        return replace(self, distance=(*stated, *added))

    def narrowed(self, share: float) -> "Domain":
        """With every wall moved inward by `share` of its distance or angle."""

        def inward(limit: Distance | Angle | AngleSum, open_end: float) -> dict[str, Value]:
            upper = limit.max * (1 - share) if limit.max < open_end else limit.max
            return {"min": limit.min * (1 + share), "max": upper}

        return Domain(
            [replace(limit, **inward(limit, math.inf)) for limit in self.distance],
            [replace(limit, **inward(limit, 180)) for limit in self.angle],
            [replace(limit, **inward(limit, 180 * len(limit.angles))) for limit in self.angle_sum],
        )
