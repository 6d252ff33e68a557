"""Settings turned into objects: the surface with its walls, and the components."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from pins_core.errors import InputError
from pins_core.execution.components import Components
from pins_core.inputs.settings import Settings, is_registered, refuses_box
from pins_core.molecule.batching import with_batches
from pins_core.molecule.exchange import like_permutations
from pins_core.molecule.potential import Potential
from pins_core.molecule.surface import Surface
from pins_core.notices import Notice, notice
from pins_core.registry import installed, resolve
from pins_core.units import ANGSTROM, LENGTHS

SURFACE_FILES = "surface-file"  # the reader that takes any path, so it is asked last
FAR_WALL = 20 * ANGSTROM  # where interacting atoms count as free
NEAREST_WALL, WALL_PER_ATOM = 6, 1.5  # angstrom: past any bond's reach; a stretched chain fits
# What an option stands for when it is not given.
DEFAULTS = {"survey": "nested", "ground_state": "diffusion", "integrand": "primitive"}


class Reader(Protocol):
    """Turns a file, or any text that names no registered potential, into a `Potential`.

    If it has `with_options`, that is given the plugins' options, and returns the reader to use.
    """

    def accepts(self, name: str) -> bool:
        """Whether it is of this reader's kind."""

    def read(self, name: str | os.PathLike[str]) -> Potential: ...


def _with_options(found: Any, options: Mapping[str, Any]) -> Any:
    return found.with_options(options) if hasattr(found, "with_options") else found


def load_potential(
    choice: Any, isotopologue: str | None = None, options: Mapping[str, Any] | None = None
) -> Potential:
    """From a `Potential`, a registered name, or whatever a reader takes, such as a surface file."""
    if isinstance(choice, os.PathLike) or (isinstance(choice, str) and not is_registered(choice)):
        names = sorted(installed().names("reader"), key=lambda name: name == SURFACE_FILES)
        given = os.path.abspath(choice) if isinstance(choice, os.PathLike) else choice
        readers = (_with_options(resolve("reader", name), options or {}) for name in names)
        if reader := next((each for each in readers if each.accepts(given)), None):
            choice = reader.read(choice)
    potential = resolve("potential", choice)
    if not isinstance(potential, Potential):
        raise InputError(
            f"A {type(potential).__name__} is no surface. Give a name, a surface file, or "
            "a pins_core.Potential, which wraps a function with its atoms and units."
        )
    return with_batches(potential.isotopologue(isotopologue) if isotopologue else potential)


def component(kind: str, settings: Settings, default: str | None = None) -> Any:
    """The one that `settings` choose. If it has `with_options`, that is given the plugins'."""
    choice = getattr(settings, kind)
    found = resolve(kind, default or DEFAULTS.get(kind) if choice is None else choice)
    return _with_options(found, settings.options)


def default_wall(potential: Potential) -> float:
    """In bohr, for atoms that the domain does not hold together."""
    wall = max(NEAREST_WALL, WALL_PER_ATOM * len(potential.atoms)) * ANGSTROM
    if potential.geometry is not None:
        size = np.linalg.norm(np.ptp(np.array(potential.geometry, dtype=float), axis=0))
        wall = max(wall, 2 * float(size) * LENGTHS[potential.length_unit])
    return wall


@dataclass(frozen=True)
class Problem:
    """`limit` is the energy of the free atoms above the minimum if they are subtracted."""

    settings: Settings
    potential: Potential
    components: Components
    states: str
    limit: float
    notices: list[Notice]

    @property
    def surface(self) -> Surface:
        return self.components.surface

    @classmethod
    def of(cls, settings: Settings) -> "Problem":
        potential = load_potential(settings.potential, settings.isotopologue, settings.options)
        for name in installed().names("option"):
            if implied := resolve("option", name).implies(settings, potential):
                settings = replace(settings, **implied)
        prior, integrands = component("prior", settings), component("integrand", settings)
        liked = getattr(prior, "default_survey", None)
        surveyor = component(
            "survey", settings, liked if liked in installed().names("survey") else None
        )
        getattr(surveyor, "require", like_permutations)(potential)  # before any work
        for kind in ("solver", "ground_state"):  # seldom needed, so only a choice is checked now
            if getattr(settings, kind) != getattr(Settings, kind):
                component(kind, settings)
        in_box = getattr(prior, "needs_box", False)
        if in_box and settings.box is None:
            raise InputError('--prior box needs the side of its cube, as in --box "8 bohr".')
        if settings.box is not None and refuses_box(settings.prior):
            raise InputError("--box belongs to the paper's prior; add --prior box, or use --wall.")
        states = _states(settings, potential, in_box)
        surface, notices = _walled(settings, potential, states)
        components = Components(
            surface,
            surveyor,
            prior,
            integrands,
            component("sampler", settings),
            component("moves", settings, getattr(prior, "default_moves", "pcn")),
            component("estimator", settings),
            settings.box_bohr,
        )
        depth = (potential.dissociation_energy or 0) * surface.energy_unit
        limit = depth if states == "interacting" else math.inf
        notices += [*potential.assumptions, *getattr(integrands, "notices", ())]
        if settings.doubtful_error:
            notices.append(notice("bare_error", value=settings.error, percent=100 * settings.error))
        if settings.spin != "none":
            notices += potential.electronic_doubts
        return cls(settings, potential, components, states, limit, notices)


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


def _walled(settings: Settings, potential: Potential, states: str) -> tuple[Surface, list[Notice]]:
    n_atoms, unit, wall = len(potential.atoms), LENGTHS[potential.length_unit], settings.wall_bohr
    domain, notices = potential.domain, []
    if wall and states != "confined":
        notices.append(notice("wall_unused", states=states))
    elif wall:
        domain = domain.walled(n_atoms, wall / unit)
        domain.validate(n_atoms)
        if nearest := [limit.max for limit in domain.distance if limit.max < wall / unit]:
            end = {"end": min(nearest), "unit": potential.length_unit}
            notices.append(notice("wall_beyond_domain", **end))
    radius = default_wall(potential) if states == "confined" else FAR_WALL
    if settings.box_bohr:  # no two atoms in the cube are farther apart
        radius = settings.box_bohr * math.sqrt(3) / 2 * (n_atoms - 1)
        if n_atoms == 2:  # a bond that is too long for the cube must not pass for a hole
            radius = max(radius, default_wall(potential))
    return Surface(potential, domain.walled(n_atoms, radius / unit, only_open=True)), notices
