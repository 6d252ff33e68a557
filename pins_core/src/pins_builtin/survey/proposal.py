"""Proposes a domain that keeps holes out, with its walls as high as they can be.

Inside the basin of a well, no geometry lies lower than the easiest way out to its bonds and
angles. One that does lies in another pocket, and the limit that cuts it off highest is moved in.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from itertools import combinations
from typing import Any, Protocol

import numpy as np

from pins_builtin.survey import holes
from pins_builtin.survey.classical import ROOM, ClassicalRun
from pins_core import Angle, AngleSum, Distance, Domain, formula
from pins_core.api import Array, Surface, Well, bonds, generator, quench, stream_key
from pins_core.units import WAVENUMBER

CEILING = 45_000 * WAVENUMBER  # walls need be no higher
PULL = 0.02  # hartree, for a coordinate that lags one step behind its target
LOWEST_WALL = 5000 * WAVENUMBER  # a lower one would cut into the molecule's own motion
POCKET = 0.8  # of the height that a geometry should have; the rest allows for the scan's steps
MARGIN = 0.93  # of that height, for the wall: a pocket reaches beyond the points that show it
MAX_SEARCHES, CLEAN_SEARCHES = 24, 4  # one search can miss a pocket, so several in a row must agree
SEARCH_BETA, STARTS = ROOM / 20, 16  # a hot run, since pockets lie high; quenches for each atom
EQUIVALENT = 0.01  # coordinates that agree within this share are one by symmetry
STRETCH, BEND = 0.04, 5.0  # a scan's step, of the distance or in degrees: the rest can follow it
STRIDE = 1.08  # steps grow by it as a bond breaks, where the curve is flat
LONGEST, LEAST = 3, 0.1  # times the value in the well: a bond is broken; atoms have collapsed
STRAIGHT = 178.0  # degrees: short of 180, where an angle has no gradient
NUDGE = 0.002  # bohr, off any symmetric ridge
SUMMIT, STUCK = 0.97, 8  # a scan ends at this share of its top, or so many steps behind its pull
_ENTRIES: dict[str, Any] = {"distance": Distance, "angle": Angle, "angle_sum": AngleSum}


class Search(Protocol):
    """Stands in for the nested run. Atoms of one `orbits` number take each other's places."""

    orbits: Sequence[int]

    def low_places(self, surface: Surface, key: int) -> tuple[Array, Array]:
        """Geometries xyz and their energies."""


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


def candidate_limits(surface: Surface, well: Well, orbits: Sequence[int] = ()) -> list[Limit]:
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
        known = [key[-1] for key in classes if key[:-1] == (kind, side, atoms)]
        value = next((each for each in known if abs(each / value - 1) < EQUIVALENT), value)
        if orbits:  # groups turn, so coordinates that differ in the well are alike all the same
            roles = np.array(orbits)[np.atleast_2d(member) - 1].tolist()
            classes[kind, side, repr(sorted(map(_key, roles))), member in pairs].append(member)
        else:
            classes[kind, side, atoms, value].append(member)
    return [Limit(kind, tuple(members), side) for (kind, side, *_), members in classes.items()]


@dataclass
class Profile:
    """The highest energy on the easiest way from the well out to each position of a limit.

    `end` is where its wall stands, at first even if no hole is seen; infinite if nowhere.
    """

    limit: Limit
    positions: Array
    heights: Array
    end: float

    def height_at(self, positions: Array | float) -> Array:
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

    first, y = replace(limit, members=limit.members[:1]), well.y
    target = start = float(position(y))
    is_distance = limit.kind == "distance"
    is_breaking = is_distance and limit.side == 1
    step = STRETCH * abs(start) if is_distance else BEND * math.sqrt(np.size(limit.members[0]) / 3)
    last = {1: LONGEST * start if is_distance else STRAIGHT, -1: LEAST * start}[limit.side]
    positions, heights = [start], [0.0]
    end = last if is_breaking else math.inf  # the atoms may part, but a search needs an end
    while (target := target + step) < last:
        moved = y + NUDGE * surface.weighted_bohr * rng.normal(size=y.shape)
        if not np.isfinite(surface.energy(moved)):
            break
        y = quench(surface, moved[None], pulled)[0][0]
        height, reached = float(surface.energy(y)) - well.energy, float(position(y))
        if height < (SUMMIT * heights[-1] if is_breaking else 0) - WAVENUMBER:
            end = positions[int(np.argmax(heights))]
            break
        if target - reached > STUCK * step:
            break
        if reached > positions[-1]:
            positions.append(reached)
            heights.append(max(height, heights[-1]))
        if height > CEILING:
            end = float(np.interp(CEILING, heights[-2:], positions[-2:]))
            break
        step *= STRIDE if is_breaking else 1.0
    if limit.side == -1 and heights[-1] <= LOWEST_WALL:
        end = math.inf
    return Profile(limit, np.array(positions), np.minimum(heights, CEILING), end)


def as_toml(domain: Domain) -> str:
    lines = ["[domain]"]
    for kind in _ENTRIES:
        entries = []
        for entry in getattr(domain, kind):
            atoms, *bounds = fields(entry)
            parts = [f"{atoms.name} = {np.array(getattr(entry, atoms.name)).tolist()}"]
            for bound in bounds:
                if (value := getattr(entry, bound.name)) != bound.default:
                    parts.append(f"{bound.name} = {value:.10g}")
            entries.append(f"  {{ {', '.join(parts)} }},")
        lines += [f"{kind} = [", *entries, "]"] * bool(entries)
    return "\n".join(lines)


def _key(atoms: Any) -> Any:
    """The same for both directions of a distance or an angle, and any order of a sum's angles."""
    if np.ndim(atoms) == 2:
        return tuple(sorted(map(_key, atoms)))
    return min(tuple(atoms), tuple(atoms)[::-1])


def _merged(stated: Domain, profiles: list[Profile]) -> Domain:
    entries: dict[str, list[Any]] = {kind: list(getattr(stated, kind)) for kind in _ENTRIES}
    for limit, end in [(each.limit, each.end) for each in profiles if each.end < math.inf]:
        grain = 10 ** (2 - math.floor(math.log10(abs(end))))  # three digits, rounded inward
        bound, known = abs(math.floor(end * grain)) / grain, entries[limit.kind]
        for member in limit.members:
            keys = [_key(getattr(entry, fields(entry)[0].name)) for entry in known]
            if _key(member) not in keys:
                known.append(_ENTRIES[limit.kind](member))
            index = [*keys, _key(member)].index(_key(member))
            if limit.side == 1:
                known[index] = replace(known[index], max=min(known[index].max, bound))
            else:
                known[index] = replace(known[index], min=max(known[index].min, bound))
    return Domain(**entries)


def _confined(surface: Surface, domain: Domain) -> Surface:
    """As `surface.within`, but no kernel is compiled for a domain that is only tried."""

    def evaluate(_: Surface, xyz: Array) -> tuple[Array, int]:
        inside, energies = domain.holds(xyz), np.full(len(xyz), np.inf)
        energies[inside] = surface.raw(xyz[inside])
        return energies, 0

    return surface.within(domain).fork(evaluate)


def _low_places(surface: Surface, key: int) -> tuple[Array, Array]:
    """Geometries xyz and their energies."""
    run = ClassicalRun(surface, key, SEARCH_BETA)
    # Holes hide in the corners of a domain, which the highest points are nearest to.
    starts = np.linspace(0, 1, STARTS * surface.n_atoms) ** 2 * (len(run.y) - 1)
    ends, lows, _ = quench(surface, run.y[starts.astype(int)])
    return surface.to_xyz @ np.concatenate([run.y, ends]), np.concatenate([run.energies, lows])


def _cut(profiles: list[Profile], xyz: Array, heights: Array) -> bool:
    """Move the walls in until no geometry lies in a pocket; return whether any did."""
    positions = np.array([each.limit.values(xyz).max(axis=0) for each in profiles])
    costs = np.array([each.height_at(row) for each, row in zip(profiles, positions, strict=True)])
    best = costs.max(axis=0)
    in_pocket, moved = (heights < POCKET * best) & (best > LOWEST_WALL), False
    while any(left := in_pocket & np.all([each.end for each in profiles] >= positions.T, axis=1)):
        point = np.where(left, best, np.inf).argmin()
        highest = profiles[costs[:, point].argmax()]
        highest.end, moved = highest.position_at(MARGIN * best[point]), True
    return moved


def propose(
    surface: Surface, well: Well, key: int, false: list[Well], search: Search | None = None
) -> tuple[Domain, str]:
    """A domain round `well`, inside the stated one, and how good it is. `false` are known holes."""
    rng = generator(key, "scan")
    limits = candidate_limits(surface, well, search.orbits if search else ())
    profiles = [scan(surface, well, limit, rng) for limit in limits]
    for hole in false:  # no margin is needed to tell that these are pockets
        height = POCKET * (hole.energy - well.energy)
        _cut(profiles, surface.to_xyz @ hole.y[None], np.array([height]))
    n_clean, lowest = 0, well.energy
    for index in range(MAX_SEARCHES):
        inside = _confined(surface, _merged(surface.potential.domain, profiles))
        xyz, energies = (search.low_places if search else _low_places)(
            inside, stream_key(key, "pockets", index)
        )
        moved = _cut(profiles, xyz, energies - well.energy)
        n_clean, lowest = (0, well.energy) if moved else (n_clean + 1, min(lowest, energies.min()))
        if n_clean == CLEAN_SEARCHES:
            break
    wall = min(float(each.height_at(each.end)) for each in profiles if each.end < math.inf)
    is_clean = n_clean > 0 and lowest > well.energy - WAVENUMBER
    text = "This domain keeps it out" if is_clean else "This domain may not keep all holes out"
    text += f"; its lowest new wall is about {round(wall / WAVENUMBER, -2):.0f} cm-1 high."
    return _merged(surface.potential.domain, profiles), text


def remedy(
    surface: Surface, wells: list[Well], own: Well | None, key: int, search: Search | None = None
) -> tuple[str, str | None]:
    """How to keep the holes out, in words, and the domain in TOML if one can be proposed."""
    if own is None:
        return (
            "No well of a molecule was found. Check the units, then state a `geometry` near the "
            "well, and a [domain] round it will be proposed.",
            None,
        )
    false = [well for well in wells if well.stationary and holes.why_false(surface, well, own)]
    domain, text = propose(surface, own, key, false, search)
    real = [well for well in wells if holes.is_ordinary(surface, well)]
    inside = _confined(surface, domain)
    heights = [(w.energy - own.energy) / WAVENUMBER for w in real if np.isinf(inside.energy(w.y))]
    if lost := [height for height in heights if abs(height) > 1]:
        text += f" It also leaves out a well at {lost[0]:.0f} cm-1 that may be real."
    has_domain = any(getattr(surface.potential.domain, kind) for kind in _ENTRIES)
    place = "in place of the [domain] of" if has_domain else "at the end of"
    return f"{text} Paste it {place} the surface file:\n\n{as_toml(domain)}", as_toml(domain)
