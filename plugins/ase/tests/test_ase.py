from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from ase import Atoms
from ase.calculators.emt import EMT
from ase.calculators.lj import LennardJones

import pins_ase
import pins_core as pins
from pins_core import units

XYZ = np.array([[[0, 0, 0], [0, 0, r]] for r in np.linspace(2.0, 2.6, 8)])
MAKER = "from ase.calculators.emt import EMT\ndef make(**options): return EMT(**options)"


def copper(xyz):
    return [Atoms("Cu2", each, calculator=EMT()).get_potential_energy() for each in xyz]


def load(folder, lines):
    (folder / "make.py").write_text(MAKER)
    (folder / "cu2.toml").write_text(f'atoms = ["Cu", "Cu"]\n{lines}')
    return pins.load_surface(folder / "cu2.toml")


@pytest.mark.parametrize(
    "lines",
    [
        'calculator = "EMT"',
        'calculator = "ase.calculators.emt:EMT"',
        'source = "make.py"\nfunction = "make"\nconvention = "ase"',
    ],
)
def test_a_file_gives_the_energies_of_its_calculator(tmp_path, lines):
    np.testing.assert_allclose(load(tmp_path, lines).energy(XYZ), copper(XYZ), rtol=1e-12)


def test_other_units_and_parameters_are_honoured(tmp_path):
    lines = 'calculator = "lj"\nlength_unit = "bohr"\nenergy_unit = "cm-1"\n'
    potential = load(tmp_path, lines + "parameters = { sigma = 2.0, epsilon = 0.5, rc = 1000.0 }")
    bottom = np.array([[[0, 0, 0], [0, 0, 2 * 2 ** (1 / 6) * 1.8897261]]])
    assert potential.energy(bottom) == pytest.approx([-0.5 * 8065.544], rel=1e-6)


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ('calculator = "no.such:Thing"', "There is no calculator"),
        ('calculator = "emt"\nparameter = {}', "Write: parameters ="),
        ('calculator = "fractions:Fraction"', "is no ASE calculator"),
        ('calculator = "fractions:Fraction"\nparameters = { x = 1 }', "could not be made"),
    ],
)
def test_a_slip_is_named(tmp_path, lines, cause):
    with pytest.raises(pins.InputError, match=cause):
        load(tmp_path, lines)


def test_a_calculator_that_fails_is_named_with_the_geometry():
    with pytest.raises(pins.SurfaceError, match=r"EMT raised .* geometry"):
        pins_ase.potential(["Xe", "Xe"], EMT).energy(XYZ)


def test_threads_take_turns_with_one_calculator():
    potential = pins_ase.potential(Atoms("Cu2", XYZ[0], calculator=EMT()))
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(potential.energy, [XYZ, XYZ[::-1]] * 8))
    np.testing.assert_allclose(results, [copper(XYZ), copper(XYZ[::-1])] * 8, rtol=1e-12)


@pytest.mark.slow
def test_the_classical_q_of_a_dimer_is_that_of_a_quadrature():
    calculator = LennardJones(sigma=2.0, epsilon=2.0, rc=100.0)
    potential = pins_ase.potential(["Cu", "Cu"], calculator)
    options = {"beads": 1, "zero": "minimum", "spin": "none", "wall": "4 angstrom"}
    result = pins.partition_function(potential, [1000], error=0.02, seed=1, workers=2, **options)
    r, beta = np.linspace(1.5, 4, 4001), units.beta_of(1000)
    energy = (8 * ((2 / r) ** 12 - (2 / r) ** 6) + 2) * units.ELECTRONVOLT
    volume = np.trapezoid(4 * np.pi * r**2 * np.exp(-beta * energy), r) * units.ANGSTROM**3
    exact = volume * (potential.daltons[0] / 2 * units.DALTON / (2 * np.pi * beta)) ** 1.5
    assert abs(result.q[0] - exact) < 4 * result.q_error[0]
