"""`pins check`."""

import json
import os
import threading
from dataclasses import replace

import numpy as np
import pytest

import pins_core as pins
from pins_builtin.authoring.routine import N_THREADS
from pins_core.inputs.problem import load_potential
from support.checking import checked, valence, water
from support.guests import install
from support.mishaps import DEADLINE, potential

MILLISECOND_BATCHES = """
    import itertools, time, types
    from pins_builtin.authoring import routine
    clock = itertools.count(0, 1e-3).__next__
    routine.time = types.SimpleNamespace(**vars(time) | {"perf_counter": clock})
"""


def test_the_command_describes_water(pins_command, tmp_path):
    env = install(tmp_path, "steady", MILLISECOND_BATCHES)
    done = pins_command("check", "h2o", "--json", "--seed", 1, env=env)
    report = json.loads(done.stdout)
    assert (done.returncode, report["symmetry_number"]) == (0, 2)
    assert {finding["status"] for finding in report["findings"]} == {"ok"}
    assert report["seconds_per_call"] == pytest.approx(1e-3 / 4096)
    (well,) = report["wells"]
    assert report["minimum"] == pytest.approx(0.027994, abs=1e-5)
    assert well["distances"]["1-2"] == pytest.approx(0.9578364, abs=1e-5)
    assert well["angles"]["2-1-3"] == pytest.approx(104.50776, abs=1e-3)
    assert well["frequencies"] == pytest.approx([1649.50, 3833.79, 3945.36], abs=0.02)


@pytest.mark.parametrize(
    ("changes", "topic", "words"),
    [
        ({"length_unit": "bohr"}, "units", 'length_unit = "angstrom"'),
        ({"energy_unit": "kJ/mol"}, "units", 'energy_unit = "cm-1"'),
        pytest.param({"zero_point_energy": 0.02}, "zero point", "pins zpe", marks=pytest.mark.slow),
    ],
)
def test_a_slip_of_unit_is_named(changes, topic, words):
    report, faults = checked(replace(load_potential("h2o"), **changes))
    assert not report.ok
    assert words in faults[topic]


@pytest.mark.slow
@pytest.mark.parametrize("unit", ["hartree", "eV", "kcal/mol", "kJ/mol"])
@pytest.mark.parametrize("stated", ["cm-1", "hartree", "eV", "kcal/mol", "kJ/mol"])
def test_every_slip_of_the_energy_unit_is_named(unit, stated):
    factor = pins.units.WAVENUMBER / pins.units.ENERGIES[unit]
    report, faults = checked(water(lambda xyz: factor * valence(xyz), energy_unit=stated))
    assert report.ok == (unit == stated)
    assert report.ok or f'"{unit}"' in faults["units"]


@pytest.mark.slow
def test_a_routine_that_wants_its_first_atom_at_the_origin():
    report, faults = checked(water(lambda xyz: valence(xyz * [[0], [1], [1]])))
    assert not report.ok
    assert set(faults) == {"translation"}


@pytest.mark.slow
def test_a_routine_that_is_not_isotropic():
    report, faults = checked(water(lambda xyz: valence(xyz * [1, 1, 1.02])))
    assert not report.ok
    assert set(faults) == {"rotation"}


def test_a_false_claim_of_thread_safety(tmp_path):
    """Each of the check's threads stores its geometries before any of them reads its own back."""
    shared, serial, together = {}, threading.get_ident(), threading.Barrier(N_THREADS)

    def energy(xyz):
        shared["xyz"] = xyz
        if threading.get_ident() != serial:
            together.wait(DEADLINE)
            (tmp_path / "met").touch()
        return valence(np.resize(shared["xyz"], xyz.shape))

    report, faults = checked(water(energy, thread_safe=True))
    assert not report.ok
    assert set(faults) == {"threads"}
    assert (tmp_path / "met").exists()


def test_a_routine_that_ends_its_process():
    report, faults = checked(water(lambda xyz: os._exit(3), thread_safe=False))
    assert not report.ok
    assert "status 3" in faults["calls"]


@pytest.mark.parametrize(
    ("changes", "status", "words"),
    [
        ({}, "warning", "cannot be 1"),
        ({"charge": -1}, "ok", "charge is -1, and the electronic degeneracy 1."),
        ({"electronic_levels": [[2, 0], [2, "139 cm-1"]]}, "ok", "degeneracy 2, 2 at 139 cm-1"),
    ],
)
def test_the_electrons_are_shown_on_any_backend(changes, status, words):
    radical = potential(atoms=["O", "H"], **changes)
    report = pins.check_surface(radical, seed=1, backend="threads")
    (finding,) = (each for each in report.findings if each.topic == "electrons")
    assert report.ok and finding.status == status and words in finding.text


@pytest.mark.slow
def test_a_hole_that_ends_in_nan_where_atoms_meet_gets_a_domain():
    def energy(xyz):
        r = np.linalg.norm(xyz[:, 1] - xyz[:, 0], axis=1)
        q = 1 - 0.97 / np.where(r < 0.02, np.nan, r)
        return 2e5 * q**2 + 5e4 * q**3

    report, _ = checked(replace(water(energy, thread_safe=True), atoms=["F", "H"]))
    assert report.wells[0].distances["1-2"] == pytest.approx(0.97)
    assert not report.ok and "min = " in report.proposed_domain
