import gc
import multiprocessing
import runpy
import shutil
import tempfile
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
from ase import Atoms, parallel
from ase.calculators.emt import EMT
from ase.calculators.lj import LennardJones

import pins_ase
import pins_core as pins
from pins_core import units
from support.mishaps import DEADLINE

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


# A program that reads its inputs and the geometry from its working directory.
ON_FILES = """
from pathlib import Path
import numpy as np
from ase.calculators.calculator import Calculator, FileIOCalculator
from ase.io import write

class Program(FileIOCalculator):
    implemented_properties = ["energy"]

    def __init__(self, **options):
        command = "cat k.txt basis/r0.txt ../zero.txt geometry.xyz > job.out"
        super().__init__(command=command, **options)

    def write_input(self, atoms, properties=None, system_changes=None):
        super().write_input(atoms, properties, system_changes)
        write(f"{self.directory}/geometry.xyz", atoms, format="xyz")

    def read_results(self):
        k, r0, zero, _, _, *atoms = Path(self.directory, "job.out").read_text().splitlines()
        r = np.linalg.norm(np.subtract(*[list(map(float, each.split()[1:])) for each in atoms]))
        if r > 9:
            raise RuntimeError("no convergence")
        self.results = {"energy": float(k) * (r - float(r0)) ** 2 + float(zero)}

class Careless(Calculator):
    "It ignores its directory, and gives back whatever its file holds when all have written."
    implemented_properties = ["energy"]

    def calculate(self, atoms, properties, system_changes):
        np.savetxt("job.out", [atoms.get_distance(0, 1)])
        self.parameters.meet()
        self.results = {"energy": float(np.loadtxt("job.out"))}
"""
INPUTS = {"k.txt": "3\n", "basis/r0.txt": "2.2\n", "../zero.txt": "1\n", "job.out": "mine"}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Of a surface, with its inputs. Temporary files go to ../tmp."""
    for name in ("tmp", "surface/basis"):
        (tmp_path / name).mkdir(parents=True)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "tmp"))
    for name, text in (INPUTS | {"files.py": ON_FILES}).items():
        (tmp_path / "surface" / name).write_text(text)
    return tmp_path / "surface"


def test_a_program_finds_its_inputs_and_leaves_nothing(folder):
    potential = load(folder, 'calculator = "files:Program"')
    before = sorted(folder.iterdir())
    np.testing.assert_allclose(potential.energy(XYZ), 3 * (XYZ[:, 1, 2] - 2.2) ** 2 + 1)
    assert sorted(folder.iterdir()) == before and (folder / "job.out").read_text() == "mine"
    del potential
    gc.collect()
    assert list(folder.parent.glob("tmp/*")) == []


def test_the_files_of_a_failure_are_kept(folder):
    with pytest.raises(pins.SurfaceError, match=r"no convergence.*kept in") as caught:
        load(folder, 'calculator = "files:Program"').energy(5 * XYZ)
    (kept,) = folder.parent.glob("tmp/*failed*")
    assert str(kept) in str(caught.value)
    assert {path.name for path in kept.iterdir()} == {"geometry.xyz", "job.out"}


def one_energy(potential, k):
    return potential.energy(XYZ[[k]])[0]


@pytest.mark.parametrize("directory", [None, "run", "absolute"])
def test_processes_that_write_at_once_keep_their_files_apart(folder, monkeypatch, directory):
    monkeypatch.chdir(folder)
    barrier, classes = multiprocessing.get_context("fork").Barrier(2), runpy.run_path("files.py")

    class Waiting(classes["Program"]):
        def read_results(self):
            barrier.wait(DEADLINE)
            super().read_results()

    if directory:
        directory = folder if directory == "absolute" else directory
        shutil.copytree(folder, folder / "run")
        (folder / "zero.txt").write_text("1\n")
        calculator, expected = Waiting(directory=directory), 3 * (XYZ[:2, 1, 2] - 2.2) ** 2 + 1
    else:
        calculator = classes["Careless"](meet=lambda: barrier.wait(DEADLINE))
        expected = XYZ[:2, 1, 2]

    def lead(pool):
        return [future.result() for future in [pool.submit(one_energy, k) for k in range(2)]]

    found = pins.Processes().run(pins_ase.potential(["Cu", "Cu"], calculator), lead, 2)
    np.testing.assert_allclose(found, expected)
    assert (folder / "job.out").read_text() == "mine"


def test_a_calculator_writes_its_files_on_any_rank(folder, monkeypatch):
    """Where mpi4py is imported, ASE would leave the writing to rank 0."""
    monkeypatch.setattr(parallel.world, "comm", SimpleNamespace(rank=1, size=2))
    assert load(folder, 'calculator = "files:Program"').energy(XYZ[:1]) == pytest.approx([1.12])


def test_the_charge_reaches_the_calculator_and_comes_from_the_atoms():
    class Charged:
        def get_potential_energy(self, atoms):
            return atoms.get_initial_charges().sum() + 10 * atoms.info.get("charge", 0)

    ion = pins_ase.potential(["N", "O"], Charged(), charge=1)
    assert ion.energy(np.eye(3)[None, :2]) == pytest.approx([11])
    assert [each.kind for each in ion.assumptions] == ["calculator_charge"]
    assert pins_ase.potential(Atoms("NO", charges=[1, 0]), Charged()).charge == 1
    with pytest.raises(pins.InputError, match="have the charge"):
        pins_ase.potential(Atoms("NO", charges=[1, 0]), Charged(), charge=-1)
