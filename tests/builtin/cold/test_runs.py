"""Cold runs, against HITRAN, the CDMS and sums over levels that another method found."""

import json
import shutil
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import pins_core as pins
from pins_builtin.cold import molecule
from pins_builtin.cold.model import LevelModel
from pins_builtin.estimators.quantities import PartitionEstimator
from pins_core.api import Calculation, load_potential
from support import DATA, valence_models
from support.cold_models import hydrogen, hydrogen_q, triangle, triatomic
from support.published import cold

QUICK = {"error": "2%", "seed": 3}
C2 = 1.438777  # K cm


@cache
def run(name, *temperatures, **options):
    return pins.partition_function(name, temperatures, **QUICK | options)


def kinds(row):
    return {each.kind for each in row.notices}


@pytest.fixture
def unmatched(monkeypatch):
    """The rotor by itself, with no paths and so no noise."""
    monkeypatch.setattr(
        "pins_builtin.cold.planning.LevelModel", lambda *x: LevelModel(*x[:5], True)
    )


@pytest.mark.parametrize(
    ("name", "isotopologue", "tolerance"),
    [
        ("h2o", "1H2-16O", 2e-3),
        ("ch4", "12C-1H4", 2e-3),
        *[("nh3", each, 5e-3) for each in ("14N-1H3", "14N-1H2-2H", "14N-1H-2H2", "14N-2H3")],
    ],
)
def test_the_rotor_gives_the_databases_q(name, isotopologue, tolerance, unmatched):
    potential, expected = load_potential(name, isotopologue), cold(isotopologue)
    stated = replace(potential, zero_point_energy=potential.zero_point_energy or 6500.0)  # unused
    result = pins.partition_function(stated, list(expected), seed=3)
    assert result.q == pytest.approx(list(expected.values()), rel=tolerance)


def test_matched_rows_are_within_3_standard_errors_and_name_their_method():
    expected = cold("1H2-16O")
    result = run("h2o", *expected, 1000)
    assert np.all(np.abs(result.q[:-1] - list(expected.values())) < 3 * result.q_error[:-1])
    assert result["method"].tolist() == ["rotor"] * len(expected) + ["path integral"]
    assert abs(result.cold["miss"]) < 3 * result.cold["miss_error"] + 2e-3
    assert "join at 237 K" in str(result) and "  rotor\n" in str(result)
    assert pins.Result.from_dict(json.loads(json.dumps(result.to_dict()))) == result


def test_the_paths_at_the_join_move_a_rotor_that_is_off(monkeypatch):
    """Constants 2 % too large, with doubts to match, take 3 % from a warm Q."""

    def spoilt(*arguments, found=molecule.rotor_constants):
        own = found(*arguments)
        return replace(own, mu=1.02 * own.mu, doubts=0.02 * own.mu)

    monkeypatch.setattr(molecule, "rotor_constants", spoilt)
    result = pins.partition_function("h2o", 70, error="1%", seed=3)
    assert result.q_error[0] < 0.01 * result.q[0] and result.cold["miss"] < -0.015
    assert abs(result.q[0] - cold("1H2-16O")[70]) < 3 * result.q_error[0]


@pytest.mark.parametrize(("atoms", "even", "odd"), [("HH", 1, 3), ("DD", 6, 3), ("HD", 6, 6)])
def test_a_diatomic_has_its_exact_levels(atoms, even, odd):
    potential, temperatures = hydrogen(list(atoms)), [1, 20, 50, 100]
    result = pins.partition_function(potential, temperatures, seed=3)
    assert result.q == pytest.approx(
        [hydrogen_q(potential, t, even, odd) for t in temperatures], rel=1e-6
    )
    assert set(result["method"]) == {"levels"} and result.warnings == []


def test_exchange_corrects_the_path_integral_within_3_standard_errors():
    potential = hydrogen()
    [row] = pins.partition_function(potential, 130, prior="guided", error="1.5%", seed=3).rows
    right, without = hydrogen_q(potential, 130, 1, 3), hydrogen_q(potential, 130, 2, 2)
    assert row.method == "path integral" and "exchange" not in kinds(row)
    assert abs(row.q - right) < 3 * row.q_error < abs(row.q - without)


def test_bound_levels_have_exchange_and_count_from_their_own_ground():
    potential = hydrogen(dissociation_energy=39900, zero_point_energy=2170.0)  # 0.2 too low
    result = pins.partition_function(potential, [1, 100], states="bound", seed=3)
    assert result.q == pytest.approx([hydrogen_q(potential, t, 1, 3) for t in (1, 100)], rel=1e-6)


@pytest.mark.parametrize(("spin", "even", "odd"), [("astro", 0.25, 0.75), ("none", 1, 1)])
def test_the_other_spin_conventions(spin, even, odd):
    result = pins.partition_function(hydrogen(), 40, spin=spin, seed=3)
    assert result.q[0] == pytest.approx(hydrogen_q(hydrogen(), 40, even, odd), rel=1e-6)


def test_the_thermal_estimator_has_the_derivatives_of_the_levels():
    result = pins.partition_function(hydrogen(), 50, estimator="thermal", seed=3)
    low, own, high = (
        np.log(hydrogen_q(hydrogen(), t, 1, 3)) for t in 50 * np.exp([-1e-3, 0, 1e-3])
    )
    slope, bend = (high - low) / 2e-3, (high - 2 * own + low) / 1e-6
    assert result["internal_energy"][0] == pytest.approx(8.3144626 * 50 * (slope + 1.5), rel=1e-5)
    assert result["cv"][0] == pytest.approx(8.3144626 * (slope + bend + 1.5), rel=1e-5)


def test_waters_spin_isomers_add_up_and_tend_to_three_to_one():
    whole, ortho, para = (run("h2o", 1, 20, 1000, spin_isomer=x) for x in (None, "Ortho", 0))
    assert ortho.q + para.q == pytest.approx(whole.q, rel=1e-4)
    assert ortho.q[2] / para.q[2] == pytest.approx(3)
    lowest_ortho = -np.log(ortho.q[0] / 9) / C2  # J = 1, at 23.794 cm-1
    assert abs(lowest_ortho - 23.794) < 3 * ortho.q_error[0] / ortho.q[0] / C2
    assert "spin isomer ortho alone" in str(ortho) and para.cold["warm_share"] == 0.25


def test_a_forbidden_ground_level_is_named_and_can_be_counted_from():
    potential = triangle(charge=1, zero_point_energy=4055.9, zero_point_error=0.3)
    default, lowest = (
        pins.partition_function(potential, [296, 1], zero=x, **QUICK) for x in (None, "lowest")
    )
    offset, (_, b, c) = default.cold["lowest_level"], lowest.cold["rotational_constants"]
    assert offset == pytest.approx(b + c, rel=3e-3)  # J = K = 1, less its distortion
    assert kinds(default.rows[0]) == {"forbidden_level"} and f"{offset:.4g} cm-1" in str(default)
    assert lowest.q == pytest.approx([default.q[0] * np.exp(C2 * offset / 296), 6], rel=1e-5)
    assert lowest.warnings == [] and "the lowest level that exists, 4122" in str(lowest)


def test_ammonias_splitting_is_computed_within_2_of_its_errors(unmatched):
    potential = replace(load_potential("nh3"), tunnelling_splitting=None)
    result = pins.partition_function(potential, 10, seed=3)
    assert abs(result.cold["splitting"] - 0.7934) < 2 * result.cold["splitting_error"] < 0.5
    assert abs(result.q[0] - cold("14N-1H3")[10]) < 2 * result.q_error[0]
    assert result.rows[0].target_met is None and "rotor_error" in kinds(result.rows[0])


def test_a_stated_splitting_belongs_to_its_own_nuclei():
    own = replace(load_potential("nh3"), tunnelling_splitting=0.8)
    assert own.stated_splitting == 0.8 and own.isotopologue("ND3").stated_splitting is None
    assert own.isotopologue("15NH3").isotopologue("14NH3").stated_splitting == 0.8
    assert load_potential("nh3", "NDH2").stated_splitting == 0.4059
    for wrong in -1, "wide", {"CH4": 1.0}:
        with pytest.raises(pins.InputError, match=r"tunnelling_splitting|not an isotopologue"):
            replace(own, tunnelling_splitting=wrong)


def test_a_rotor_that_misses_the_paths_is_given_up():
    potential = replace(load_potential("h2o"), zero_point_energy=4660.0)  # 22 too high
    cold_row, warm = pins.partition_function(potential, [10, 300], **QUICK).rows
    assert np.isnan(cold_row.q) and cold_row.target_met is False and warm.method == "path integral"
    assert "stated zero_point_energy" in cold_row.warnings[0]


def test_an_open_shell_is_warned_of():
    [row] = pins.partition_function(hydrogen(electronic_degeneracy=3), 20, seed=3).rows
    assert kinds(row) == {"fine_structure", "electronic_symmetry"}


QUASILINEAR = triatomic(["C", "H", "H"], (1.075, 1.075), 134, (6, 6), 0.35)
SPIN_ORBIT = hydrogen(["O", "H"], electronic_levels=[[2, 0], [2, 139]])


@pytest.mark.parametrize(
    ("potential", "options", "words"),
    [
        (QUASILINEAR, {}, "soft vibrations.* down to 110 K"),
        (QUASILINEAR, {"spin_isomer": "para"}, "`spin_isomer` needs the levels"),
        (SPIN_ORBIT, {}, "orbital motion"),
        ("h2o", {"prior": "guided"}, "asks for the path integral"),
        ("h2o", {"beads": 8}, "asks for the path integral"),
        ("h2o", {"temperatures": 2, "zero": "minimum"}, "too small"),
        ("h2o", {"spin_isomer": "meta"}, "takes ortho, para, 0, 1"),
        ("mgh", {"spin_isomer": "ortho"}, "has no spin isomers"),
        ("h2o", {"spin_isomer": "para", "spin": "none"}, "spin=.none"),
        *[("h2o", {"spin_isomer": x}, "such as 3/2") for x in ("1/3", "1/0", -1, "1e9999", "orto")],
    ],
)
def test_refusals(potential, options, words):
    with pytest.raises(pins.InputError, match=words):
        pins.partition_function(potential, **{"temperatures": 10} | QUICK | options)


def test_a_molecule_with_torsions_is_refused_in_the_cold():
    with pytest.raises(pins.InputError, match="since it has torsions"):
        pins.partition_function(valence_models.molecule("OO"), 10, **QUICK)


@pytest.mark.parametrize(("prior", "method"), [(None, "levels"), ("guided", "path integral")])
def test_a_stored_run_remembers_whether_the_prior_was_named(prior, method, tmp_path):
    pins.partition_function("mgh", 60, prior=prior, error="10%", seed=3, out=tmp_path)
    assert pins.load_provenance(tmp_path)["settings"]["prior"] == "guided"
    assert pins.partition_function(tmp_path / "job.toml").rows[0].method == method
    assert pins.resume(tmp_path, error="8%").rows[0].method == method


@pytest.mark.parametrize("sample", sorted((DATA / "stored_cold").iterdir()), ids=lambda x: x.name)
def test_a_frozen_sample_goes_on_within_3_standard_errors(sample, tmp_path):
    potential = replace(load_potential("nh3"), tunnelling_splitting=None)
    result = pins.resume(
        shutil.copytree(sample, tmp_path / "copy"), potential=potential, error="4%"
    )
    assert abs(result.q[0] - cold("14N-1H3")[50]) < 3 * result.q_error[0]
    assert result.cold["splitting"] == pytest.approx(pins.load_result(sample).cold["splitting"])


def stiffening_bend(quartic):
    return triatomic(["Be", "H", "H"], (1.33, 1.33), 180, (2.4, 2.4), 0.12, quartic)


def test_a_quartic_bend_is_in_the_rotors_error_or_rules_it_out(unmatched):
    """The bend's variance falls by 40 %. Paths at 95 K put the rotor 0.3 % too low."""
    plain, stiff = (
        pins.partition_function(replace(stiffening_bend(k), zero_point_energy=2700.0), 95, seed=3)
        for k in (0, 0.6)
    )
    assert plain.q_error[0] / plain.q[0] < 0.002 < 0.003 < stiff.q_error[0] / stiff.q[0]
    with pytest.raises(pins.InputError, match="soft vibrations"):
        pins.partition_function(stiffening_bend(2), 10, seed=3)


def test_a_stop_does_not_bring_back_a_rotor_that_was_given_up(monkeypatch):
    def stop_as_well(self, reason, distrust=Calculation.distrust_model):
        distrust(self, reason)
        self.stopped = True

    monkeypatch.setattr(Calculation, "distrust_model", stop_as_well)
    potential = replace(load_potential("h2o"), zero_point_energy=4660.0)
    for job, temperatures in (pins.partition_function, [10, 300]), (pins.partition_table, "1:300"):
        assert "rotor" not in job(potential, temperatures, error="10%", seed=3)["method"]


def test_an_unknown_spin_matters_only_where_nuclei_exchange():
    heavy, light = (hydrogen([atom] * 2) for atom in ("13N", "14N"))
    [row] = pins.partition_function(heavy, 56, spin="astro", seed=3).rows
    assert row.q == pytest.approx(hydrogen_q(heavy, 56, 0.5, 0.5), rel=1e-6)
    assert pins.partition_function(heavy, 1, spin="none", seed=3).q[0] > 1
    assert pins.partition_function(light, 1, spin="astro", seed=3).q[0] > 0.6
    with pytest.raises(pins.InputError, match="spin of 13N is not known"):
        pins.partition_function(heavy, 1, spin="astro", seed=3)


def test_a_stated_ground_level_that_the_exact_one_replaces_is_told():
    [row] = pins.partition_function(hydrogen(zero_point_energy=2180.0), 20, seed=3).rows
    assert row.notices[0].values["miss"] == pytest.approx(9.78, abs=0.01)


def test_an_estimator_that_extends_another_keeps_its_paths():
    class Doubled(PartitionEstimator):
        def estimate(self, evidence):
            return {"twice": pins.Estimate(2 * evidence[0].q.value, 0.0)}

    result = pins.partition_function("mgh", 60, estimator=Doubled(), error="10%", seed=3)
    assert result["twice"] == 2 * result.q and result.rows[0].method == "path integral"


def test_a_classical_q_out_of_range_is_told():
    with pytest.raises(pins.PinsError, match="try another `zero`"):
        pins.partition_function("h2o", 5, beads=1, **QUICK)


def test_a_wall_between_the_mirror_wells_leaves_no_splitting(unmatched):
    whole = load_potential("nh3")
    narrow = replace(whole.domain.angle_sum[0], max=350)
    domain = replace(whole.domain, angle_sum=[narrow])
    result = pins.partition_function(
        replace(whole, domain=domain, tunnelling_splitting=None), 1, seed=3
    )
    assert "splitting" not in result.cold and result.q[0] == pytest.approx(12)
