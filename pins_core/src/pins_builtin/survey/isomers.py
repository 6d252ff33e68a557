"""Names the molecule, and keeps to one isomer if its name says where the isotopes sit.

A surface on which any atom may take any place has a well for each such isomer: ozone with one 18O
has 16O-18O-16O and 16O-16O-18O. The plain integral is their sum.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations, permutations, product

import numpy as np

from pins_builtin.survey.structure import Line, Structure
from pins_builtin.survey.wells import distinct, quenched
from pins_core import InputError, Potential, api
from pins_core.api import Array, Indices, Notice, Nuclide, Region, Surface, Survey, Well
from pins_core.units import WAVENUMBER

HAS_WELL = 1000 * WAVENUMBER  # the surface has a well for a placement that lies less high
MAX_ORDERS = 50_000  # of the atoms, each tried once: those of eight atoms of one element
MAX_PLACEMENTS = 500  # of one isotopologue's nuclei; each is named, and has its own frequencies
notice = api.wording(__package__)


def _orders(elements: list[str]) -> Indices:
    """[order, site]: the atom on each site, in every way that keeps the site's element."""
    sets = [
        [k for k, each in enumerate(elements) if each == one] for one in dict.fromkeys(elements)
    ]
    orders = [np.concatenate(order) for order in product(*map(permutations, sets))]
    return np.asarray(np.array(orders)[:, np.argsort(np.concatenate(sets))])


def _formula(nuclides: tuple[Nuclide, ...]) -> str:
    return api.slug(sorted(nuclides, key=lambda atom: atom.mass_number))


def _only_name(nuclides: tuple[Nuclide, ...], structure: Structure) -> str:
    """ExoMol spells out a chain of three unlike nuclei, such as 1H-14N-12C, but not 1H-2H-16O."""
    is_chain = sum(map(len, structure.neighbours)) == 4  # two bonds, each counted at both ends
    if is_chain and len(set(nuclides)) == 3 and [a.element for a in nuclides].count("H") < 2:
        middle = max(range(3), key=lambda site: len(structure.neighbours[site]))
        ends = [atom for site, atom in enumerate(nuclides) if site != middle]
        first, last = sorted(ends, key=structure.rank)
        return f"{first}-{nuclides[middle]}-{last}"
    return _formula(nuclides)


def _with_nuclei(xyz: Array, nuclides: Sequence[Nuclide], on_sites: Sequence[Nuclide]) -> Array:
    """The geometry after as few atoms as possible have changed places, to give these nuclei."""
    moved, vacant = xyz.copy(), [k for k, atom in enumerate(nuclides) if atom != on_sites[k]]
    for atom in list(vacant):
        site = next(site for site in vacant if on_sites[site] == nuclides[atom])
        moved[atom] = xyz[site]
        vacant.remove(site)
    return moved


def _bearers(line: Line) -> Counter[tuple[Nuclide, Nuclide]]:
    return Counter((atom, ligand) for atom, ligands in line for ligand in ligands)


def one_isomer(surface: Surface, well: Well) -> tuple[Array, str, list[Notice], list[str]]:
    """The well as the isomer that was asked for, without listing permutations.

    That is its xyz, its name and any notices; and, if none was asked for, the names of other
    isomers that the surface holds.
    """
    potential, nuclides = surface.potential, surface.potential.nuclides
    structure, xyz = Structure(surface, well), surface.to_xyz @ well.y
    written = structure.read(potential.placement) if potential.placement else None
    spelt, elements = "-".join(map(str, potential.placement or ())), [a.element for a in nuclides]

    def name_of(nuclei: Sequence[Nuclide]) -> str:
        return structure.name(structure.lines(nuclei)[0])

    def is_held(nuclei: Sequence[Nuclide]) -> bool:
        energy = surface.raw(_with_nuclei(xyz, nuclides, nuclei)[None])[0] * surface.energy_unit
        return bool(energy < well.energy + HAS_WELL)

    others = {}
    for first, second in combinations(range(len(nuclides)), 2):
        if elements[first] == elements[second] and nuclides[first] != nuclides[second]:
            swapped = list(nuclides)
            swapped[first], swapped[second] = nuclides[second], nuclides[first]
            others[name_of(swapped)] = swapped
    others.pop(name := name_of(nuclides), None)
    name = name if others else _only_name(nuclides, structure)
    if written is None:
        held = sorted(each for each, nuclei in others.items() if is_held(nuclei))
        is_fixed = bool(others) and not held and potential.placement is not None
        return xyz, name, [notice("isomer.one", found=name)] * is_fixed, held
    if written in structure.lines(nuclides):
        return xyz, name, [], []
    wanted = list(structure.placements(written, elements))
    if not wanted and others:  # as in C2H5OD, a name may tell only which kind of atom bears which
        placements = [list(nuclides), *others.values()]
        wanted = [x for x in placements if _bearers(structure.lines(x)[0]) == _bearers(written)]
        if wanted[:1] == placements[:1]:
            return xyz, name, [notice("isomer.one", found=name)] * (len(wanted) > 1), []
    if not wanted:
        return xyz, name, [notice("isomer.bonds", found=name, asked=spelt)], []
    if nuclei := next(filter(is_held, wanted), None):
        return _with_nuclei(xyz, nuclides, nuclei), name_of(nuclei), [], []
    cure = "-".join(map(str, wanted[0]))
    return xyz, name, [notice("isomer.other", found=name, asked=name_of(wanted[0]), cure=cure)], []


def placements(
    surface: Surface, well: Well, other: Potential
) -> dict[str, list[tuple[Nuclide, ...]]]:
    """By isomer: each way that its name allows to put the nuclei of `other` on the sites."""
    structure, elements = Structure(surface, well), [atom.element for atom in other.nuclides]
    found = [other.nuclides]
    for nuclei in found:  # the list grows until no swap gives anything new
        for first, second in combinations(range(len(nuclei)), 2):
            if elements[first] == elements[second] and nuclei[first] != nuclei[second]:
                swapped = list(nuclei)
                swapped[first], swapped[second] = nuclei[second], nuclei[first]
                found += [tuple(swapped)] * (tuple(swapped) not in found)
        if len(found) > MAX_PLACEMENTS:
            raise InputError(
                f"The isotopes of {other.slug} can sit in over {MAX_PLACEMENTS} ways. Name their "
                "atoms, as in D@3+D@4."
            )
    lines = {nuclei: structure.lines(nuclei) for nuclei in found}
    if other.placement:
        written = structure.read(other.placement)
        bearing = [x for x in found if _bearers(lines[x][0]) == _bearers(written)]
        found = [nuclei for nuclei in found if written in lines[nuclei]] or bearing
    isomers = defaultdict(list)
    for nuclei in found:
        isomers[structure.name(lines[nuclei][0])].append(nuclei)
    if len({each[0] for each in lines.values()}) == 1:
        return {_only_name(nuclei[0], structure): nuclei for nuclei in isomers.values()}
    return dict(isomers)


def identified(surface: Surface, survey: Survey) -> Survey:
    """The survey with the molecule's name, and confined to the isomer that was asked for."""
    potential, nuclides = surface.potential, surface.potential.nuclides
    elements, structure = [atom.element for atom in nuclides], Structure(surface, survey.wells[0])
    if not potential.mixes_isotopes:
        _, name, notices, _ = one_isomer(surface, survey.wells[0])
        return replace(survey, name=name, notices=[*survey.notices, *notices])
    if math.prod(map(math.factorial, Counter(elements).values())) > MAX_ORDERS:
        return replace(
            survey, name=_formula(nuclides), notices=[*survey.notices, notice("isomer.any")]
        )
    orders = _orders(elements)
    placed = [tuple(nuclides[atom] for atom in order) for order in orders]
    lines = {nuclei: structure.lines(nuclei) for nuclei in set(placed)}
    names = np.array([structure.name(lines[nuclei][0]) for nuclei in placed])
    if len(set(names)) == 1:
        return replace(survey, name=_only_name(nuclides, structure))
    written = structure.read(potential.placement) if potential.placement else None
    asked = np.array([written in lines[nuclei] for nuclei in placed])
    images = (surface.to_xyz @ survey.wells[0].y)[np.argsort(orders, axis=1)]
    held = surface.raw(images) * surface.energy_unit < survey.minimum + HAS_WELL
    held[0] = True
    kept = held & asked if np.any(held & asked) else held
    isomers, notices = sorted(set(names[kept].tolist())), list(survey.notices)
    if len(isomers) > 1:
        notices.append(notice("isomer.sum", isomers=isomers, listed=" and ".join(isomers)))
    elif asked.any() and not np.any(held & asked):
        cure = "-".join(map(str, placed[int(asked.argmax())]))
        notices.append(
            notice("isomer.other", found=isomers[0], asked=str(names[asked][0]), cure=cure)
        )
    elif potential.placement is not None and not asked.any():
        notices.append(notice("isomer.one", found=isomers[0]))
    name = isomers[0] if len(isomers) == 1 else _formula(nuclides)
    survey = replace(survey, name=name, notices=notices)
    starts = list({placed[k]: images[k] for k in np.flatnonzero(kept)}.values())
    region = Region(Region.shape(images[held]), kept[held]) if np.any(held & ~kept) else None
    return _confined(surface, survey, np.array(starts), region)


def _confined(surface: Surface, survey: Survey, starts: Array, region: Region | None) -> Survey:
    """With a well for each placement, though the descent missed some, and nothing outside."""
    wells = survey.wells + quenched(surface, surface.from_xyz(starts))
    if region is not None:
        wells = [well for well in wells if region.holds(surface.to_xyz @ well.y[None])[0]]
        inside = region.holds(surface.to_xyz @ survey.y)
        points = {name: getattr(survey, name)[inside] for name in ("y", "energies", "log_volumes")}
        families = None if survey.families is None else survey.families[inside]
        survey = replace(survey, region=region, families=families, **points)
    return replace(survey, wells=distinct(surface, wells, survey.symmetry.operations))
