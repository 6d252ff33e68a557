"""Tables, against closed forms and published values."""

import json

import numpy as np
import pytest

import pins_core as pins
from pins_builtin.tables import TABLE
from pins_core.jobs.job_file import settings_for
from pins_core.jobs.running import run_job
from support import DATA, exact_models
from support.clocks import fix_polls
from support.mishaps import StopAfter
from support.numerics import rms
from table_calibration import CASES, COLUMNS, table_z_scores

QUICK = {"error": "1%", "seed": 1}


def water_cp():
    rows = np.loadtxt(DATA / "water_cp.csv", delimiter=",", skiprows=2)
    return rows[(rows[:, 0] >= 300) & (rows[:, 0] <= 3000)].T


def at(result, name, temperatures):
    return result[name][np.searchsorted(result.temperatures, temperatures)]


@pytest.fixture(scope="module")
def water():
    return pins.partition_table("h2o", "296:3000", error="0.4%", seed=1)


def test_water_meets_the_published_values_within_four_errors(water):
    t, cp = water_cp()
    assert np.all(np.abs(at(water, "cp", t) - cp) < 4 * at(water, "cp_error", t))
    assert np.all(water["cp_error"] < 0.006 * water["cp"])
    # ExoMol POKAZATEL
    t, q = np.array([[296, 1000, 2000], [174.5813, 1218.2729, 5276.3034]])
    assert np.all(np.abs(at(water, "q", t) - q) < 4 * at(water, "q_error", t))
    standard = water.species["standard"]
    assert abs(standard["enthalpy"] - 9904) < 4 * standard["enthalpy_error"] < 80
    assert abs(standard["entropy"] - 188.83) < 4 * standard["entropy_error"] < 0.4


def test_a_table_is_smooth_and_consistent(water):
    t, cp = water.temperatures, water["cp"]
    assert t.tolist() == list(range(296, 3001))
    assert all(row.target_met for row in water.rows) and np.all(water.q_error <= 0.004 * water.q)
    assert np.abs(np.diff(np.log(water.q), 3)).max() < 1e-6
    np.testing.assert_allclose(np.gradient(water["enthalpy"], t)[1:-1], cp[1:-1], rtol=1e-5)
    np.testing.assert_allclose((t * np.gradient(water["entropy"], t))[1:-1], cp[1:-1], rtol=1e-5)
    assert water["pes_calls"].sum() > sum(node.pes_calls for node in water.nodes) > 0


def test_a_long_table_shows_abridged_and_comes_back_from_json(water):
    assert len(str(water).splitlines()) < 32 and " 296 " in str(water)
    assert 5 < water._repr_html_().count("<tr>") < 25
    assert pins.Result.from_dict(json.loads(json.dumps(water.to_dict()))) == water


@pytest.mark.slow
def test_water_at_the_default_error():
    water, (t, cp) = pins.partition_table("h2o", "200:3000", seed=1), water_cp()
    assert np.all(water.q_error <= 1e-3 * water.q)
    np.testing.assert_allclose(at(water, "cp", t), cp, rtol=3e-3)
    standard = water.species["standard"]
    assert abs(standard["enthalpy"] - 9904) < 4 * standard["enthalpy_error"] < 20


@pytest.mark.parametrize("case", ["morse", "springs"])
def test_closed_forms_lie_within_four_errors(case):
    build, first, last = CASES[case]
    for name, z in table_z_scores(build(), first, last, error="0.5%", seed=1).items():
        assert np.abs(z).max() < 4, name


@pytest.mark.slow
@pytest.mark.parametrize("case", ["morse", "springs", "linear", "unlike_wells"])
def test_errors_cover_the_misses_over_seeds(case):
    """The root mean square of 16 honest z-scores exceeds 1.55 once in 700 times."""
    build, first, last = CASES[case]
    runs = [table_z_scores(build(), first, last, error="0.5%", seed=k) for k in range(16)]
    for name in runs[0]:
        for end in (0, 5, -1):
            assert rms([run[name][end] for run in runs]) < 1.55, (name, end)


def test_conventions_change_q_and_leave_the_thermochemistry():
    usual = pins.partition_table("mgh", "500:900:200", **QUICK)
    bare = pins.partition_table("mgh", "500:900:200", **QUICK, **exact_models.BARE)
    factor = 4 * np.exp(739.109 * 1.438776877 / usual.temperatures)
    np.testing.assert_allclose(usual.q, factor * bare.q, rtol=1e-7)
    for name in ("cp", "entropy", "enthalpy"):
        np.testing.assert_allclose(usual[name], bare[name], rtol=1e-7)
    assert any("not that of ExoMol" in warning for warning in bare.warnings)
    assert [warning[:16] for warning in usual.warnings] == ["296 K is outside"]


def test_summed_levels_agree_with_paths_where_all_states_are_bound():
    summed = pins.partition_table("mgh", "300:900:100", states="bound")
    sampled = pins.partition_table("mgh", "300:900:100", error="0.3%", seed=1)
    for name in COLUMNS:
        assert np.all(np.abs(summed[name] - sampled[name]) < 4 * sampled[f"{name}_error"]), name


def test_a_table_resumes_to_the_same_bits_on_another_backend(tmp_path, monkeypatch):
    fix_polls(monkeypatch)
    options = {"temperatures": "600:2000:100", "error": "0.3%", "seed": 2}
    never = StopAfter(10**9)
    whole = run_job(settings_for("table", "mgh", **options, workers=1)[0], TABLE, None, never)
    n_polls = 10**9 - never.n_polls
    for share, backend in ((0.3, "threads"), (0.85, "processes")):
        folder = tmp_path / backend
        settings, _ = settings_for("table", "mgh", **options, workers=1, out=folder)
        assert not run_job(settings, TABLE, None, StopAfter(int(share * n_polls))).finished
        assert not list(folder.glob("*.pf"))
        assert pins.resume(folder, backend=backend, workers=2) == whole


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"temperatures": None}, "needs one range"),
        ({"temperatures": [300, 400, 600]}, "needs one range"),
        ({"temperatures": "3000:200"}, "must rise"),
        ({"temperatures": "0.5:300"}, "outside the method's range"),
        ({"spacing": 1e-9}, "at most 100000 rows"),
        ({"spacing": 0}, "positive number"),
        ({"formation_enthalpy": -45.6}, "with its unit"),
        ({"formation_enthalpy": "3 furlongs"}, "not a unit of energy"),
        ({"species": "two words"}, "no spaces"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(pins.InputError, match=words):
        pins.partition_table("mgh", **{"temperatures": "300:900"} | options)
