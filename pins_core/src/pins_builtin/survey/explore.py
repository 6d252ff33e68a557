"""Classical nested sampling over the whole domain, and the wells that it leads to."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pins_builtin.survey import holes, symmetry
from pins_builtin.survey.proposal import advice, propose
from pins_core import Domain, Effort, HoleError, Latent, SurfaceError
from pins_core.api import (
    Array,
    Descent,
    Run,
    Shapes,
    Surface,
    Survey,
    Well,
    bond_ratios,
    candidate_operations,
    frequencies,
    generator,
    joined,
    quench,
    resolve,
    separation,
    stream_key,
    wording,
)
from pins_core.units import ANGSTROM, WAVENUMBER, beta_of

MAX_ENERGY = 1e6  # hartree: on so large a zero, rounding is as large as a wavenumber's fraction
MAX_WELLS = 48
MAX_RETRIES = 4
ROOM = beta_of(300)
notice = wording(__package__)


@dataclass(frozen=True)
class Search:
    """A nested run's points, highest first, and the wells that they lead to, lowest first.

    `own` is the well that is meant, and `typical` the energy of a random geometry.
    """

    y: Array
    energies: Array
    log_volumes: Array
    n_live: int
    typical: float
    wells: list[Well]
    own: Well | None


def search(surface: Surface, key: int, beta: float = ROOM, hints: Sequence[Array] = ()) -> Search:
    rng, n_live = generator(key, "survey"), 128 * max(surface.n_atoms - 1, 2)
    y, energies, log_volumes, typical = _descend(surface, key, max(beta, ROOM), n_live)
    starts = [y[np.linspace(0, len(y) - 1, 12 * surface.n_atoms).astype(int)]]
    starts.append(_bonded_guesses(surface, rng))
    starts += [surface.from_xyz(hint)[None] for hint in hints]
    hinted = []
    if surface.potential.geometry is not None:
        hinted = distinct(
            surface, _quenched(surface, surface.from_xyz(surface.potential.geometry)[None])
        )
    wells = distinct(surface, hinted + _quenched(surface, np.concatenate(starts)))
    for _ in range(MAX_RETRIES):  # holes may have drawn every start away from the molecule
        own = holes.own_well(surface, wells, *hinted)
        if (own and holes.is_ordinary(surface, own)) or not holes.find_hole(
            surface, wells, own, typical
        ):
            break
        wells = distinct(surface, wells + _quenched(surface, _bonded_guesses(surface, rng)))
    own = holes.own_well(surface, wells, *hinted)
    return Search(y, energies, log_volumes, n_live, typical, wells, own)


def explore(surface: Surface, key: int, beta: float = ROOM, hints: Sequence[Array] = ()) -> Survey:
    """Survey the surface down to energies of 1 / beta. `hints` are geometries to quench too."""
    found, rng = search(surface, key, beta, hints), generator(key, "turns")
    _refuse_holes(surface, found, key)
    y, energies, log_volumes, n_live = found.y, found.energies, found.log_volumes, found.n_live
    wells = list(found.wells)
    populated = np.flatnonzero(energies < max(wells[0].energy + 0.1, energies[-1]) + 1e-12)
    probes = populated[np.linspace(len(populated) - 1, 0, 16).astype(int)]
    symmetry.require_isotropy(surface, y[probes], energies[probes], rng)
    group, notices = symmetry.find_symmetry(surface, y[probes], energies[probes], ROOM)
    candidates = candidate_operations(surface)
    if len(group.operations) < len(candidates):  # near symmetries have wells of their own
        images = candidates[1:MAX_WELLS] @ wells[0].y
        wells += _quenched(surface, images[surface.energy(images) < wells[0].energy + 0.05])
    wells = distinct(surface, wells, group.operations)
    if not wells[0].stationary:
        notices.append(notice("no_well"))
    if (
        found.own
        and surface.potential.geometry is not None
        and (depth := found.own.energy - wells[0].energy) > WAVENUMBER
    ):
        notices.append(notice("lower_well", depth=depth / WAVENUMBER))
    return Survey(wells, group, y, energies, log_volumes, n_live, notices)


def _descend(
    surface: Surface, key: int, beta: float, n_live: int
) -> tuple[Array, Array, Array, float]:
    """Points from the highest to the lowest, their energies and log volumes; a typical energy."""
    shapes = Shapes(surface)
    n_radii = len(shapes.radii)

    def place(cube: Array) -> Array:
        # Uniform in each radius rather than in volume, so that a short narrow well is not missed.
        return shapes.place(cube, power=1.0)

    effort = Effort(n_live, steps=8 * shapes.dimension, batch=n_live // 2, initial=16 * n_live)
    cube = Latent(shapes.dimension, shapes.dimension)
    descent = Descent(
        lambda points: -surface.energy(place(points)), cube, resolve("moves", "walk"), effort
    )
    run, parts = Run(stream_key(key, "explore")), []
    while not run.done:
        resting = run.iteration > 0 and not run.steps_left
        if resting and (beta * np.ptp(run.log_l) < 1 or run.iteration > 40 + 12 * cube.dimension):
            parts.append(descent.finish(run))
        elif (retired := descent.advance(run)) is not None:
            parts.append(retired)
    samples = joined(parts)
    kept = np.argsort(samples.log_likelihood, kind="stable")
    kept = kept[samples.log_likelihood[kept] > -MAX_ENERGY]
    if not len(kept):
        raise SurfaceError(
            f"The energy of {surface.potential.name!r} is infinite or absurdly large wherever it "
            "was tried. Check its units and its domain."
        )
    points, energies = samples.points[kept], -samples.log_likelihood[kept]
    log_stretch = np.log(3 * (points[:, :n_radii] + 0.5) ** 2).sum(axis=1)
    log_volumes = samples.log_mass[kept] + log_stretch + shapes.log_volume
    return place(points), energies, log_volumes, float(np.median(energies[: 8 * n_live]))


def _bonded_guesses(surface: Surface, rng: np.random.Generator) -> Array:
    """Random molecules with ordinary bonds. They find the true well when holes draw the rest."""
    radii = np.array([atom.covalent_radius for atom in surface.potential.nuclides]) * ANGSTROM
    order, n_tries = np.argsort(-radii, kind="stable"), 64 * surface.n_atoms
    xyz = np.zeros((n_tries, surface.n_atoms, 3))
    for n_placed, atom in enumerate(order[1:], start=1):
        n_hosts = max(int(np.sum(radii[order[:n_placed]] > 0.5 * ANGSTROM)), 1)
        hosts = order[rng.integers(n_hosts, size=n_tries)]
        bonds = rng.normal(size=(n_tries, 3))
        bonds *= ((radii[hosts] + radii[atom]) / np.linalg.norm(bonds, axis=1))[:, None]
        xyz[:, atom] = xyz[np.arange(n_tries), hosts] + bonds
    y = surface.jacobi.from_cartesian(xyz)
    crowding = (bond_ratios(surface, y) ** -6).sum(axis=(1, 2))
    return y[np.argsort(crowding, kind="stable")[: n_tries // 4 : 8]]


def _quenched(surface: Surface, starts: Array) -> list[Well]:
    """Wells whose frequencies are still to be found."""
    starts = starts[surface.energy(starts) < MAX_ENERGY]
    if not len(starts):
        return []
    ends = zip(*quench(surface, starts), strict=True)
    return [Well(y, float(energy), np.empty(0), bool(flat)) for y, energy, flat in ends]


def distinct(surface: Surface, wells: list[Well], operations: Array | None = None) -> list[Well]:
    """One of each, lowest first, with frequencies."""
    if operations is None:
        operations = np.eye(surface.n_atoms - 1)[None]
    kept: list[Well] = []
    for well in sorted(wells, key=lambda well: well.energy):
        alike = [other.y for other in kept if well.energy - other.energy < 10 * WAVENUMBER]
        images = (operations[:, None] @ np.array(alike)) if alike else None
        if images is not None and separation(images, well.y).min() < 0.1 * surface.step:
            continue
        if not len(well.frequencies):
            found = frequencies(surface, well.y) if well.stationary else np.zeros(well.y.size)
            well = Well(well.y, well.energy, found, well.stationary)
        kept.append(well)
    return kept


def _low_places(surface: Surface, key: int) -> tuple[Array, Array]:
    y, energies, *_ = _descend(surface, key, ROOM / 20, 128 * max(surface.n_atoms - 1, 2))
    # Holes hide in the corners of a domain, which the highest points are nearest to.
    starts = np.linspace(0, 1, 16 * surface.n_atoms) ** 2 * (len(y) - 1)
    ends, lows, _ = quench(surface, y[starts.astype(int)])
    return np.concatenate([y, ends]), np.concatenate([energies, lows])


def remedy(surface: Surface, found: Search, key: int) -> tuple[str, Domain | None]:
    """How to keep the holes out, in words, and the domain that does it if one can be proposed."""
    if found.own is None:
        return (
            "No well of a molecule was found. Check the units, then state a `geometry` near the "
            "well, and a [domain] round it will be proposed.",
            None,
        )
    false = [w for w in found.wells if w.stationary and holes.why_false(surface, w, found.own)]
    proposal = propose(surface, found.own, key, _low_places, false)
    others = [well for well in found.wells if holes.is_ordinary(surface, well)]
    return advice(surface, proposal, others, found.own), proposal.domain


def _refuse_holes(surface: Surface, found: Search, key: int) -> None:
    if hole := holes.find_hole(surface, found.wells, found.own, found.typical):
        where = holes.describe(surface, hole, found.own, found.typical)
        raise HoleError(f"{where} {remedy(surface, found, key)[0]}")
    if not abs(found.wells[0].energy) <= MAX_ENERGY:
        name = surface.potential.name
        raise SurfaceError(f"The energies of {name!r} are absurdly large. Check their unit.")
