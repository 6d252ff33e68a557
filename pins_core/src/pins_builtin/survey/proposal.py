"""Proposes a domain that keeps holes out, with its walls as high as they can be.

Inside the basin of a well, no geometry lies lower than the easiest way out to its bonds and
angles. One that does lies in another pocket, and the limit that cuts it off highest is moved in.
"""

import json
import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from itertools import combinations
from typing import Any

import numpy as np

from pins_core import Angle, AngleSum, Distance, Domain, formula
from pins_core.api import Array, Surface, Well, bonds, generator, quench, stream_key
from pins_core.units import WAVENUMBER

CEILING = 45_000 * WAVENUMBER  # walls need be no higher
PULL = 0.02  # hartree, for a coordinate that lags one step behind its target
LOWEST_WALL = 5000 * WAVENUMBER  # a lower one would cut into the molecule's own motion
POCKET = 0.8  # of the height that a geometry should have
MAX_SEARCHES, CLEAN_SEARCHES = 24, 4
_ENTRIES: dict[str, Any] = {"distance": Distance, "angle": Angle, "angle_sum": AngleSum}

# Geometries y and their energies, from a search for the low places of a surface with this key.
Search = Callable[[Surface, int], tuple[Array, Array]]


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
        y = quench(surface, moved[None], pulled)[0][0]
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


@dataclass(frozen=True)
class Proposal:
    """`height` is that of its lowest new wall above the well; `clean` if no hole was left."""

    domain: Domain
    height: float
    clean: bool


def as_toml(domain: Domain) -> str:
    lines = ["[domain]"]
    for kind in _ENTRIES:
        entries = []
        for entry in getattr(domain, kind):
            atoms, *bounds = fields(entry)
            parts = [f"{atoms.name} = {json.dumps(np.array(getattr(entry, atoms.name)).tolist())}"]
            parts += [
                f"{bound.name} = {getattr(entry, bound.name):.10g}"
                for bound in bounds
                if getattr(entry, bound.name) != bound.default
            ]
            entries.append(f"  {{ {', '.join(parts)} }},")
        lines += [f"{kind} = [", *entries, "]"] * bool(entries)
    return "\n".join(lines)


def _key(atoms: Any) -> Any:
    """The same for both directions of a distance or an angle, and any order of a sum's angles."""
    if np.ndim(atoms) == 2:
        return tuple(sorted(map(_key, atoms)))
    return min(tuple(atoms), tuple(atoms)[::-1])


def _merged(stated: Domain, limits: list[Limit], ends: list[float]) -> Domain:
    entries: dict[str, list[Any]] = {kind: list(getattr(stated, kind)) for kind in _ENTRIES}
    for limit, end in zip(limits, ends, strict=True):
        if end == math.inf:
            continue
        grain = 10 ** (2 - math.floor(math.log10(abs(end))))  # three digits, rounded inward
        bound, known = abs(math.floor(end * grain)) / grain, entries[limit.kind]
        for member in limit.members:
            keys = [_key(getattr(entry, fields(entry)[0].name)) for entry in known]
            if _key(member) not in keys:
                known.append(_ENTRIES[limit.kind](member))
            index = [*keys, _key(member)].index(_key(member))
            old = known[index]
            tighter = (
                {"max": min(old.max, bound)} if limit.side == 1 else {"min": max(old.min, bound)}
            )
            known[index] = replace(old, **tighter)
    return Domain(**entries)


def _confined(surface: Surface, domain: Domain) -> Surface:
    """As `surface.within`, but no kernel is compiled for a domain that is only tried."""

    def evaluate(_: Surface, xyz: Array) -> tuple[Array, int]:
        inside, energies = domain.holds(xyz), np.full(len(xyz), np.inf)
        energies[inside] = surface.raw(xyz[inside])
        return energies, 0

    return surface.within(domain).fork(evaluate)


def _cut(profiles: list[Profile], ends: list[float], positions: Array, heights: Array) -> bool:
    """Move `ends` in until no point [limit, point] lies in a pocket; return whether any did."""
    costs = np.array([each.height_at(row) for each, row in zip(profiles, positions, strict=True)])
    best = costs.max(axis=0)
    in_pocket, moved = (heights < POCKET * best) & (best > LOWEST_WALL), False
    while len(left := np.flatnonzero(in_pocket & (np.array(ends) >= positions.T).all(axis=1))):
        point = left[best[left].argmin()]
        index = int(costs[:, point].argmax())
        ends[index], moved = profiles[index].position_at(0.93 * best[point]), True
    return moved


def propose(surface: Surface, well: Well, key: int, search: Search, false: list[Well]) -> Proposal:
    """A domain round `well`, inside the one that the potential states. `false` are known holes."""

    def located(y: Array) -> Array:
        return np.array([limit.values(surface.to_xyz @ y).max(axis=0) for limit in limits])

    limits, rng = candidate_limits(surface, well), generator(key, "scan")
    profiles = [scan(surface, well, limit, rng) for limit in limits]
    ends = [
        profile.end if profile.heights[-1] > LOWEST_WALL or limit.side == 1 else math.inf
        for limit, profile in zip(limits, profiles, strict=True)
    ]
    for hole in false:  # no margin is needed to tell that these are pockets
        _cut(profiles, ends, located(hole.y[None]), POCKET * np.array([hole.energy - well.energy]))
    n_clean, lowest = 0, well.energy
    for index in range(MAX_SEARCHES):
        domain = _merged(surface.potential.domain, limits, ends)
        y, energies = search(_confined(surface, domain), stream_key(key, "pockets", index))
        moved = _cut(profiles, ends, located(y), energies - well.energy)
        n_clean, lowest = (0, well.energy) if moved else (n_clean + 1, min(lowest, energies.min()))
        if n_clean == CLEAN_SEARCHES:
            break
    walls = [
        p.height_at(np.array(end)) for p, end in zip(profiles, ends, strict=True) if end < math.inf
    ]
    clean = n_clean > 0 and lowest > well.energy - WAVENUMBER
    return Proposal(_merged(surface.potential.domain, limits, ends), float(min(walls)), bool(clean))


def advice(surface: Surface, proposal: Proposal, others: list[Well], own: Well) -> str:
    """What to tell the user. `others` are wells that look real."""
    has_domain = any(getattr(surface.potential.domain, kind) for kind in _ENTRIES)
    text = (
        "This domain keeps it out" if proposal.clean else "This domain may not keep all holes out"
    )
    text += (
        f"; its lowest new wall is about {round(proposal.height / WAVENUMBER, -2):.0f} cm-1 high."
    )
    inside = _confined(surface, proposal.domain)
    heights = [(w.energy - own.energy) / WAVENUMBER for w in others if np.isinf(inside.energy(w.y))]
    if lost := [height for height in heights if abs(height) > 1]:
        text += f" It also leaves out a well at {lost[0]:.0f} cm-1 that may be real."
    place = "in place of the [domain] of" if has_domain else "at the end of"
    return f"{text} Paste it {place} the surface file:\n\n{as_toml(proposal.domain)}"
