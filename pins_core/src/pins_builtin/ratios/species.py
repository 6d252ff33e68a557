"""From the names of isotopologues to nuclei on the parent's atoms.

A *placement* is one nucleus for each atom. Those that symmetry makes alike share one weight column.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from pins_core import InputError, Potential, api
from pins_core.api import Indices, Nuclide, Surface, Survey

Placement = tuple[Nuclide, ...]
MAX_COLUMNS = 64  # placements that are weighed, each at the cost of the parent


@dataclass(frozen=True)
class Species:
    """`kinds` holds, for each kind of placement, all of them; the first stands for the rest.

    singles: for that first, the placements with just one of its substitutions.
    isomers: their names, if the species is a mean over several.
    """

    name: str
    slug: str
    kinds: list[list[Placement]]
    singles: list[list[Placement]]
    isomers: list[str]

    @property
    def is_clumped(self) -> bool:
        return len(self.singles[0]) > 1


def _on_atoms(parent: Potential, name: str) -> Placement:
    """From a name such as 13C@1+D@3."""
    nuclei = list(parent.nuclides)
    for part in name.split("+"):
        label, _, number = part.partition("@")
        atom, site = (
            api.nuclide(label),
            int(number) - 1 if re.fullmatch(r"[0-9]{1,3}", number) else -1,
        )
        own = [k + 1 for k, each in enumerate(parent.nuclides) if each.element == atom.element]
        if site + 1 not in own:
            where = f"one of the atoms {', '.join(map(str, own))}" if own else "no atom"
            raise InputError(f"In {name}, {atom} can replace {where} of {parent.name!r}.")
        nuclei[site] = atom
    return tuple(nuclei)


def with_nuclei(parent: Potential, nuclei: Placement) -> Potential:
    return api.load_potential(parent, "-".join(map(str, nuclei)))


def require_names(parent: Potential, names: Sequence[str]) -> None:
    """The checks that need no survey."""
    for name in names:
        nuclei = _on_atoms(parent, name) if "@" in name else parent.isotopologue(name).nuclides
        if Counter(nuclei) == Counter(parent.nuclides) and not parent.mixes_isotopes:
            raise InputError(f"{name} is the parent itself, whose ln beta is 0; name another.")


def _symmetries(surface: Surface, survey: Survey) -> list[Indices]:
    kinds = list(zip(surface.potential.nuclides, surface.potential.daltons, strict=True))
    turns, reflections = api.point_group(surface.jacobi.to_cartesian(survey.wells[0].y), kinds)
    return [*turns, *reflections, *getattr(survey.model, "orders", ())]


def images(placement: Placement, symmetries: Sequence[Indices]) -> list[Placement]:
    found = {placement: None}
    waiting = [placement]
    for nuclei in waiting:
        for image in {tuple(nuclei[k] for k in order) for order in symmetries} - found.keys():
            found[image] = None
            waiting.append(image)
    return sorted(found, key=lambda nuclei: [-atom.mass_number for atom in nuclei])


def species_of(surface: Surface, survey: Survey, name: str) -> Species:
    parent, symmetries = surface.potential, _symmetries(surface, survey)
    if "@" in name:
        allowed, isomers = [_on_atoms(parent, name)], [name]
    else:
        found = api.resolve("survey", "nested").placements(
            surface, survey.wells[0], parent.isotopologue(name)
        )
        allowed, isomers = [each for own in found.values() for each in own], sorted(found)
    if not allowed:
        raise InputError(
            f"The bonds of {survey.name or parent.slug} do not fit the name {name}. Write it along "
            "those bonds, or name the atoms, as in D@3."
        )
    kinds: list[list[Placement]] = []
    for placement in allowed:
        if not any(placement in kind for kind in kinds):
            kinds.append(images(placement, symmetries))
    singles = [
        [
            (*parent.nuclides[:site], atom, *parent.nuclides[site + 1 :])
            for site, atom in enumerate(kind[0])
            if atom != parent.nuclides[site]
        ]
        for kind in kinds
    ]
    slug = (
        isomers[0]
        if len(isomers) == 1
        else api.slug(sorted(allowed[0], key=lambda atom: atom.mass_number))
    )
    return Species(name, slug, kinds, singles, isomers if len(isomers) > 1 else [])


def weighed(species: Sequence[Species]) -> list[Placement]:
    """Each once. A clumped species' singles sit on its own atoms, so their noise cancels its."""
    firsts = [kind[0] for each in species for kind in each.kinds]
    singles = [single for each in species for own in each.singles for single in own]
    if len(found := list(dict.fromkeys(firsts + singles))) > MAX_COLUMNS:
        raise InputError(
            f"These isotopologues have {len(found)} placements of their isotopes, and at most "
            f"{MAX_COLUMNS} go in a run. Ask for fewer, or name their atoms, as in D@3+D@4."
        )
    return found
