"""`pins new`, and the conformance kit that its packages use."""

import os
import runpy
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

import pins_core as pins
from pins_builtin.authoring.commands import new, package_files
from pins_core.testing import PotentialTests
from support import ROOT

MODEL = runpy.run_path(ROOT / "examples" / "model.py")["energy"]


@pytest.mark.parametrize(
    "language",
    [
        "numba",
        pytest.param("fortran", marks=pytest.mark.fortran),
        pytest.param("c", marks=pytest.mark.c),
    ],
)
def test_a_new_package_builds_and_passes_its_own_tests(tmp_path, language):
    package = tmp_path / "My-PES"
    CliRunner().invoke(new, [str(package), "--language", language], catch_exceptions=False)
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel"], cwd=package)
    (wheel,) = package.glob("dist/pins_my_pes-*.whl")
    subprocess.run([sys.executable, "-m", "zipfile", "-e", wheel, tmp_path / "site"], check=True)
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-W", "error"],
        cwd=package,
        env=os.environ
        | {"PYTHONPATH": str(tmp_path / "site"), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0 and "7 passed" in done.stdout, done.stdout


@pytest.mark.parametrize("name", ["h2o", "core", "water", "a b", 'x"y', "full"])
def test_a_name_that_cannot_work_is_refused_and_nothing_is_lost(tmp_path, name):
    (tmp_path / "full").mkdir()
    (tmp_path / "full" / "README.md").write_text("mine")
    with pytest.raises(pins.InputError):
        CliRunner().invoke(new, [str(tmp_path / name)], catch_exceptions=False)
    assert [path.read_text() for path in tmp_path.rglob("*") if path.is_file()] == ["mine"]


def bond(xyz, atom):
    return np.linalg.norm(xyz[:, atom] - xyz[:, 0], axis=1)


@pytest.mark.parametrize(
    ("test", "changes"),
    [
        ("reproduces_its_check_points", {"energy": lambda xyz: MODEL(xyz) + 1e-4}),
        ("gives_the_same_energy_in_any_batch", {"energy": lambda xyz: MODEL(xyz) + len(xyz)}),
        ("ignores_translation_and_rotation", {"energy": lambda xyz: MODEL(xyz) + xyz[:, 0, 0]}),
        ("ignores_translation_and_rotation", {"energy": lambda xyz: MODEL(xyz * [1, 1, 1.01])}),
        ("ignores_exchange_of_like_atoms", {"energy": lambda xyz: MODEL(xyz) + bond(xyz, 1)}),
        ("has_a_well_that_suits_its_zero_point_energy", {"zero_point_energy": 9200}),
        ("has_a_well_that_suits_its_zero_point_energy", {"length_unit": "bohr"}),
    ],
)
def test_the_kit_catches_a_fault(tmp_path, test, changes):
    points = tmp_path / "points.csv"
    points.write_text(package_files("x", "numba")["tests/check_points.csv"])
    units = {"length_unit": "angstrom", "energy_unit": "cm-1", "zero_point_energy": 4600}
    sound = pins.Potential(name="x", atoms=["O", "H", "H"], energy=MODEL, **units)

    def run(potential):
        kit = type("Kit", (PotentialTests,), {"surface": potential, "check_points": points})
        getattr(kit(), f"test_{test}")()

    run(sound)
    with pytest.raises(AssertionError):
        run(replace(sound, **changes))
