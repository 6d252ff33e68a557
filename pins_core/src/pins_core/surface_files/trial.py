"""A few calls of a new surface, which reveal slips that would otherwise give a wrong number."""

import multiprocessing
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any

import numpy as np

from pins_core.arrays import Array
from pins_core.errors import InputError, PinsError, SurfaceError
from pins_core.molecule.potential import Potential
from pins_core.molecule.surface import Surface
from pins_core.surface_files.schema import line
from pins_core.units import ANGSTROM, ENERGIES, LENGTHS, WAVENUMBER

N_GEOMETRIES = 5
N_CANDIDATES = 2**13
REPEATABLE = 0.01 * WAVENUMBER  # an iterative method may miss its own result by so much


def sample_geometries(potential: Potential, count: int = N_GEOMETRIES) -> Array:
    """Geometries in the domain, with ordinary bonds or near the hint; always the same ones."""
    rng, n_atoms = np.random.default_rng(0), len(potential.atoms)
    shape, rows = (N_CANDIDATES, n_atoms, 3), np.arange(N_CANDIDATES)
    radii = np.array([atom.covalent_radius for atom in potential.nuclides])
    radii *= ANGSTROM / LENGTHS[potential.length_unit]
    # Each atom bonds to one of those before it, the larger ones first. Bonds stretch ever more.
    xyz, order = np.zeros(shape), np.argsort(-radii, kind="stable")
    spread = np.geomspace(0.01, 1.5, N_CANDIDATES)
    for n_placed, atom in enumerate(order[1:], start=1):
        hosts = order[rng.integers(n_placed, size=N_CANDIDATES)]
        bonds = rng.normal(size=(N_CANDIDATES, 3))
        lengths = (radii[hosts] + radii[atom]) * np.exp(spread * rng.normal(size=N_CANDIDATES))
        xyz[:, atom] = xyz[rows, hosts] + bonds * (lengths / np.linalg.norm(bonds, axis=1))[:, None]
    first, second = np.triu_indices(n_atoms, 1)
    ratios = np.linalg.norm(xyz[:, first] - xyz[:, second], axis=2) / (radii[first] + radii[second])
    # The best are not crowded, and keep the small atoms near the largest.
    reach = np.linalg.norm(xyz, axis=2) / (radii + radii.max())
    strain = (ratios**-6).sum(axis=1) + np.abs(reach - 1).sum(axis=1) + 10 * spread
    xyz = xyz[np.argsort(strain, kind="stable")]
    if potential.geometry is not None:
        nudges = 0.02 * radii.min() * rng.normal(size=(8 * count, n_atoms, 3))
        xyz = np.concatenate([np.array(potential.geometry, dtype=float) + nudges, xyz])
    return xyz[_inside(potential, xyz)][:count]  # type: ignore[no-any-return]


def _inside(potential: Potential, xyz: Array) -> Any:
    domain = potential.domain
    with np.errstate(all="ignore"):
        inside = domain.contains(list(xyz.transpose(1, 2, 0)), domain.parameters())
    return np.broadcast_to(inside, len(xyz))


def try_out(potential: Potential) -> list[str]:
    """Refuse a surface that cannot be right. Returns some energies, which identify it."""
    if potential.thread_safe is False and "fork" in multiprocessing.get_all_start_methods():
        return _in_child(_try_out, potential)  # type: ignore[no-any-return]
    return _try_out(potential)


def _try_out(potential: Potential) -> list[str]:
    xyz, surface = sample_geometries(potential), Surface(potential, potential.domain)
    if len(xyz) < 2:
        return []
    energies = surface._call(xyz.copy()).astype(float)
    alone = np.concatenate([surface._call(geometry[None].copy()) for geometry in xyz[::-1]])[::-1]
    tolerance = REPEATABLE / ENERGIES[potential.energy_unit]
    alike = np.isclose(energies, alone, rtol=1e-6, atol=tolerance, equal_nan=True)
    if not alike.all():
        k = np.argmin(alike)
        raise SurfaceError(
            f"The geometry {surface.describe(xyz[k])} got the energy {energies[k]:.10g} in a batch "
            f"and {alone[k]:.10g} alone. An energy must not depend on other geometries or on "
            "earlier calls: look for a sum or a norm without its axis, a variable that is never "
            "reset, or an atom that is missing from atoms."
        )
    _require_every_atom(surface, xyz, energies)
    return [f"{energy:.7g}" for energy in energies]


def _require_every_atom(surface: Surface, xyz: Array, energies: Array) -> None:
    potential, rng, idle = surface.potential, np.random.default_rng(1), []
    for atom in range(surface.n_atoms):
        moved = xyz.copy()
        moved[:, atom] += rng.normal(size=(len(xyz), 3)) * 0.03 / surface.length_unit
        usable = _inside(potential, moved) & np.isfinite(energies)
        if usable.any() and np.array_equal(surface._call(moved[usable]), energies[usable]):
            idle.append(atom)
    kept = [label for atom, label in enumerate(potential.atoms) if atom not in idle]
    # Where nothing matters the surface is flat or capped, and the survey will see more of it.
    if idle and len(kept) >= 2:
        numbers = " or ".join(str(atom + 1) for atom in idle)
        raise InputError(
            f"atoms lists {surface.n_atoms} atoms, but the energy does not depend on atom "
            f"{numbers}. List the routine's atoms in its own order, as in: {line('atoms', kept)}"
        )


def _report(sender: Connection, function: Callable[[Potential], Any], potential: Potential) -> None:
    try:
        sender.send(function(potential))
    except PinsError as error:
        sender.send(error)


def _in_child(function: Callable[[Potential], Any], potential: Potential) -> Any:
    """So that this process, from which workers are forked, takes on none of the surface's state."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=_report, args=(sender, function, potential))
    with receiver:
        with sender:
            child.start()
        try:
            outcome = receiver.recv()
        except EOFError:
            child.join()
            outcome = SurfaceError(
                f"The potential {potential.name!r} ended its process (status {child.exitcode}) "
                "at its first calls. Look for a STOP, an exit or a crash in its routine."
            )
        finally:
            child.join(timeout=1)
            child.kill()
            child.join()
    if isinstance(outcome, PinsError):
        raise outcome
    return outcome
