"""Trial calls that expose a routine whose arguments are not what its surface file says."""

import json
from contextlib import suppress

import numpy as np

from pins_core import InputError, Potential, SurfaceError
from pins_native.host import Array, Routine

UNSET = 0x7FF8DEAD7FC0BEEF  # as in host.c
POTLIB_ATOMS = 25
SHIFT = np.array([0.11, -0.23, 0.37])
_RESULTS = {
    "cartesian": "v in f(xyz, v). Check the order of its arguments, and that a sum starts from 0.",
    "dvr3d": "V in POTV(V, R1, R2, XCOS). Check the order of its arguments.",
    "potlib": "PENGYGS. If it works through /PT1CM/, as older ones do, wrap it as subroutine "
    'f(xyz, v), and write: convention = "cartesian"',
}


def _alike(first: Array, second: Array) -> bool:
    return bool(np.allclose(first, second, rtol=1e-6, atol=0))


def agrees(candidate: Routine, routine: Routine, xyz: Array) -> bool:
    with suppress(SurfaceError):
        return np.array_equal(candidate(xyz), routine(xyz))
    return False


def require_result(routine: Routine, xyz: Array, convention: str) -> None:
    bits = routine(xyz).view(np.uint64)
    if np.all(bits == UNSET):
        raise InputError(f"The routine {routine.launch.name!r} never sets {_RESULTS[convention]}")
    if np.all(bits >> 32 == UNSET >> 32):
        raise InputError(
            f"The routine {routine.launch.name!r} works in single precision. Declare its arguments "
            'double precision, or write: flags = ["-fdefault-real-8", "-fdefault-double-8"]'
        )


def require_atoms(routine: Routine, potential: Potential, xyz: Array) -> None:
    """Refuse a routine that reads past the last atom."""
    n_atoms, rng = len(potential.atoms), np.random.default_rng(0)
    size = np.linalg.norm(xyz[0] - xyz[0, 0], axis=1).max()
    further = xyz[0].mean(axis=0) + size * rng.normal(size=(POTLIB_ATOMS - n_atoms, 3))
    # The first two are the same; each of the others has one further atom moved.
    wide = np.tile(np.concatenate([xyz[0], further]), (len(further) + 2, 1, 1))
    wide[np.arange(2, len(wide)), np.arange(n_atoms, POTLIB_ATOMS)] += size * SHIFT
    energies = routine.evaluate(wide)
    matters = np.flatnonzero(energies[2:] != energies[0])
    if energies[0] == energies[1] and 0 < len(matters) < len(further):
        atoms = json.dumps([*potential.atoms, *["?"] * (matters[-1] + 1)])
        raise InputError(
            f"atoms lists {n_atoms} atoms, but the routine reads {n_atoms + matters[-1] + 1}. "
            f"Complete this line, in the routine's order: atoms = {atoms}"
        )


def require_layout(routine: Routine, xyz: Array, is_transposed: bool) -> None:
    """Refuse a routine that ignores a translation only if its array is turned round."""

    def ignores_shift(turned: bool) -> bool:
        with suppress(SurfaceError):
            both = np.concatenate([xyz, xyz + SHIFT])
            if turned and is_transposed:  # undo what the host will do
                both = both.reshape(len(both), 3, -1).transpose(0, 2, 1)
            elif turned:
                both = both.transpose(0, 2, 1).reshape(both.shape)
            return _alike(*np.split(routine(both), 2))
        return False

    if not ignores_shift(turned=False) and ignores_shift(turned=True):
        layout = "xyz(3, atoms)" if is_transposed else "xyz(atoms, 3)"
        raise InputError(
            f"The routine takes its coordinates as Fortran's {layout}. "
            f"Write: transpose = {json.dumps(not is_transposed)}"
        )


def has_like_ends(routine: Routine, vertex: int, xyz: Array) -> bool:
    """Whether the two other atoms can be exchanged. Corrections for their masses are small."""
    first, second = (atom for atom in range(3) if atom != vertex)
    xyz = xyz.copy()
    xyz[:, first] += 0.05 * (xyz[:, first] - xyz[:, vertex])
    exchanged = xyz.copy()
    exchanged[:, [first, second]] = xyz[:, [second, first]]
    energies = routine(xyz)
    with np.errstate(invalid="ignore"):
        return not np.any(np.abs(routine(exchanged) - energies) > 1e-3 * np.ptp(energies))
