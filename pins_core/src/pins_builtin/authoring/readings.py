"""Which way of reading a routine's arguments gives a well that looks like a molecule."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from pins_builtin.authoring.plausibility import USUAL_BOND
from pins_builtin.authoring.report import FAULT, OK, WARNING, Finding
from pins_core import Potential, SurfaceError, api
from pins_core.api import Array, Surface, Well
from pins_core.units import WAVENUMBER

N_STARTS = 8  # of quenches: a few may end in a hole or an isomer
SAME_WELL = 1 * WAVENUMBER
# Kinds of well, the most plausible first. A loose one has a long link, or a hydrogen as a bridge.
BONDED, LOOSE, ODD = range(3)
SHORTEST, LONGEST = USUAL_BOND[0], 1.5  # of the sum of the covalent radii; H3+ has 1.41
MAX_NAMED = 3  # readings in a message


@dataclass(frozen=True, order=True)
class _Shape:
    """`misfit` is the largest |ln| of a bond over the sum of its covalent radii."""

    kind: int
    misfit: float
    text: str


_NO_WELL = _Shape(ODD, np.inf, "no well")


def _commonest_well(surface: Surface) -> Well | None:
    starts = surface.from_xyz(api.sample_geometries(surface.potential, N_STARTS))
    if not len(starts) or not len(starts := starts[np.isfinite(surface.energy(starts))]):
        return None
    y, energies, stationary = api.quench(surface, starts)
    votes = (np.abs(energies - energies[:, None]) < SAME_WELL) @ stationary.astype(int)
    best = np.lexsort((energies, -votes * stationary))[0]
    return Well(y[best], energies[best], np.empty(0), True) if stationary[best] else None


def _shape(surface: Surface) -> _Shape:
    well = None
    with suppress(SurfaceError):  # wrong coordinates can lead a routine anywhere
        well = _commonest_well(surface)
    if well is None:
        return _NO_WELL
    pairs = np.array(sorted(api.bonds(surface, well))) - 1
    ratios, xyz = api.bond_ratios(surface, well.y)[tuple(pairs.T)], surface.to_xyz @ well.y
    is_hydrogen = np.array([atom.element == "H" for atom in surface.potential.nuclides])
    has_bridge = (
        not is_hydrogen.all() and np.bincount(pairs.ravel())[is_hydrogen].max(initial=0) > 1
    )
    kind = LOOSE if has_bridge or ratios.max() > LONGEST else BONDED
    if not SHORTEST <= ratios.min() <= LONGEST:
        kind = ODD
    names = [f"{atom.element}{k}" for k, atom in enumerate(surface.potential.nuclides, start=1)]
    lengths = [f"{names[i]}-{names[j]} {np.linalg.norm(xyz[i] - xyz[j]):.3f}" for i, j in pairs]
    text = f"{', '.join(lengths)} {surface.potential.length_unit}"
    return _Shape(kind, float(np.abs(np.log(ratios)).max()), text)


def readings_finding(potential: Potential, own: Surface, poll: Callable[[], None]) -> Finding:
    """`own` is the surface as it stands. Isotopes move no well, so the readings serve them all."""

    def evaluate(surface: Surface, xyz: Array) -> tuple[Array, int]:
        poll()
        return surface.evaluate(xyz)

    mine = _shape(own)
    text = f"As the file stands, it has {_bonds(mine)}."
    if mine.kind == BONDED and not potential.assumptions:
        return Finding("reading", OK, text)
    shapes = {}
    for lines, load in potential.readings.items():
        with suppress(SurfaceError):
            shapes[lines] = _shape(Surface(load(), own.domain).fork(evaluate))
    best = min([mine.kind, *(shape.kind for shape in shapes.values())])
    if best == ODD:
        text += " That is unusual, but no other reading is plausible either; check the units."
        return Finding("reading", WARNING, text)
    # Those that change least of the file come first.
    rivals = sorted((lines.count("\n"), s, lines) for lines, s in shapes.items() if s.kind == best)
    if mine.kind == best:  # then there is no cause to doubt more than one line
        rivals = [rival for rival in rivals if not rival[0]]
    told = [f"{' with '.join(lines.splitlines())} ({shape.text})" for _, shape, lines in rivals]
    del told[MAX_NAMED:]
    if mine.kind == best and not (told and potential.assumptions):
        advice = " That is the plausible reading; state it." * bool(potential.assumptions)
        return Finding("reading", OK, text + advice)
    if mine.kind == best:
        text += f" That is plausible, but so is {'; and '.join(told)}. See the routine's paper."
        return Finding("reading", WARNING, text)
    text += f" The plausible reading is {told[0]}."
    if told[1:]:
        text += f" Also possible: {'; '.join(told[1:])}."
    text += " Settle this first, since the other findings depend on it."
    return Finding("reading", FAULT if mine.kind == ODD else WARNING, text)


def _bonds(shape: _Shape) -> str:
    return shape.text if shape is _NO_WELL else f"a well with {shape.text}"
