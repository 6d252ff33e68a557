"""Settings turned into objects: the surface with its walls, and the components."""

import math
import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from pins_core.errors import InputError
from pins_core.execution.kit import Kit
from pins_core.molecule.potential import Potential
from pins_core.molecule.surface import Surface
from pins_core.pipeline.settings import Settings
from pins_core.priors.box import BoxPrior
from pins_core.registry import resolve
from pins_core.surface_files.batching import with_batches
from pins_core.survey.symmetry import like_permutations
from pins_core.units import ANGSTROM, LENGTHS

FAR_WALL = 20 * ANGSTROM  # where interacting atoms count as free
_FILES = (".toml", ".py", ".c", ".f", ".f90", ".so")  # code is told that it needs a surface file
_METHODS = {
    "prior": "build",
    "sampler": "sample",
    "moves": "walk",
    "estimator": "estimate",
    "solver": "levels",
    "backend": "run",
}


def load_potential(choice: Any, isotopologue: str | None = None) -> Potential:
    """From a `Potential`, a registered name, or the path of a surface file."""
    if isinstance(choice, os.PathLike) or (
        isinstance(choice, str) and (choice.lower().endswith(_FILES) or os.sep in choice)
    ):
        from pins_core.surface_files import load_surface

        choice = load_surface(choice)
    potential = resolve("potential", choice)
    if not isinstance(potential, Potential):
        raise InputError(
            f"A {type(potential).__name__} is no surface. Give a name, a surface file, or "
            "a pins_core.Potential, which wraps a function with its atoms and units."
        )
    return with_batches(potential.isotopologue(isotopologue) if isotopologue else potential)


def component(kind: str, choice: Any) -> Any:
    built = resolve(kind, choice)
    if isinstance(built, type) or not callable(getattr(built, _METHODS[kind], None)):
        raise InputError(f"{choice!r} is no {kind}: that is an object with `{_METHODS[kind]}`.")
    return built


def default_wall(potential: Potential) -> float:
    """In bohr, for atoms that the domain does not hold together."""
    wall = max(6, 1.5 * len(potential.atoms)) * ANGSTROM
    if potential.geometry is not None:
        size = np.linalg.norm(np.ptp(np.array(potential.geometry, dtype=float), axis=0))
        wall = max(wall, 2 * float(size) * LENGTHS[potential.length_unit])
    return wall


@dataclass(frozen=True)
class Problem:
    """`limit` is the energy of the free atoms above the minimum if they are subtracted."""

    settings: Settings
    potential: Potential
    kit: Kit
    states: str
    limit: float
    warnings: list[str]

    @classmethod
    def of(cls, settings: Settings) -> "Problem":
        potential = load_potential(settings.potential, settings.isotopologue)
        like_permutations(potential)  # refuses what is too large, before any work
        prior = component("prior", settings.prior)
        if settings.solver != "radial":
            component("solver", settings.solver)
        in_box = isinstance(prior, BoxPrior)
        if in_box and settings.box is None:
            raise InputError('--prior box needs the side of its cube, as in --box "8 bohr".')
        if settings.box is not None and settings.prior in ("guided", "ring"):
            raise InputError("--box belongs to the paper's prior; add --prior box, or use --wall.")
        states = _states(settings, potential, in_box)
        surface, warnings = _walled(settings, potential, states)
        kit = Kit(
            surface,
            prior,
            component("sampler", settings.sampler),
            component("moves", settings.moves or ("walk" if in_box else "pcn")),
            component("estimator", settings.estimator),
            settings.box_bohr,
        )
        limit = (potential.dissociation_energy or 0) * surface.energy_unit
        return cls(
            settings,
            potential,
            kit,
            states,
            limit if states == "interacting" else math.inf,
            warnings,
        )


def _states(settings: Settings, potential: Potential, in_box: bool) -> str:
    has_limit = potential.dissociation_energy is not None
    states = settings.states
    if states is None:
        return "interacting" if has_limit and not (in_box or settings.wall) else "confined"
    if in_box and states != "confined":
        raise InputError("The cube of --prior box confines the atoms; leave --states out.")
    if states != "confined" and not has_limit:
        raise InputError(
            f"--states {states} needs a diatomic with a stated dissociation_energy; "
            f"use --states confined for {potential.name!r}."
        )
    if states == "bound" and settings.beads:
        raise InputError("--states bound sums levels and has no beads; leave --beads out.")
    return states


def _walled(settings: Settings, potential: Potential, states: str) -> tuple[Surface, list[str]]:
    n_atoms, unit, wall = len(potential.atoms), LENGTHS[potential.length_unit], settings.wall_bohr
    domain, warnings = potential.domain, []
    if wall and states != "confined":
        warnings.append(f"--wall has no effect on --states {states}.")
    elif wall:
        domain = domain.walled(n_atoms, wall / unit)
        domain.validate(n_atoms)
        if nearest := [limit.max for limit in domain.distance if limit.max < wall / unit]:
            warnings.append(
                f"The surface's own domain ends at {min(nearest):g} {potential.length_unit}, "
                "inside --wall, and stays in force."
            )
    radius = default_wall(potential) if states == "confined" else FAR_WALL
    if settings.box_bohr:  # no two atoms in the cube are farther apart
        radius = settings.box_bohr * math.sqrt(3) / 2 * (n_atoms - 1)
        if n_atoms == 2:  # a bond that is too long for the cube must not pass for a hole
            radius = max(radius, default_wall(potential))
    return Surface(potential, domain.walled(n_atoms, radius / unit, only_open=True)), warnings
