"""The first trial function of a conformer: harmonic, with each torsion solved along its scan.

A torsion's own ground state spans its wells in the right proportions, which walkers would take
a tunnelling time to find.
"""

import math
from itertools import combinations, combinations_with_replacement, product

import numpy as np

from pins_builtin.torsions import internals as kinds
from pins_builtin.torsions.centroids import harmonics
from pins_builtin.torsions.geometry import wrapped
from pins_builtin.torsions.internals import Internals
from pins_builtin.torsions.scans import LOCKED, N_POINTS, STEP, Relaxer, Scan
from pins_builtin.torsions.trial import N_FLOOR, N_WAVES, ValenceTrial
from pins_core import api
from pins_core.api import Array, Indices
from pins_core.units import WAVENUMBER

GRID: Array = np.linspace(0, 2 * np.pi, 360, endpoint=False)  # six to the narrowest well's width
LEAST_AMPLITUDE = 1e-4  # of its largest: ln psi levels off there, where no walker comes
REACHED = 4000 * WAVENUMBER  # higher points of a scan are not worth their frequencies
# Of a scan's harmonic zero-point energy, and of its own heights: what its effective potential may
# be off by, for the anharmonicity and the coupling that it leaves out.
ZERO_POINT_DOUBT, HEIGHT_DOUBT = 0.3, 0.03
FEW_COORDINATES = 8  # up to so many, every monomial is cheap enough to be fitted
FLOOR_RIDGE, N_STARTS = 1e-3, 512
SLOWEST = 250 * WAVENUMBER  # the local energy hardly depends on softer motions, once it is fitted


def _beside(y: Array, tangents: Array) -> Array:
    """Orthonormal columns across the rotations of y and the `tangents`."""
    along = np.hstack([api.rotations_and_vibrations(y)[0], tangents])
    return np.asarray(np.linalg.svd(along)[0][:, along.shape[1] :])


def _inverse_moment(y: Array, tangents: Array) -> Array:
    """Of each tangent, while the molecule and the other tangents recoil."""
    shapes = api.rotations_and_vibrations(y)[1].T @ tangents
    return np.diag(np.linalg.inv(shapes.T @ shapes))


def ground_state(potential: Array, inverse_moment: float) -> tuple[float, Array]:
    """The lowest level and its amplitude on the GRID, by finite differences."""
    identity, hop = np.eye(len(GRID)), inverse_moment / (2 * GRID[1] ** 2)
    kinetic = hop * (2 * identity - np.roll(identity, 1, axis=0) - np.roll(identity, -1, axis=0))
    levels, states = np.linalg.eigh(kinetic + np.diag(potential))
    # Tunnelling too slow to resolve leaves any mixture of like wells, so their densities are added.
    alike = levels < levels[0] + 1e-3 * WAVENUMBER
    return float(levels[0]), np.sqrt((states[:, alike] ** 2).mean(axis=1))


def _periodic(angles: Array, values: Array) -> Array:
    """On the GRID, by a spline."""
    from scipy.interpolate import CubicSpline  # a run that needs no E0 is spared its import

    angles, order = np.unique(angles % (2 * np.pi), return_index=True)
    closed = np.append(angles, angles[0] + 2 * np.pi), np.append(values[order], values[order[0]])
    return np.asarray(CubicSpline(*closed, bc_type="periodic")(GRID))


def _zero_point_energies(relaxer: Relaxer, scan: Scan, index: int) -> Array:
    """Of all other modes along a scan, over that at its well."""
    energies = np.full(len(scan.x), np.nan)
    for k in np.flatnonzero(scan.heights < REACHED):
        y = relaxer.to_y(scan.x[k])
        others = _beside(y, relaxer.slopes(scan.x[k])[:, [index]])
        squares = np.linalg.eigvalsh(others.T @ api.hessian(relaxer.surface, y) @ others)
        energies[k] = np.sqrt(squares.clip(0)).sum() / 2
    known = np.flatnonzero(np.isfinite(energies))
    return np.interp(np.arange(N_POINTS), known, energies[known] - energies[0], period=N_POINTS)


def _torsion(
    angles: Array, heights: Array, zero_point: Array, inverse_moment: float
) -> tuple[Array, float]:
    """Its amplitude on the GRID, and by how much that may lie above the true ground state."""
    heights, zero_point = _periodic(angles, heights), _periodic(angles, zero_point)
    level, amplitude = ground_state(heights + zero_point, inverse_moment)
    doubts = [
        sign * each
        for each in (ZERO_POINT_DOUBT * zero_point, HEIGHT_DOUBT * heights)
        for sign in (1, -1)
    ]
    true = (ground_state(heights + zero_point + doubt, inverse_moment)[0] for doubt in doubts)
    return amplitude, max(
        level + float(amplitude**2 @ doubt) - own for doubt, own in zip(doubts, true, strict=True)
    )


def _inversion_doubt(scan: Scan, inverse_moment: float) -> float:
    """How far tunnelling lowers the level, which a trial function of one side may miss."""
    heights = np.minimum(scan.heights, LOCKED)
    potential = _periodic(STEP * np.arange(N_POINTS, dtype=float), heights)
    half = len(GRID) // 2
    ahead, behind = potential[:half], potential[: half - 1 : -1]
    one_well = np.append(np.maximum.accumulate(ahead), np.maximum.accumulate(behind)[::-1])
    return ground_state(one_well, inverse_moment)[0] - ground_state(potential, inverse_moment)[0]


def _fitted_terms(internals: Internals) -> list[tuple[int, ...]]:
    """Powers of each coordinate, and products of the bonds and bends that meet at an atom.

    The bends at the two ends of a torsion are coupled as its cosine and sine.
    """
    leading, one = internals.leading[: internals.n_stiff], internals.size
    used = [k for k, kind in enumerate(leading[:, 0]) if kind not in (kinds.TOWARDS, kinds.ACROSS)]
    if len(used) <= FEW_COORDINATES:
        every = combinations_with_replacement(
            [*used, *range(one, one + 1 + 2 * internals.n_torsions)], 3
        )
        return [term for term in every if term[0] < one]
    terms: list[tuple[int, ...]] = [
        (*[k] * power, *[one] * (3 - power)) for k in used for power in (1, 2, 3)
    ]
    bends = [k for k in used if leading[k, 0] in (kinds.BEND, kinds.STRAIGHT)]
    for bond in np.flatnonzero(leading[:, 0] == kinds.BOND).tolist():
        for vertex, end in (leading[bond, 1:3], leading[bond, 2:0:-1]):
            own = [k for k in bends if leading[k, 2] == vertex and end in leading[k, [1, 3]]]
            terms += [(bond, *pair) for pair in combinations_with_replacement([*own, one], 2)][:-1]
            terms += [(bond, bond, k) for k in own]
    for first, second in combinations(bends, 2):
        if leading[first, 2] == leading[second, 2]:
            terms += [(first, second, k) for k in (first, second, one)]
    for torsion, (_, _, *ends, _) in enumerate(internals.leading[internals.n_stiff :]):
        near, far = ([k for k in bends if leading[k, 2] == end] for end in ends)
        circling = (one + 1 + 2 * torsion, one + 2 + 2 * torsion)
        terms += product([*near, one], [*far, one], circling)
        del terms[-2:]  # the torsion's own function is not refitted
    return terms


def _harmonic_part(internals: Internals, form: Array, terms: Indices) -> tuple[Array, Array]:
    """The form and the first coefficients. A straight bend's components give way to its cosine."""
    kind, coefficients = internals.leading[:, 0], np.zeros(len(terms))
    for k in np.flatnonzero(kind == kinds.STRAIGHT):
        is_linear = (terms == [k, internals.size, internals.size]).all(axis=1)
        coefficients[is_linear] = -(form[k + 1, k + 1] + form[k + 2, k + 2]) / 2
    is_plain = np.isin(kind, [kinds.BOND, kinds.BEND, kinds.DIHEDRAL])
    return np.pad(
        form * np.outer(is_plain, is_plain), (0, 1 + 2 * internals.n_torsions)
    ), coefficients


def _overlaps(internals: Internals) -> Indices:
    moved = {(atom, row) for row, _, *atoms in internals.terms.tolist() for atom in atoms}
    return np.array(
        sorted((i, j, a) for (a, i), (b, j) in product(moved, moved) if a == b and i <= j)
    )


def first_trial(
    relaxer: Relaxer, internals: Internals, images: tuple[Indices, Array], rng: np.random.Generator
) -> ValenceTrial:
    jacobi, z_matrix, y = relaxer.surface.jacobi, relaxer.z_matrix, relaxer.to_y(relaxer.x)
    n_inversions, n_stiff = z_matrix.n_loose - internals.n_torsions, internals.n_stiff
    directions = np.array([relaxer.direction(k) for k in range(z_matrix.n_loose)])
    tangents = relaxer.slopes(relaxer.x) @ directions.reshape(-1, len(relaxer.x)).T
    inverse_moments, scans = _inverse_moment(y, tangents), relaxer.scans()
    origin = internals.evaluate(jacobi.to_cartesian(y[None]), jacobi.masses)[0][0]
    doubts = [_inversion_doubt(scans[k], inverse_moments[k]) for k in range(n_inversions)]
    floor = np.zeros((internals.n_torsions, 2 * N_FLOOR, internals.size))
    waves, starts = np.empty((len(floor), 2 * N_WAVES)), np.tile(relaxer.x, (N_STARTS, 1))
    well, at_well = origin.copy(), harmonics(np.zeros(1), N_FLOOR)[0]
    for torsion, scan in enumerate(scans[n_inversions:]):
        index, is_open = n_inversions + torsion, np.isfinite(scan.heights)
        changes = internals.evaluate(z_matrix.place(scan.x)[0], jacobi.masses)[0] - well
        angles = np.where(is_open, changes[:, n_stiff + torsion], STEP * np.arange(N_POINTS))
        heights, zero_point = (
            np.minimum(scan.heights, LOCKED),
            _zero_point_energies(relaxer, scan, index),
        )
        amplitude, doubt = _torsion(angles, heights, zero_point, inverse_moments[index])
        doubts.append(doubt)
        log_psi = np.log(amplitude + LEAST_AMPLITUDE * amplitude.max())
        waves[torsion] = 2 * log_psi @ harmonics(GRID, N_WAVES) / len(GRID)
        basis = harmonics(angles[is_open], N_FLOOR) - at_well
        normal = basis.T @ basis + FLOOR_RIDGE * np.eye(2 * N_FLOOR)
        floor[torsion, :, :n_stiff] = np.linalg.solve(normal, basis.T @ changes[is_open, :n_stiff])
        origin -= at_well @ floor[torsion]
        drawn = rng.choice(GRID, N_STARTS, p=amplitude**2 / (amplitude @ amplitude))
        gaps = wrapped(drawn[:, None] - angles)
        nearest = np.where(is_open, np.abs(gaps), np.inf).argmin(axis=1)
        starts += scan.x[nearest] - relaxer.x
        starts[:, index] += gaps[np.arange(N_STARTS), nearest]
    fast = _beside(y, tangents[:, n_inversions:])
    squares, modes = np.linalg.eigh(fast.T @ relaxer.hessian @ fast)
    frequencies, modes = np.sqrt(squares.clip(0)), fast @ modes
    form = internals.constants(jacobi, y, (modes * frequencies) @ modes.T, images)
    terms = np.unique(np.sort(_fitted_terms(internals), axis=1), axis=0)
    form, coefficients = _harmonic_part(internals, form, terms)
    return ValenceTrial(
        internals,
        _overlaps(internals),
        origin,
        floor,
        waves,
        form,
        terms,
        coefficients,
        starts=relaxer.to_y(starts).transpose(1, 2, 0).copy(),
        frequencies=(max(float(frequencies[0]), SLOWEST), float(frequencies[-1])),
        doubt=math.hypot(*doubts),
    )
