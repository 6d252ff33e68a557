"""Surfaces whose functions Numba caches, which it finds again by the names of their modules."""

import os
import subprocess
import sys

import numpy as np
import pytest

import pins_core as pins
from support.mishaps import DEADLINE

HELPER = """import numba
@numba.njit(cache=True)
def spring(r):
    return {} * r * r
"""
SOURCE = """import numba
from springs import spring
@numba.njit(cache=True, nogil=True)
def bond(z):
    return spring(z[1] - z[0])
def energy(xyz):
    z = xyz[:, :, 2].T
    return bond(z.astype("float32") if len(xyz) == 99 else z.copy())  # a late signature
"""
SURFACE = """atoms = ["H", "H"]
source = "bonded.py"
function = "energy"
length_unit = "bohr"
energy_unit = "hartree"
thread_safe = {}
"""
XYZ = np.array([[[0, 0, 0], [0, 0, 2.0]]] * 99)
PLAIN = "import bonded, numpy; print(bonded.energy(numpy.array([[[0, 0, 0], [0, 0, 2.0]]] * 2))[0])"


def write(folder, stiffness, thread_safe="true"):
    folder.mkdir(exist_ok=True)
    (folder / "springs.py").write_text(HELPER.format(stiffness))
    if not (folder / "bonded.py").exists():
        (folder / "bonded.py").write_text(SOURCE)
    (folder / "h2.toml").write_text(SURFACE.format(thread_safe))
    return folder / "h2.toml"


def python(folder, code):
    command, env = [sys.executable, "-c", code], os.environ | {"NUMBA_CACHE_DIR": ""}
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, timeout=DEADLINE)
    assert done.returncode == 0, done.stderr
    return float(done.stdout)


def energies(path):
    energy = pins.load_surface(path).energy
    return [energy(XYZ[:3])[-1], energy(XYZ)[-1]]


def test_a_plain_import_and_a_surface_file_take_turns(tmp_path):
    path = write(tmp_path, 3)
    assert python(tmp_path, PLAIN) == 12
    assert energies(path) == [12, 12]
    late = "import pins_core as p, numpy; e = p.load_surface('h2.toml').energy; "
    late += "print(e(numpy.array([[[0, 0, 0], [0, 0, 2.0]]] * 99))[0])"
    assert python(tmp_path.parent, late.replace("h2.toml", str(path))) == 12  # from the cache
    assert "bonded" not in sys.modules and "springs" not in sys.modules


@pytest.mark.slow
def test_a_module_whose_name_is_taken_spoils_no_cache(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "bonded", np)
    assert pins.load_surface(write(tmp_path, 3)).energy(XYZ[:2])[0] == 12
    assert python(tmp_path, PLAIN) == 12


@pytest.mark.parametrize("thread_safe", ["true", "false"])
def test_an_edited_helper_is_compiled_again(tmp_path, thread_safe, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    for stiffness in (3, 5):
        assert (
            pins.load_surface(write(tmp_path, stiffness, thread_safe)).energy(XYZ[:2])[0]
            == 4 * stiffness
        )
