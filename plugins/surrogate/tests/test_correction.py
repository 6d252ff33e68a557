"""Q, E0 and tables through a stand-in, good and bad, against exact and independent values."""

import math
from dataclasses import replace

import numpy as np
import pytest

import pins_core as pins
from pins_core import api
from pins_core.units import WAVENUMBER
from pins_surrogate.calculation import Surrogate
from support import exact_models, valence_models
from support.published import path_integral
from table_calibration import z_scores

ON = {"seed": 1, "workers": 1, "backend": "threads"}


@pytest.fixture(scope="module")
def morse():
    return exact_models.morse()


def test_water_takes_a_few_hundred_calls_and_agrees_within_3_standard_errors():
    result = pins.partition_function("h2o", 1000, surrogate="on", spin="none", **ON)
    (known, known_error), [row] = path_integral("h2o", 1000), result.rows
    assert abs(row.q - known) < 3 * math.hypot(row.q_error, known_error)
    assert result.target_error == 0.01 and row.target_met
    assert row.pes_calls < 500 and row.surrogate_calls > 100_000
    assert result.surrogate["bonds"] == [[1, 2], [1, 3]] and "stand-in fitted to" in str(result)
    assert [each.kind for each in row.notices] == ["bare_copies"]
    assert pins.Result.from_dict(result.to_dict()) == result


@pytest.mark.parametrize("beads", [None, 1, 11])
def test_a_bad_stand_in_costs_calls_and_agrees_within_3_standard_errors(morse, beads):
    """With one unknown it is the generic force field, which nothing has fitted."""
    options = exact_models.BARE | ON | {"beads": beads, "error": "1%"}
    [bad] = pins.partition_function(morse.potential, 500, integrand=Surrogate(1), **options).rows
    assert abs(bad.q - morse.exact(500, beads)) < 3 * bad.q_error
    assert bad.target_met and bad.pes_calls > 400


def test_a_bad_stand_in_gives_e0_within_3_standard_errors(morse):
    potential = replace(morse.potential, zero_point_energy=None)
    exact = pins.zero_point(potential).zero_point_energy
    result = pins.partition_function(potential, 1000, integrand=Surrogate(1), beads=1, **ON)
    error = result["zero_point_error"][0] / result.q[0] * 1000 * 0.6950348  # cm-1 / K
    assert abs(result.zero_point_energy - exact) < 3 * error
    assert abs(result.harmonic_model["frequencies"][0] / 2 - exact) > 20 * error


def test_zpe_is_corrected_and_agrees_with_the_stated_value_within_3_standard_errors():
    found = pins.zero_point("h2o", surrogate="on", error=0.5, **ON)
    assert abs(found.zero_point_energy - found.stated) < 3 * found.error + 0.05
    assert found.error_parts["correction"] > 0 and found.pes_calls < 500 < found.surrogate_calls


def test_a_bad_stand_in_gives_a_table_within_4_standard_errors(morse):
    options = exact_models.BARE | ON | {"integrand": Surrogate(1), "error": "3%"}
    table = pins.partition_table(morse.potential, "500:1000:250", **options)
    rest = pins.zero_point(morse.potential).zero_point_energy * WAVENUMBER
    scores = z_scores(morse, table, ("q", "cp", "entropy", "enthalpy"), rest)
    assert np.abs(list(scores.values())).max() < 4
    # The correction is most of the error, and that is not lost on the way to the table.
    assert np.all(table.q_error / table.q > 0.002)


def test_a_wall_inside_the_routine_is_corrected_within_3_standard_errors(morse):
    def walled(xyz):
        bond = np.linalg.norm(xyz[:, 0] - xyz[:, 1], axis=1)
        return np.where(bond < 2.2, morse.potential.energy(xyz), np.inf)

    potential = replace(morse.potential, energy=walled, geometry=[[0, 0, 0], [0, 0, 2]])
    options = exact_models.BARE | ON | {"beads": 1, "error": "1%"}
    [row] = pins.partition_function(potential, 2000, surrogate="on", **options).rows
    exact = exact_models.radial_q(
        exact_models.morse_curve, exact_models.reduced(1, 7), 2.2, 2000, 1
    )
    assert abs(row.q - exact) < 3 * row.q_error
    assert abs(row.q - morse.exact(2000, 1)) > 10 * row.q_error


@pytest.mark.slow
def test_paths_may_come_from_nested_runs(morse):
    options = exact_models.BARE | ON | {"beads": 2, "prior": "ring", "live": 60, "steps": 8}
    [row] = pins.partition_function(morse.potential, 1500, integrand=Surrogate(2), **options).rows
    assert row.nested_iterations and abs(row.q - morse.exact(1500, 2)) < 3 * row.q_error


def test_a_torsion_without_a_gradient_or_a_geometry_agrees_within_3_standard_errors():
    options = valence_models.FROM_THE_MINIMUM | ON
    result = pins.partition_function(valence_models.molecule("OO"), 1000, surrogate="on", **options)
    assert (
        abs(valence_models.z_score(result.rows[0], *valence_models.known_log_q("peroxide", 1000)))
        < 3
    )
    assert result.structure["symmetry_number"] == 2 and result.rows[0].pes_calls < 3000


@pytest.mark.parametrize(
    ("options", "cure"),
    [
        ({"surrogate": "perhaps"}, "auto, on, off"),
        ({"estimator": "thermal"}, "partition_table"),
        ({"states": "bound"}, "states=.confined"),
        ({"integrand": "primitive"}, "surrogate=.off"),
        ({"max_calls": 50}, "max_calls=50 is too few"),
    ],
)
def test_what_it_cannot_do_is_refused(options, cure):
    with pytest.raises(pins.InputError, match=cure):
        pins.partition_function("mgh", 1000, **{"surrogate": "on", **ON, **options})


def test_a_complex_needs_its_bonds_stated():
    def energy(xyz):
        return 0.002 * (1 - np.exp(7 - np.linalg.norm(xyz[:, 0] - xyz[:, 1], axis=1))) ** 2

    units = {"length_unit": "bohr", "energy_unit": "hartree", "geometry": [[0, 0, 0], [0, 0, 7]]}
    dimer = pins.Potential(name="dimer", atoms=["Ar", "Ar"], energy=energy, **units)
    options = exact_models.BARE | ON | {"beads": 1, "wall": "9 bohr"}
    with pytest.raises(pins.InputError, match="list its `bonds`"):
        pins.partition_function(dimer, 100, surrogate="on", **options)
    [row] = pins.partition_function(
        replace(dimer, bonds=[[1, 2]]), 100, surrogate="on", **options
    ).rows
    [direct] = pins.partition_function(dimer, 100, **options).rows
    assert abs(row.q - direct.q) < 3 * math.hypot(row.q_error, direct.q_error)
    assert api.resolve("integrand", "surrogate").name == "surrogate"
