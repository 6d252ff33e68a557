"""The conformance kit: tests that every potential should pass, for a plugin's own test suite.

class TestOzone(PotentialTests):
    surface = "ozone"
    check_points = Path(__file__).with_name("check_points.csv")
"""

import math
import os
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

import numpy as np

from pins_core import Potential, partition_function, units
from pins_core.api import Array, Problem, Settings, load_potential, read_table, sample_geometries

N_GEOMETRIES = 37  # no multiple of a SIMD width
N_THREADS, N_BATCHES, N_COPIES = 4, 8, 8  # enough work that calls overlap
ROOM = 300  # K, down to which the wells are surveyed
SOFTEST, STIFFEST = 5, 5000  # cm-1: a molecule's highest mode lies between; that of H2 is 4400
LEAST_RATIO, MOST_RATIO = 0.6, 1.2  # of the zero-point energy to the harmonic one, even if floppy
ERROR, WORST_ERROR = 0.02, 0.05  # of a short run: asked for; accepted


class PotentialTests:
    """Subclass it under a name that starts with Test, and pytest runs these on `surface`.

    surface: a registered name, the path of a surface file, or a `Potential`.
    check_points: a table of energies from an independent program, in the surface's units. A row
        holds x, y, z of each atom, or a diatomic's distance, then the energy.
    tolerance: in cm-1.
    symmetric: whether the energy is unchanged when atoms of one element are exchanged.
    temperature: of a short run, in kelvin.
    """

    surface: Any
    check_points: str | os.PathLike[str]
    tolerance = 1e-5
    symmetric = True
    temperature = 1000.0

    @classmethod
    @cache
    def potential(cls) -> Potential:
        return load_potential(cls.surface)

    def _geometries(self) -> Array:
        xyz = sample_geometries(self.potential(), N_GEOMETRIES)
        assert len(xyz), "no geometry was found in the domain; give the potential a `geometry`"
        return xyz

    def _assert_energies(self, xyz: Array, expected: Array, fault: str) -> None:
        potential = self.potential()
        energies = potential.energy(xyz)
        assert np.shape(energies) == (len(xyz),), "energy must map xyz[n, atoms, 3] to [n]"
        tolerance = self.tolerance * units.WAVENUMBER / units.ENERGIES[potential.energy_unit]
        np.testing.assert_allclose(
            energies, expected, rtol=1e-12, atol=tolerance, equal_nan=False, err_msg=fault
        )

    def test_reproduces_its_check_points(self) -> None:
        table, n_atoms = np.array(read_table(self.check_points)[1]), len(self.potential().atoms)
        if n_atoms == 2 and table.shape[1] < 7:
            table = np.insert(table, [0] * 5, 0.0, axis=1)
        assert table.shape[1] > 3 * n_atoms, f"a row needs {3 * n_atoms} coordinates and an energy"
        xyz = table[:, : 3 * n_atoms].reshape(-1, n_atoms, 3)
        self._assert_energies(xyz, table[:, 3 * n_atoms], "the check points are missed")

    def test_gives_the_same_energy_in_any_batch(self) -> None:
        energy, xyz = self.potential().energy, self._geometries()
        alone = np.concatenate([energy(geometry[None]) for geometry in xyz])
        self._assert_energies(xyz, alone, "an energy depends on its batch")
        self._assert_energies(xyz[::-1], alone[::-1], "an energy depends on earlier calls")

    def test_ignores_translation_and_rotation(self) -> None:
        xyz, rng = self._geometries(), np.random.default_rng(0)
        energies = self.potential().energy(xyz)
        shifted = xyz + rng.normal(size=(len(xyz), 1, 3))
        self._assert_energies(shifted, energies, "a translation changes the energy")
        axes = np.linalg.qr(rng.normal(size=(len(xyz), 3, 3)))[0]
        rotations = axes * np.linalg.det(axes)[:, None, None]
        self._assert_energies(xyz @ rotations, energies, "a rotation changes the energy")

    def test_ignores_exchange_of_like_atoms(self) -> None:
        potential, xyz = self.potential(), self._geometries()
        elements, energies = [atom.element for atom in potential.nuclides], potential.energy(xyz)
        for atom, element in enumerate(elements * self.symmetric):
            order, first = np.arange(len(elements)), elements.index(element)
            order[[first, atom]] = atom, first
            fault = f"exchanging atoms {first + 1} and {atom + 1} changes the energy"
            self._assert_energies(xyz[:, order], energies, fault)

    def test_is_as_thread_safe_as_it_says(self) -> None:
        potential, xyz = self.potential(), self._geometries()
        batches = [np.tile(np.roll(xyz, k, axis=0), (N_COPIES, 1, 1)) for k in range(N_BATCHES)]
        with ThreadPoolExecutor(N_THREADS if potential.is_thread_safe else 1) as pool:
            results = list(pool.map(potential.energy, batches))
        for batch, energies in zip(batches, results, strict=True):
            self._assert_energies(batch, energies, "calls from several threads disturb each other")

    def test_has_a_well_that_suits_its_zero_point_energy(self) -> None:
        """It fails on a hole too, and on most wrong units."""
        potential = self.potential()
        problem = Problem.of(Settings.of(potential=potential, temperatures=[self.temperature]))
        survey = problem.components.surveyor.explore(problem.surface, 1, units.beta_of(ROOM), [])
        well = survey.wells[0]
        assert well.stationary, "the lowest point lies on a wall of the domain"
        frequencies = well.frequencies / units.WAVENUMBER
        assert SOFTEST < frequencies.max() < STIFFEST, f"{frequencies} cm-1: are the units right?"
        if potential.zero_point_energy is not None:
            stated = potential.zero_point_energy * units.ENERGIES[potential.energy_unit]
            ratio = stated / (well.frequencies.clip(0).sum() / 2)
            fault = f"zero_point_energy is {ratio:.3g} times the harmonic one"
            assert LEAST_RATIO < ratio < MOST_RATIO, fault

    def test_gives_a_partition_function(self) -> None:
        result = partition_function(
            self.potential(), [self.temperature], error=ERROR, zero="minimum", spin="none", seed=1
        )
        assert 0 < result.q_error[0] < WORST_ERROR * result.q[0] < math.inf, str(result)
