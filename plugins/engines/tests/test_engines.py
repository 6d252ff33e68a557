"""The real programs, and an engine of one's own."""

import json
import math
import os
import sys

import numpy as np
import pytest
from threadpoolctl import threadpool_info

import pins_core as pins
from pins_core import api
from pins_core.units import ANGSTROM
from pins_engines.engine import Calculator
from support import exact_models
from support.mishaps import morse

QUICK = {"beads": 1, "zero": "minimum", "seed": 1, "workers": 1}
TBLITE = "ase:tblite.ase:TBLite"


def surface(smiles, engine="xtb", **options):
    return api.load_potential(f"smiles:{smiles}", options={"engine": engine, **options})


@pytest.mark.parametrize(
    ("smiles", "engine", "level"),
    [
        ("O", "xtb", None),
        ("[OH]", "xtb", "GFN1-xTB"),
        ("O", "pyscf", "HF/STO-3G"),
        ("[NH2]", "pyscf", "mp2/sto-3g"),
        ("[H][H]", "pyscf", "b3lyp/6-31g"),
        ("O", "ase:ase.calculators.emt:EMT", None),
    ],
)
def test_the_gradient_is_the_slope_of_the_energy(smiles, engine, level):
    found = surface(smiles, engine, level=level)
    xyz = found.geometry[None] * 1.1
    step = 1e-3 * np.random.default_rng(1).normal(size=xyz.shape)
    ahead, behind = found.energy(np.concatenate([xyz + step, xyz - step]))
    assert np.sum(found.energy_and_gradient(xyz)[1] * step) == pytest.approx(
        (ahead - behind) / 2, rel=2e-3
    )


def test_hydrogen_has_its_textbook_energy():
    """Szabo and Ostlund, Modern Quantum Chemistry, section 3.5: STO-3G at 1.4 bohr."""
    xyz = np.array([[[0, 0, 0], [0, 0, 1.4 / ANGSTROM]]])
    assert surface("[H][H]", "pyscf", level="hf/sto-3g").energy(xyz) == pytest.approx(
        -1.1167, abs=1e-4
    )


@pytest.mark.parametrize("smiles", ["O", "[OH-]", "[CH2]"])
def test_an_ase_calculator_gets_the_charge_and_the_spin(smiles):
    own, through_ase = surface(smiles), surface(smiles, TBLITE, level="GFN2-xTB, verbosity=0")
    xyz = own.geometry[None]
    assert through_ase.energy(xyz) == pytest.approx(own.energy(xyz), abs=1e-5)


def test_a_diatomic_on_xtb_agrees_with_its_own_curve_within_3_standard_errors():
    result = pins.partition_function("smiles:[C-]#[O+]", 2000, engine="xtb", spin="none", **QUICK)
    potential, r = surface("[C-]#[O+]"), np.linspace(0.9, 1.5, 121)
    energies = potential.energy(r[:, None, None] * np.array([[0, 0, 0], [0, 0, 1]]))
    beta, mass = pins.units.beta_of(2000), exact_models.reduced(*potential.daltons)
    weights = (
        4 * math.pi * r**2 * ANGSTROM**3 * np.exp(-beta * (energies - result.surrogate["minimum"]))
    )
    exact = (mass / (2 * math.pi * beta)) ** 1.5 * np.trapezoid(weights, r)
    assert abs(result.q[0] - exact) < 3 * result.q_error[0] + 1e-4 * exact  # and the grid's ends
    assert 0 <= energies.min() - result.surrogate["minimum"] < 2e-5


def test_the_command_stores_the_engine_and_repeats(pins_command, tmp_path):
    (tmp_path / "ion.xyz").write_text("2\n\nO 0 0 0\nH 0 0 1\n")
    words = ["--engine", "xtb", "--charge", "-1", "-T", 1000, "--beads", 2, "--zero", "minimum"]
    done = pins_command("run", "ion.xyz", *words, "--out", "out", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "leave out that of this level of theory" in done.stdout and "charge -1" in done.stdout
    stored = json.loads((tmp_path / "out" / "result.json").read_text())
    assert (stored["engine"]["name"], stored["engine"]["level"]) == ("xtb", "GFN2-xTB")
    assert stored["engine"]["version"].startswith("tblite ") and stored["target_error"] == 0.01
    assert pins.partition_function(tmp_path / "out" / "job.toml") == pins.load_result(
        tmp_path / "out"
    )
    assert pins.resume(tmp_path / "out", error="0.2%").target_error == 0.002


def test_smiles_with_a_slash_is_no_path(tmp_path):
    stop = type("Now", (), {"is_set": lambda self: True})()
    settings = api.Settings.of(
        potential="smiles:F/C=C/F", temperatures=300, engine="xtb", out=tmp_path
    )
    assert not api.run_job(settings, api.resolve("job", "run"), None, stop).finished
    assert 'surface = "smiles:F/C=C/F"' in (tmp_path / "job.toml").read_text()


def test_a_surface_file_names_an_engine(tmp_path):
    (path := tmp_path / "oh.toml").write_text(
        'engine = "xtb"\nstructure = "smiles:[OH]"\nelectronic_levels = [[2, 0], [2, "139 cm-1"]]'
    )
    found = pins.load_surface(path)
    assert found.engine["multiplicity"] == 2 and len(found.electronic_levels) == 2
    assert not found.assumptions
    path.write_text(
        'engine = "xtb"\natoms = ["O", "O"]\ngeometry = [[0,0,0],[0,0,1.2]]\nmultiplicity = 3'
    )
    assert pins.load_surface(path).electronic_degeneracy == 3
    with pytest.raises(pins.InputError, match="is for fitted surfaces"):
        pins.check_surface(path)


@pytest.mark.parametrize(
    ("smiles", "kinds"),
    [
        ("O=O", ["triplet"]),
        ("[OH]", ["orbital_degeneracy"]),
        ("[O][O]", []),
        ("[CH3]", []),
        ("C[CH]", ["high_spin"]),
    ],
)
def test_a_doubtful_degeneracy_is_said(smiles, kinds):
    assert [each.kind for each in surface(smiles).assumptions] == kinds


OWN_CALCULATOR = """
import os
from ase.calculators.morse import MorsePotential
def make():
    assert "pins-" not in os.getcwd() or os.environ["OMP_NUM_THREADS"] == "1"
    return MorsePotential(epsilon=4, r0=float(os.environ["BOND"]), rho0=2, rcut1=5, rcut2=6)
"""


def test_a_calculator_that_changes_unseen_gets_no_stale_call(tmp_path, monkeypatch):
    (tmp_path / "own_calculator.py").write_text(OWN_CALCULATOR)
    monkeypatch.syspath_prepend(tmp_path)
    found = []
    for bond in (1.0, 1.1):
        monkeypatch.setenv("BOND", str(bond))
        found.append(surface("F", "ase:own_calculator:make", charge=1))
    assert found[0].fingerprint != found[1].fingerprint and found[0].energy_and_gradient
    assert found[0].assumptions[0].kind == "calculator_state"


def test_a_calculator_in_a_surface_file_gets_the_multiplicity(tmp_path):
    (path := tmp_path / "a.toml").write_text(
        'atoms = ["C", "H", "H"]\ncalculator = "tblite.ase:TBLite"\nmultiplicity = 3\n'
        "parameters = { verbosity = 0 }"
    )
    own, from_file = surface("[CH2]"), pins.load_surface(path)
    xyz = own.geometry[None]
    assert from_file.energy(xyz) * pins.units.ELECTRONVOLT == pytest.approx(
        own.energy(xyz), abs=1e-5
    )


def test_a_molecule_that_rearranges_is_named():
    with pytest.raises(pins.SurfaceError, match=r"rearranges.*N1-H\d+ broke and O\d-H\d+ formed"):
        pins.partition_function("smiles:[NH3+]CC([O-])=O", 300, engine="xtb", **QUICK)


def test_a_molecule_that_breaks_is_named():
    with pytest.raises(pins.SurfaceError, match=r"breaks.*H1-H2 broke"):
        options = {"engine": "pyscf", "level": "hf/sto-3g", "multiplicity": 3}
        pins.partition_function("smiles:[H][H]", 300, **options, **QUICK)


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("smiles:O", {}, "engine=.xtb"),
        ("smiles:O", {"engine": "xbt"}, "Did you mean xtb"),
        ("smiles:O", {"engine": "xtb", "level": "b3lyp"}, "gfn2 or gfn1"),
        ("smiles:O", {"engine": "xtb", "multiplicity": 2}, "10 electrons"),
        ("smiles:O", {"engine": "xtb", "charge": "one"}, "whole number"),
        ("smiles:O", {"engine": "pyscf"}, "a method and a basis"),
        ("smiles:O", {"engine": "pyscf", "level": "ccsd/sto-3g"}, "cannot do ccsd"),
        ("smiles:O", {"engine": "pyscf", "level": "b2plyp/sto-3g"}, "cannot do b2plyp"),
        ("smiles:O", {"engine": "pyscf", "level": "hf/none"}, "cannot do hf/none"),
        ("smiles:O", {"engine": "ase:nowhere:Else"}, "no calculator"),
        ("smiles:O", {"engine": "xtb:gfn1"}, "level=.gfn1"),
        ("smiles:O", {"engine": TBLITE, "level": "charge=1"}, "agree with `charge`"),
        ("CCO", {"engine": "xtb"}, "as in smiles:CCO"),
        ("absent.xyz", {"engine": "xtb"}, "Cannot read"),
        ("h2o", {"charge": 1}, "is a surface already"),
    ],
)
def test_bad_input_is_refused(name, options, cause):
    with pytest.raises(pins.InputError, match=cause):
        pins.partition_function(name, 300, **options)


@pytest.mark.parametrize(
    ("module", "engine", "line"),
    [
        ("tblite.interface", "xtb", "tblite"),
        ("pyscf", "pyscf", "pyscf"),
        ("rdkit.Chem", "xtb", "rdkit"),
    ],
)
def test_a_missing_package_gets_its_install_line(module, engine, line, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(pins.InputError, match=f"pip install {line}$"):
        surface("O", engine, level="hf/sto-3g" if engine == "pyscf" else None)


class Moody:
    """A Morse curve whose first attempt always fails, and the second at a share of the bonds."""

    def __init__(self, share):
        self.share = share

    def calculator(self, request):
        def never(xyz):
            return math.nan, None

        def mostly(xyz):
            assert "pins-engine-" in os.getcwd() and os.getcwd().endswith(str(os.getpid()))
            if (1e6 * math.dist(*xyz)) % 1 < self.share:
                raise ArithmeticError("SCF not converged")
            return morse(xyz[None])[0], None

        return Calculator([never, mostly], "morse", "1.0", has_gradient=False)


@pytest.fixture
def moody(monkeypatch, tmp_path):
    def run(engine, **options):
        registry = api.installed()
        monkeypatch.setattr(registry, "entries", list(registry.entries))
        hook = pins.provides(pins.Component("moody", lambda: engine))
        registry.add(type("Plugin", (), {"pins_engines": staticmethod(hook)}), "test")
        (tmp_path / "hf.xyz").write_text("F 0 0 0\nH 0 0 1.06")
        return pins.partition_function(
            tmp_path / "hf.xyz", 1000, engine="moody", **QUICK, **options
        )

    return run


def test_failures_are_retried_counted_and_named(moody):
    result = moody(Moody(0.02), error="20%")
    [row], n_failed = result.rows, result.surrogate["failed_calls"]
    [told] = [each for each in row.notices if each.kind == "failed_calls"]
    assert 0 < n_failed == told.values["count"] < row.pes_calls / 10
    assert "failed 2 times (SCF not converged) at [F " in told.text
    potential = api.load_potential("smiles:F", options={"engine": "xtb"})
    exact = exact_models.radial_q(
        lambda r: morse(r[:, None, None] * np.eye(2, 3, 1) * [0, 1, 0]),
        exact_models.reduced(*potential.daltons),
        4.0,
        1000,
        1,
    )
    assert abs(row.q / result.spin_factor - exact) < 3 * row.q_error / result.spin_factor


@pytest.mark.parametrize("surrogate", ["on", "off"])
def test_an_engine_that_mostly_fails_gives_no_number(moody, surrogate):
    with pytest.raises(pins.SurfaceError, match="SCF not converged"):
        moody(Moody(0.6), surrogate=surrogate)


def test_an_engine_has_one_thread(moody):
    class Counting:
        def calculator(self, request):
            def attempt(xyz):
                raise RuntimeError(
                    f"{max(each['num_threads'] for each in threadpool_info())} thread"
                )

            return Calculator([attempt], "none", "1.0")

    surface("O")  # so that OpenMP is loaded
    with pytest.raises(pins.SurfaceError, match=r"\(1 thread\)"):
        moody(Counting())
