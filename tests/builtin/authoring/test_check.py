"""`pins check`, holes, and the symmetry factor of surfaces that are not symmetric."""

import json
import os
import time
import tomllib
from dataclasses import replace

import numpy as np
import pytest

import pins_core as pins
from pins_core.inputs.problem import load_potential

LINE_LISTS = {"nh3": [1761.529, 18276.69], "ch4": [602.867, 8066.422]}
ENTRIES = {"distance": pins.Distance, "angle": pins.Angle, "angle_sum": pins.AngleSum}


def valence(xyz, lengths=(0.96, 0.96)):
    """Water with harmonic bonds and a bend, in angstrom and cm-1."""
    bonds = xyz[:, 1:] - xyz[:, :1]
    r = np.linalg.norm(bonds, axis=2)
    cosine = (bonds[:, 0] * bonds[:, 1]).sum(axis=1) / r.prod(axis=1)
    return 2.1e5 * ((r - lengths) ** 2).sum(axis=1) + 1.9e4 * (cosine + 0.25) ** 2


def water(energy=valence, **changes):
    units = {"length_unit": "angstrom", "energy_unit": "cm-1"}
    return pins.Potential(name="model", atoms=["O", "H", "H"], energy=energy, **(units | changes))


def checked(potential):
    report = pins.check_surface(potential, seed=1, workers=1)
    return report, {each.topic: each.text for each in report.findings if each.status != "ok"}


def pasted(text):
    tables = tomllib.loads(text[text.rindex("[domain]\n") :])["domain"]
    return pins.Domain(**{kind: [ENTRIES[kind](**e) for e in tables[kind]] for kind in tables})


def test_the_command_describes_water(pins_command):
    done = pins_command("check", "h2o", "--json", "--seed", 1)
    report = json.loads(done.stdout)
    assert (done.returncode, report["symmetry_number"]) == (0, 2)
    assert {finding["status"] for finding in report["findings"]} == {"ok"}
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


def test_a_false_claim_of_thread_safety():
    shared = {}

    def energy(xyz):
        shared["xyz"] = xyz
        time.sleep(0)
        return valence(np.resize(shared["xyz"], xyz.shape))

    report, faults = checked(water(energy, thread_safe=True))
    assert not report.ok
    assert set(faults) == {"threads"}


def test_a_routine_that_ends_its_process():
    report, faults = checked(water(lambda xyz: os._exit(3), thread_safe=False))
    assert not report.ok
    assert "status 3" in faults["calls"]


@pytest.mark.parametrize(("lengths", "number"), [((0.95, 0.97), 2), ((0.96, 1.2), 1)])
def test_the_symmetry_factor_of_a_lopsided_surface(lengths, number):
    """Nearly equal bonds make one well that holds both orders; unequal ones hold only one."""
    lopsided = water(lambda xyz: valence(xyz, lengths), thread_safe=True)
    options = {"beads": 1, "zero": "minimum", "error": 0.05, "seed": 1, "workers": 1}
    result = pins.partition_function(lopsided, 1000, spin="astro", **options)
    assert result.spin_factor == 1 / number
    assert any("symmetry factor" in warning for warning in result.warnings)


@pytest.mark.slow
def test_one_order_of_the_nuclei_gives_the_same_q_as_both():
    def both(xyz):
        return np.minimum(valence(xyz, (0.96, 1.3)), valence(xyz, (1.3, 0.96)))

    options = {"beads": 1, "zero": "minimum", "error": 0.01, "seed": 1, "workers": 1}
    first, second = (
        pins.partition_function(water(energy, thread_safe=True), 500, **options)
        for energy in (both, lambda xyz: valence(xyz, (0.96, 1.3)))
    )
    assert abs(first.q[0] - second.q[0]) < 4 * np.hypot(first.q_error[0], second.q_error[0])


@pytest.mark.parametrize(
    ("name", "seed"),
    [
        ("nh3", 0),
        *(pytest.param(n, s, marks=pytest.mark.slow) for n in ("nh3", "ch4") for s in range(1, 7)),
    ],
)
def test_a_hole_is_refused_and_the_proposed_domain_gives_the_right_q(name, seed):
    bare = replace(load_potential(name), domain=pins.Domain(), geometry=None)
    if seed % 2:
        bare = replace(bare, geometry=pins.check_surface(name, seed=1).wells[0].geometry)
    with pytest.raises(pins.HoleError, match=r"has a hole.* at the geometry \[") as refusal:
        pins.partition_function(bare, 300, seed=seed, workers=1)
    mended = replace(bare, domain=pasted(str(refusal.value)))
    result = pins.partition_function(mended, [300, 1000], error=0.01, seed=seed, workers=1)
    assert np.all(np.abs(result.q - LINE_LISTS[name]) < 4 * result.q_error)


@pytest.mark.slow
def test_a_high_false_well_is_a_warning_with_a_domain():
    bare = replace(load_potential("h2o"), domain=pins.Domain())
    report, faults = checked(bare)
    assert report.ok
    assert "hole" in faults["holes"]
    mended = replace(bare, domain=pasted(report.proposed_domain))
    assert 2.0 < mended.domain.distance[0].max < 2.4  # the pass is at 2.2, the false well at 2.55
    assert not checked(mended)[1]
