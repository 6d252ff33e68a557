"""Surface files with Python sources."""

import json
import math
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import pins_core as pins
from pins_core.inputs.problem import load_potential
from support import DATA, ROOT

FROZEN = DATA / "surface_v1"
KEYS = {
    "atoms": '["O", "H", "H"]',
    "source": '"pot.py"',
    "function": '"energy"',
    "length_unit": '"angstrom"',
    "energy_unit": '"cm-1"',
}
BATCHED = """
import numpy as np
def energy(xyz):
    return ((xyz[:, 1] - xyz[:, 0]) ** 2 + 2 * (xyz[:, 2] - xyz[:, 0]) ** 2).sum(axis=-1)
"""
SINGLE = """
def energy(xyz):
    return ((xyz[1] - xyz[0]) ** 2 + 2 * (xyz[2] - xyz[0]) ** 2).sum()
"""
XYZ = np.random.default_rng(1).normal(size=(7, 3, 3))
EXPECTED = ((XYZ[:, 1:] - XYZ[:, :1]) ** 2).sum(axis=2) @ [1, 2]


def write(folder, code=BATCHED, tail="", **changes):
    folder.mkdir(exist_ok=True)
    (folder / "pot.py").write_text(code)
    lines = [f"{key} = {value}" for key, value in (KEYS | changes).items() if value]
    (folder / "pot.toml").write_text("\n".join([*lines, tail]))
    return folder / "pot.toml"


def test_the_frozen_sample_reads_as_it_always_did():
    potential = pins.load_surface(FROZEN / "morse.toml")
    energy = potential.energy(np.array([[[0, 0, 0], [0, 3.13, 0]]]))
    assert energy == pytest.approx([11.2 * (1 - math.exp(-1.22)) ** 2], rel=1e-14)
    assert (potential.name, potential.slug, potential.length_unit) == ("morse", "12C-16O", "bohr")
    assert potential.daltons.tolist() == [12.0, 15.995]
    assert (potential.zero_point_energy, potential.zero_point_error) == (0.134, 0.001)
    assert (potential.dissociation_energy, potential.electronic_degeneracy) == (11.2, 3)
    assert potential.isotopologue("13CO").zero_point_energy == 0.131
    assert potential.domain == pins.Domain(distance=[pins.Distance([1, 2], 1.0, 9)])
    assert potential.thread_safe and "Morse" in potential.citation


def test_every_kind_of_limit_is_read(tmp_path):
    tail = """[domain]
    angle = [{ atoms = [2, 1, 3], min = 60 }]
    angle_sum = [{ angles = [[2, 1, 3], [1, 2, 3]], min = 100, max = 175.5 }]"""
    assert pins.load_surface(write(tmp_path, tail=tail)).domain == pins.Domain(
        angle=[pins.Angle([2, 1, 3], min=60)],
        angle_sum=[pins.AngleSum([[2, 1, 3], [1, 2, 3]], 100, 175.5)],
    )


@pytest.mark.parametrize(
    "code",
    [
        BATCHED,
        SINGLE,
        SINGLE.replace("def", "import numba\n@numba.njit\ndef"),
        SINGLE.replace(".sum()", ".sum(keepdims=True)"),
        BATCHED.replace("axis=-1)", "axis=-1).squeeze()"),
        BATCHED.replace("    return", "    xyz -= xyz[:, :1].copy()\n    return"),
    ],
    ids=["batched", "single", "numba", "array of one", "squeezed", "in place"],
)
def test_any_kind_of_function_gives_its_energies(tmp_path, code):
    xyz = XYZ.copy()
    energy = pins.load_surface(write(tmp_path, code)).energy
    for n in (1, 3, 7):
        np.testing.assert_allclose(energy(xyz[:n]), EXPECTED[:n])
    np.testing.assert_array_equal(xyz, XYZ)


@pytest.mark.parametrize(
    ("changes", "advice"),
    [
        ({"length_unit": None, "lenght_unit": '"bohr"'}, 'Write: length_unit = "bohr"'),
        ({"source": None, "sorce": '"pot.py"'}, 'Write: source = "pot.py"'),
        ({"zpe": "4000"}, "Write: zero_point_energy = 4000"),
        ({"colour": "1"}, "'colour' is not a key"),
        ({"energy_unit": None}, 'energy_unit = "cm-1"'),
        ({"length_unit": '"furlong"'}, 'length_unit = "angstrom"'),
        ({"function": None}, 'function = "pot"'),
        ({"function": '"enrgy"'}, 'function = "energy"'),
        ({"source": None}, "source is missing"),
        ({"source": '"other.py"'}, "holds pot.py"),
        ({"source": '"pot.m"'}, "No installed loader"),
        ({"atoms": '"OHH"'}, 'atoms = ["O", "H", "H"]'),
        ({"atoms": '["O", "H"]'}, "atoms lists 2 atoms"),
        ({"atoms": '["O", "H"]', "code": SINGLE}, "atoms lists 2 atoms"),
        ({"atoms": '["O", "H", "H", "H"]'}, 'atoms = ["O", "H", "H"]'),
        ({"masses": "[16, 1]"}, "masses = [15.994915, 1.007825, 1.007825]"),
        ({"geometry": "[[0, 0, 0], [1, 0, 0]]"}, "geometry has 2"),
        ({"zero_point_energy": '"4638"'}, "a number without quotes"),
        ({"zero_point_energy": "nan"}, "a number without quotes"),
        ({"format": "2"}, "newer"),
        ({"surface": '"h2o"'}, "job file"),
        ({"convention": '"dvr3d"'}, 'convention = "cartesian"'),
        ({"tail": "[domain]\nzero_point_energy = 1"}, "above [domain]: zero_point_energy = 1"),
        ({"tail": "distance = []"}, "[domain] above it"),
        ({"tail": "[domain]\nangles = []"}, "Write: angle = []"),
        ({"tail": "[domain]\nangle = [{ atoms = [2, 1, 3], mn = 9 }]"}, "Write: min = 9"),
        ({"tail": "[domain]\ndistance = [[1, 2]]"}, "distance = [{ atoms = [1, 2], min"),
        ({"tail": "[domain]\ndistance = [{ atoms = [0, 1], max = 2 }]"}, "from 1 to 3"),
        ({"code": "x = 1\ny = x / 0"}, "ZeroDivisionError at line 2 of pot.py"),
        ({"code": "def energy(:"}, "SyntaxError"),
        ({"code": "raise SystemExit"}, "SystemExit"),
    ],
    ids=str,
)
def test_a_slip_is_named_with_the_line_to_write(tmp_path, changes, advice):
    with pytest.raises(pins.InputError) as caught:
        pins.load_surface(write(tmp_path, **changes))
    assert advice in str(caught.value) and "pot.toml" in str(caught.value)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"code": BATCHED.replace("axis=-1)", "axis=-1) + xyz.std()")}, "in a batch"),
        ({"code": "def energy(xyz): pass"}, "gave None"),
        ({"code": "import os\ndef energy(xyz): os._exit(0)", "thread_safe": "false"}, "status 0"),
    ],
)
def test_a_faulty_function_is_refused(tmp_path, changes, cause):
    with pytest.raises(pins.SurfaceError, match=cause):
        pins.load_surface(write(tmp_path, **changes))


def test_a_source_given_as_the_surface_is_told_what_it_needs():
    with pytest.raises(pins.InputError, match=r'source = "ozone\.f90"'):
        load_potential("ozone.f90")


def test_trial_calls_stay_in_the_domain(tmp_path):
    guard = "    assert (np.linalg.norm(xyz[:, 1] - xyz[:, 0], axis=1) >= 1.4).all()\n    return"
    tail = "[domain]\ndistance = [{ atoms = [1, 2], min = 1.4 }]"
    potential = pins.load_surface(write(tmp_path, BATCHED.replace("    return", guard), tail))
    assert len(pins.testing.sample_geometries(potential)) == 5


def neighbourly(folder, scale):
    """A surface that imports a module beside it late, and reads a file at every call."""
    code = BATCHED.replace("return", "import fit; return fit.scale() *")
    path = write(folder, code)
    (folder / "fit.py").write_text("import numpy\ndef scale(): return numpy.loadtxt('scale.dat')")
    (folder / "scale.dat").write_text(str(scale))
    return path


def test_two_surfaces_keep_their_own_modules_and_data(tmp_path):
    before = Path.cwd(), list(sys.path)
    first, second = (pins.load_surface(neighbourly(tmp_path / str(k), k)) for k in (2, 3))
    np.testing.assert_allclose([first.energy(XYZ), second.energy(XYZ)], np.outer([2, 3], EXPECTED))
    assert (Path.cwd(), sys.path) == before and not {"fit", "pot"} & sys.modules.keys()


def test_the_fingerprint_follows_the_content_and_not_the_place(tmp_path):
    path = neighbourly(tmp_path / "here", 2)
    seen = [pins.load_surface(path).fingerprint]
    shutil.copytree(path.parent, tmp_path / "there")
    assert pins.load_surface(tmp_path / "there" / path.name).fingerprint == seen[0]
    for name in ("pot.py", "fit.py", "scale.dat"):
        with (path.parent / name).open("a") as file:
            file.write("\n# edited")
        seen.append(pins.load_surface(path).fingerprint)
    assert len(set(seen)) == 4


def test_files_saved_on_windows_read_alike(tmp_path):
    path = write(tmp_path, length_unit=None, **{"Length-Unit": '"\N{ANGSTROM SIGN}"'})
    for file in (path, tmp_path / "pot.py"):
        file.write_text(file.read_text(), encoding="utf-16", newline="\r\n")
    np.testing.assert_allclose(pins.load_surface(path).energy(XYZ), EXPECTED)


def test_a_source_that_prints_does_not_spoil_json(tmp_path, pins_command):
    model = ROOT / "examples" / "model.py"
    path = write(tmp_path, model.read_text() + "print('hello')", zero_point_energy="4600")
    done = pins_command("run", path, "-T", 2000, "--error", "3%", "--json")
    assert json.loads(done.stdout)["potential"] == "pot" and "hello" in done.stderr


CLAMPED = """
import numpy as np
def energy(xyz):
    r = np.linalg.norm(xyz[:, 1:] - xyz[:, :1], axis=2)
    return 1e5 * ((r[:, 0] - 1) ** 2 + (r[:, 1].clip(1.6, 2.6) - 2) ** 2)
"""


def test_an_atom_counts_though_its_usual_bond_lies_where_the_routine_clamps(tmp_path):
    assert pins.load_surface(write(tmp_path, CLAMPED)).atoms == ["O", "H", "H"]


def test_the_keys_of_an_ion(tmp_path):
    keys = {"charge": "1", "electronic_levels": '[[2, 0], {degeneracy = 2, energy = "1 eV"}]'}
    potential = pins.load_surface(write(tmp_path, **keys))
    assert (potential.charge, potential.electronic_degeneracy) == (1, 2)
    assert potential.electronic_levels[1] == (2, pytest.approx(8065.544))
