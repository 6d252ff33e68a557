"""From the path of a surface file to a `Potential`, with a few calls that reveal slips."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from pins_builtin.surfaces import schema
from pins_builtin.surfaces.file import Loader, SurfaceFile, digest
from pins_builtin.surfaces.schema import line
from pins_core import Backend, InputError, PinsError, Potential, SurfaceError
from pins_core.api import Array, Surface, installed, may_fork, read_toml, resolve, sample_geometries
from pins_core.units import ENERGIES, WAVENUMBER

_PLUGINS = "Fortran, C, C++ and libraries need the plugin pins-native; calculators need pins-ase."
_CODE = {".py", ".c", ".cpp", ".cc", ".cxx", ".f", ".f90", ".for", ".so"}
REPEATABLE = 0.01 * WAVENUMBER  # an iterative method may miss its own result by so much
SINGLE_PRECISION = 1e-6  # and a routine in single precision, by this share
SLOPE_STEP, SAME_SLOPE = 2e-3, 0.01  # bohr, above an SCF's noise; relative, above the step's error
NUDGE = 0.03  # bohr: enough to change any energy, yet likely within the domain
LEAP, RESIZE, N_SHAPES = 1.0, 2.5, 64  # bohr, and a factor on the size: out of any clamped corner


def load_surface(path: str | os.PathLike[str]) -> Potential:
    """The potential that the file describes, after a few trial calls."""
    if Path(path).suffix.lower() in _CODE:
        raise InputError(
            f"{path} is code. Give a surface file instead: a .toml file with the line "
            f"{line('source', Path(path).name)}, and with function, atoms, length_unit and "
            "energy_unit."
        )
    if not (table := read_toml(path)):
        raise InputError(f"{path} is empty; it needs atoms, source, function and the units.")
    try:
        file = SurfaceFile(Path(path).absolute(), schema.normalized(table))
        potential = _loader_of(file).load(file)
        if potential.engine:  # whose calls are dear, and whose version tells it apart
            return potential
        # The energies stand in for data that the sources do not name outright.
        return replace(potential, fingerprint=digest([potential.fingerprint, try_out(potential)]))
    except PinsError as error:
        error.args = (f"{path}: {error}", *error.args[1:])
        raise


class SurfaceFileReader:
    read = staticmethod(load_surface)

    def accepts(self, name: str) -> bool:
        """Code too, which is told that it needs a surface file."""
        return os.sep in name or name.lower().endswith((".toml", *_CODE))


def _loader_of(file: SurfaceFile) -> Loader:
    schema.check_format(file.table)
    if "surface" in file.table:
        raise InputError("The key `surface` makes this a job file; give the surface file itself.")
    loaders, problems = _installed_loaders()
    known = [*schema.KEYS, *(key for loader in loaders.values() for key in loader.keys)]
    schema.check_types(file.table)
    schema.refuse_strays(file.table.get("domain", {}), known)
    willing = {name: loader for name, loader in loaders.items() if loader.accepts(file)}
    if len(willing) > 1:
        raise InputError(
            f"The loaders {' and '.join(willing)} both take this file; keep one kind of routine."
        )
    for loader in willing.values():
        schema.refuse_unknown(file.table, [*schema.KEYS, *loader.keys])
        return loader
    for key in ("source", "library", "calculator"):
        if key in file.table:
            raise InputError(
                f"No installed loader takes {line(key, file.table[key])}. A source ends in "
                f".py, or else in .f, .f90, .c or .cpp. {_PLUGINS} Installed: {', '.join(loaders)}."
                + "".join(f" {problem}" for problem in problems)
            )
    schema.refuse_unknown(file.table, list(dict.fromkeys(known)))
    raise schema.missing("source")


def _installed_loaders() -> tuple[dict[str, Loader], list[str]]:
    """A broken loader spares the others."""
    registry, loaders = installed(), {}
    problems = [f"{each.package} failed to load ({each.reason})." for each in registry.failures]
    for name in registry.names("loader"):
        try:
            loaders[name] = registry.build("loader", name)
        except PinsError as error:
            problems.append(str(error))
    return loaders, problems


def try_out(potential: Potential) -> list[str]:
    """Refuse a surface that cannot be right. Returns some energies, which identify it."""
    if potential.thread_safe is False and may_fork():
        # So that this process, from which workers are forked, takes on none of the surface's state.
        backend: Backend = resolve("backend", "processes")
        return backend.run(potential, lambda pool: pool.submit(_try_out).result(), 1)
    return _try_out(potential)


def _try_out(potential: Potential) -> list[str]:
    xyz, surface = sample_geometries(potential), Surface(potential, potential.domain)
    if len(xyz) < 2:
        return []
    energies = surface.call_routine(xyz.copy()).astype(float)
    backward = [surface.call_routine(geometry[None].copy()) for geometry in xyz[::-1]]
    alone = np.concatenate(backward[::-1])
    tolerance = REPEATABLE / ENERGIES[potential.energy_unit]
    alike = np.isclose(energies, alone, rtol=SINGLE_PRECISION, atol=tolerance, equal_nan=True)
    if not alike.all():
        k = np.argmin(alike)
        raise SurfaceError(
            f"The geometry {surface.describe(xyz[k])} got the energy {energies[k]:.10g} in a batch "
            f"and {alone[k]:.10g} alone. An energy must not depend on other geometries or on "
            "earlier calls: look for a sum or a norm without its axis, a variable that is never "
            "reset, or an atom that is missing from atoms."
        )
    _require_every_atom(surface, xyz)
    if potential.gradient is not None:
        _require_gradient(surface, xyz[0])
    return [f"{energy:.7g}" for energy in energies]


def _require_gradient(surface: Surface, geometry: Array) -> None:
    """It must give the slope of the energy, along itself and along a direction by chance."""
    [gradient], step = surface.gradient(geometry[None]), SLOPE_STEP / surface.length_unit
    directions = np.random.default_rng(1).normal(size=(2, *geometry.shape))
    directions[0] = gradient if gradient.any() else directions[0]
    directions /= np.linalg.norm(directions, axis=(1, 2), keepdims=True)
    stencil = geometry + step * np.concatenate([directions, -directions])
    if not surface.domain.holds(stencil).all():
        return
    ahead, behind = surface.call_routine(stencil).reshape(2, 2)
    slopes, stated = (ahead - behind) / (2 * step), (directions * gradient).sum(axis=(1, 2))
    if np.abs(slopes - stated).max() > SAME_SLOPE * np.abs([slopes, stated]).max():
        cure = "Give dV/dxyz in energy_unit per length_unit, in the layout of xyz"
        if np.allclose(slopes, -stated, atol=SAME_SLOPE * stated[0]):
            cure = "It seems to give the forces; change its sign"
        raise SurfaceError(
            f"At {surface.describe(geometry)} the gradient gives the slopes {stated[0]:.6g} and "
            f"{stated[1]:.6g}, where the energies give {slopes[0]:.6g} and {slopes[1]:.6g}. {cure}."
        )


def _is_idle(surface: Surface, xyz: Array, atom: int, bohr: float) -> bool:
    """Whether moving the atom so far changes none of the energies."""
    moved, holds = xyz.copy(), surface.potential.domain.holds
    moved[:, atom] += (
        np.random.default_rng(1).normal(size=(len(xyz), 3)) * bohr / surface.length_unit
    )
    if not (usable := holds(xyz) & holds(moved)).any():
        return False
    before, after = surface.call_routine(xyz[usable]), surface.call_routine(moved[usable])
    finite = np.isfinite(before)
    return bool(finite.any() and np.array_equal(before[finite], after[finite]))


def _require_every_atom(surface: Surface, xyz: Array) -> None:
    potential = surface.potential
    idle = [atom for atom in range(surface.n_atoms) if _is_idle(surface, xyz, atom, NUDGE)]
    # A routine may clamp its coordinates to the range of its fit, so other shapes must agree.
    if idle:
        usual = sample_geometries(potential, N_SHAPES)
        shapes = usual * np.geomspace(1 / RESIZE, RESIZE, len(usual))[:, None, None]
        shapes = np.concatenate([usual, shapes])
        idle = [atom for atom in idle if _is_idle(surface, shapes, atom, LEAP)]
    kept = [label for atom, label in enumerate(potential.atoms) if atom not in idle]
    # Where nothing matters the surface is flat or capped, and the survey will see more of it.
    if idle and len(kept) >= 2:
        numbers = " or ".join(str(atom + 1) for atom in idle)
        raise InputError(
            f"atoms lists {surface.n_atoms} atoms, but the energy does not depend on atom "
            f"{numbers}. List the routine's atoms in its own order, as in: {line('atoms', kept)}"
        )
