"""The conformance kit that the packages of surfaces use."""

import runpy
from dataclasses import replace

import numpy as np
import pytest

import pins_core as pins
from pins_builtin.authoring.commands import package_files
from pins_core.testing import PotentialTests
from support import ROOT

MODEL = runpy.run_path(ROOT / "examples" / "model.py")["energy"]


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
