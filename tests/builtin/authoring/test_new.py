"""`pins new`."""

import os
import subprocess
import sys

import pytest
from click.testing import CliRunner

import pins_core as pins
from pins_builtin.authoring.commands import new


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
