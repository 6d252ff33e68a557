"""The bonds and angles that a domain can limit, and the energy that it takes to reach a limit."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from pins_core import formula
from pins_core.arrays import Array
from pins_core.molecule.jacobi import Jacobi
from pins_core.molecule.surface import Surface
from pins_core.survey.holes import BONDED, bond_ratios
from pins_core.survey.quench import quench
from pins_core.survey.records import Well
from pins_core.units import WAVENUMBER

CEILING = 45_000 * WAVENUMBER  # walls need be no higher
PULL = 0.02  # hartree, for a coordinate that lags one step behind its target


@dataclass(frozen=True)
class Altered:
    """Stands in for a surface in `quench`, with another energy."""

    jacobi: Jacobi
    energy: Callable[[Array], Array]

    def quench(self, start: Array) -> Array:
        surface: Any = self
        return np.asarray(quench(surface, start[None])[0][0])


@dataclass(frozen=True)
class Limit:
    """One side of some equivalent coordinates: `side` is 1 for their max and -1 for their min.

    `kind` is a field of `Domain`; `members` holds the atoms, from 1, as an entry there does.
    """

    kind: str
    members: tuple[Any, ...]
    side: int

    def values(self, xyz: Array) -> Array:
        """[member, ...], in the surface's unit or in degrees, times `side`: outward is upward."""
        atoms = [None, *np.moveaxis(xyz, (-2, -1), (0, 1))]

        def measure(numbers: Any) -> Array:
            if not isinstance(numbers[0], int):
                return np.sum([measure(each) for each in numbers], axis=0)  # type: ignore[no-any-return]
            chosen: list[Any] = [atoms[number] for number in numbers]
            is_pair = len(chosen) == 2
            return formula.distance(*chosen) if is_pair else np.degrees(formula.angle(*chosen))  # type: ignore[no-any-return]

        with np.errstate(all="ignore"):
            return self.side * np.nan_to_num([measure(member) for member in self.members])


def bonds(surface: Surface, well: Well) -> set[tuple[int, int]]:
    """Those of usual length, and the shortest others that join the molecule into one piece."""
    ratios, n_atoms = bond_ratios(surface, well.y), surface.n_atoms
    joined = {0}
    found = {pair for pair in combinations(range(n_atoms), 2) if ratios[pair] < 0.9 * BONDED}
    while len(joined) < n_atoms:
        links = [(i, j) for i in joined for j in range(n_atoms) if j not in joined]
        i, j = min(links, key=lambda pair: ratios[pair])
        joined.add(j)
        found |= {(min(pair), max(pair)) for pair in links if ratios[pair] < 1.001 * ratios[i, j]}
    return {(i + 1, j + 1) for i, j in found}


def candidate_limits(surface: Surface, well: Well) -> list[Limit]:
    """On each bond, each angle of two bonds, their sum at an atom, and the atoms farther apart."""
    pairs, numbers = sorted(bonds(surface, well)), range(1, surface.n_atoms + 1)
    found: list[tuple[str, Any, int]] = [("distance", b, side) for b in pairs for side in (1, -1)]
    near = set(pairs)
    for vertex in numbers:
        ends = [sum(bond) - vertex for bond in pairs if vertex in bond]
        angles = tuple((first, vertex, last) for first, last in combinations(sorted(ends), 2))
        near |= {(first, last) for first, _, last in angles}
        found += [("angle", angle, side) for angle in angles for side in (1, -1)]
        found += [("angle_sum", angles, -1)] * (len(angles) > 1)
    found += [("distance", pair, -1) for pair in combinations(numbers, 2) if pair not in near]
    # Equivalent coordinates get one limit, so that the domain keeps the well's symmetry.
    xyz, elements = surface.to_xyz @ well.y, [atom.element for atom in surface.potential.nuclides]
    classes: dict[Any, list[Any]] = defaultdict(list)
    for kind, member, side in found:
        atoms = tuple(sorted(elements[number - 1] for number in np.ravel(member)))
        value = float(Limit(kind, (member,), side).values(xyz)[0])
        alike = (
            k for k in classes if k[:3] == (kind, side, atoms) and abs(k[3] / value - 1) < 0.01
        )
        classes[next(alike, (kind, side, atoms, value))].append(member)
    return [Limit(key[0], tuple(members), key[1]) for key, members in classes.items()]


@dataclass(frozen=True)
class Profile:
    """The highest energy on the easiest way from the well out to each position of a limit.

    `end` is where a wall should stand even if no hole is seen; infinite if nowhere.
    """

    positions: Array
    heights: Array
    end: float

    def height_at(self, positions: Array) -> Array:
        return np.asarray(np.interp(positions, self.positions, self.heights))

    def position_at(self, height: float) -> float:
        """The nearest that is so high."""
        rising = np.concatenate([[True], np.diff(self.heights) > 0])
        return float(np.interp(height, self.heights[rising], self.positions[rising]))


def scan(surface: Surface, well: Well, limit: Limit, rng: np.random.Generator) -> Profile:
    """Pull one coordinate outward, step by step, while all others relax."""

    def position(y: Array) -> Array:
        return np.asarray(first.values(surface.to_xyz @ y)[0])

    def pulled(y: Array) -> Array:
        return surface.energy(y) + PULL * ((position(y) - target) / step) ** 2

    first, y = Limit(limit.kind, limit.members[:1], limit.side), well.y
    target = start = float(position(y))
    is_distance = limit.kind == "distance"
    step = 0.04 * abs(start) if is_distance else 5.0 * math.sqrt(np.size(limit.members[0]) / 3)
    last = {1: 3 * start if is_distance else 178.0, -1: 0.1 * start}[limit.side]
    positions, heights, end = [start], [0.0], math.inf
    while (target := target + step) < last:
        moved = y + 0.002 * surface.step * rng.normal(size=y.shape)  # off any symmetric ridge
        if not np.isfinite(surface.energy(moved)):
            break
        y = Altered(surface.jacobi, pulled).quench(moved)
        height, reached = float(surface.energy(y)) - well.energy, float(position(y))
        fallen = (
            height < (0.97 * heights[-1] if is_distance and limit.side == 1 else 0) - WAVENUMBER
        )
        if fallen or target - reached > 8 * step:
            end = positions[int(np.argmax(heights))] if fallen else end
            break
        if reached > positions[-1]:
            positions.append(reached)
            heights.append(max(height, heights[-1]))
        if height > CEILING:
            end = float(np.interp(CEILING, heights[-2:], positions[-2:]))
            break
        step *= 1.08 if is_distance and limit.side == 1 else 1.0
    if is_distance and limit.side == 1 and end == math.inf:
        end = last  # the atoms part, but a search needs an end
    return Profile(np.array(positions), np.minimum(heights, CEILING), end)
