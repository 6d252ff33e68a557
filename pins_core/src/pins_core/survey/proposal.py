"""Proposes a domain that keeps holes out, with its walls as high as they can be.

Inside the basin of a well, no geometry lies lower than the easiest way out to its bonds and
angles. One that does lies in another pocket, and the limit that cuts it off highest is moved in.
"""

import json
import math
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from pins_core.arrays import Array
from pins_core.molecule.domain import Angle, AngleSum, Distance, Domain
from pins_core.molecule.surface import Surface
from pins_core.sampling.streams import generator, stream_key
from pins_core.survey.limits import Limit, Profile, candidate_limits, scan
from pins_core.survey.records import Well
from pins_core.units import WAVENUMBER

LOWEST_WALL = 5000 * WAVENUMBER  # a lower one would cut into the molecule's own motion
POCKET = 0.8  # of the height that a geometry should have
MAX_SEARCHES, CLEAN_SEARCHES = 24, 4
_ENTRIES: dict[str, Any] = {"distance": Distance, "angle": Angle, "angle_sum": AngleSum}

# Geometries y and their energies, from a search for the low places of a surface with this key.
Search = Callable[[Surface, int], tuple[Array, Array]]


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
        with np.errstate(all="ignore"):
            inside = domain.contains(list(xyz.transpose(1, 2, 0)), domain.parameters())
        energies = np.full(len(xyz), np.inf)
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
