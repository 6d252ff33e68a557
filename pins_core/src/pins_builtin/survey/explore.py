"""The survey of a surface: a classical run, the wells that it leads to, and their symmetry."""

from collections.abc import Sequence

import numpy as np

from pins_builtin.survey import holes
from pins_builtin.survey.classical import MAX_ENERGY, ROOM, ClassicalRun
from pins_builtin.survey.isomers import identified
from pins_builtin.survey.proposal import remedy
from pins_builtin.survey.symmetry import find_symmetry, notice
from pins_builtin.survey.wells import distinct, find_wells
from pins_core import HoleError, SurfaceError
from pins_core.api import Array, Surface, Survey, best_rotation, candidate_operations, generator
from pins_core.units import WAVENUMBER

N_PROBES, POPULATED = 16, 0.1  # symmetry is tested up to so many hartree, which hot runs reach
NOISE, RELATIVE_NOISE = 0.5 * WAVENUMBER, 1e-3  # what a coarse routine may change by in a rotation


def explore(surface: Surface, key: int, beta: float = ROOM, hints: Sequence[Array] = ()) -> Survey:
    """Survey the surface down to energies of 1 / beta. `hints` are geometries to quench too."""
    run = ClassicalRun(surface, key, max(beta, ROOM))
    wells, own = find_wells(surface, run, generator(key, "survey"), *hints)
    if hole := holes.find_hole(surface, wells, own, run.typical):
        where = holes.describe(surface, hole, own, run.typical)
        raise HoleError(
            f"{where} {remedy(surface, wells, own, key)[0]}", xyz=surface.to_xyz @ hole.y
        )
    if not abs(wells[0].energy) <= MAX_ENERGY:
        name = surface.potential.name
        raise SurfaceError(f"The energies of {name!r} are absurdly large. Check their unit.")
    highest = max(wells[0].energy + POPULATED, run.energies[-1])
    populated = np.flatnonzero(run.energies < highest + 1e-12)
    probes = populated[np.linspace(len(populated) - 1, 0, N_PROBES).astype(int)]
    y, energies = run.y[probes], run.energies[probes]
    require_isotropy(surface, y, energies, generator(key, "turns"))
    operations = candidate_operations(surface)
    group, copies, notices = find_symmetry(surface, operations, wells[0], y, energies, ROOM)
    wells = distinct(surface, wells + copies, group.operations)
    if not wells[0].stationary:
        notices.append(notice("no_well"))
    depth = own.energy - wells[0].energy if own else 0.0
    if surface.potential.geometry is not None and depth > WAVENUMBER:
        notices.append(notice("lower_well", depth=depth / WAVENUMBER))
    points = run.y, run.energies, run.log_volumes
    survey = Survey(wells, group, *points, run.n_live, notices, families=run.families)
    return identified(surface, survey)


def require_isotropy(surface: Surface, y: Array, energy: Array, rng: np.random.Generator) -> None:
    turned = y @ best_rotation(rng.normal(size=(len(y), 3, 3)), np.eye(3))
    changes = np.sort(np.abs(surface.energy(turned) - energy))
    change = changes[(len(changes) - 1) // 2]  # np.median would import numpy.ma, in 15 ms
    if change > NOISE + RELATIVE_NOISE * np.ptp(energy):
        raise SurfaceError(
            f"The energy of {surface.potential.name!r} changes by {change / WAVENUMBER:.3g} cm-1 "
            "when the molecule is rotated, so it is no surface of a free molecule. Check how its "
            "routine orders the coordinates."
        )
