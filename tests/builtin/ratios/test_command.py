"""`pins ratio` as a job: its JSON, its files, and stopping and going on."""

import csv
import json
import shutil

import numpy as np
import pytest

import pins_core as pins
from pins_core.execution.runner import Runner
from pins_core.jobs.job_file import settings_for
from pins_core.jobs.running import run_job
from support import DATA
from support.cold_models import hydrogen
from support.known_ratios import from_levels
from support.mishaps import StopAfter

QUICK = {"temperatures": [700, 1500], "isotopologue": "HDO D2O", "error": "0.5permil", "seed": 4}


def test_the_command_stores_its_rows_a_polynomial_a_csv_and_a_picture(pins_command, tmp_path):
    options = ["-T", "500:1500", "--error", "1permil", "--seed", 4, "--json", "--out", tmp_path]
    done = pins_command("ratio", "h2o", "--isotopologue", "1H2-18O", "D2O", *options)
    assert done.returncode == 0, done.stderr
    printed, result = json.loads(done.stdout), pins.load_result(tmp_path)
    rows = printed["results"]
    assert [row["isotopologue"] for row in rows] == ["1H2-18O"] * 8 + ["D2O"] * 8
    assert ["ln_clumping_error" in row for row in rows] == [False] * 8 + [True] * 8
    assert result.to_dict() == printed and "1000 ln clumping = " in str(result)
    fit = printed["polynomials"]["D2O"]["ln_beta"]
    curve = np.polyval(fit["coefficients"][::-1], 1000 / result.temperatures[8:]) / 1000
    assert np.all(np.abs(curve - result.ln_beta[8:]) < 1.5 * result.ln_beta_error[8:])
    stored = list(csv.DictReader((tmp_path / "table.csv").read_text().splitlines()))
    assert [float(row["ln_beta_urey"]) for row in stored] == pytest.approx(result["ln_beta_urey"])
    assert pins_command("plot", tmp_path).returncode == 0
    assert sorted(path.stem for path in tmp_path.glob("*.png")) == ["ln_beta", "ln_clumping"]


def test_the_polynomial_holds_between_its_rows():
    parent = hydrogen(["H", "O"])
    result = pins.isotope_ratios(parent, [600, 750, 1000, 1400], isotopologue="1H-18O", seed=4)
    coefficients = result.polynomials["1H-18O"]["ln_beta"]["coefficients"][::-1]
    for t in 670, 850, 1200:
        miss = np.polyval(coefficients, 1000 / t) / 1000 - from_levels(parent, "1H-18O", t)
        assert abs(miss) < 3 * result.ln_beta_error.max()


def test_a_stopped_run_resumes_and_repeats_with_the_same_bits_on_any_backend(tmp_path, monkeypatch):
    monkeypatch.setattr(Runner, "task_seconds", 0.02)
    counter = StopAfter(10**9)
    whole = run_job(*settings_for("ratio", "h2o", **QUICK, workers=1), None, counter)
    for name, n_polls in ("early", 3), ("late", 10**9 - counter.n_polls - 8):
        settings, job = settings_for("ratio", "h2o", **QUICK, workers=1, out=tmp_path / name)
        stopped = run_job(settings, job, None, StopAfter(n_polls))
        assert not stopped.finished and "UNFINISHED" in str(stopped)
        assert pins.resume(tmp_path / name, backend="processes").to_dict() == whole.to_dict()
    assert pins.partition_function(tmp_path / "late" / "job.toml").to_dict() == whole.to_dict()


def test_a_job_file_may_list_the_isotopologues(tmp_path):
    text = (
        'surface = "h2o"\nT = 1500\nisotopologues = ["HDO", "D2O"]\nerror = "5 \N{PER MILLE SIGN}"'
    )
    (tmp_path / "job.toml").write_text(text, "utf-8")
    result = pins.isotope_ratios(tmp_path / "job.toml")
    assert result["isotopologue"].tolist() == ["HDO", "D2O"] and result.target_error == 0.005


def test_a_limit_on_calls_is_kept_and_the_miss_is_told():
    result = pins.isotope_ratios(
        "h2o", 1000, isotopologue="HDO", error=1e-5, max_calls=3 * 10**6, seed=4
    )
    assert result["pes_calls"].sum() <= 3e6 and result.rows[0].target_met is False
    assert result.rows[0].notices[0].kind == "target_missed"


@pytest.mark.parametrize("sample", sorted((DATA / "stored_ratio").iterdir()), ids=lambda x: x.name)
def test_a_frozen_sample_is_refined_within_3_standard_errors(sample, tmp_path):
    parent = hydrogen(["H", "O"])
    result = pins.resume(
        shutil.copytree(sample, tmp_path / "copy"), potential=parent, error="0.002permil"
    )
    assert result.ln_beta_error[0] < 2e-6 < pins.load_result(sample).ln_beta_error[0]
    assert (
        abs(result.ln_beta[0] - from_levels(parent, "1H-18O", 1000)) < 3 * result.ln_beta_error[0]
    )
