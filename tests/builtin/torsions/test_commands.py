"""Tables, checks, pictures and stored runs of a molecule with a torsion."""

import json
import shutil
import threading

import numpy as np
import pytest

import pins_core as pins
from pins_core import api
from pins_core.jobs.job_file import settings_for
from pins_core.units import GAS_CONSTANT
from support import DATA
from support.valence_models import EXAMPLES, kinds, known_log_q, molecule, run, z_score


@pytest.mark.slow
def test_a_table_keeps_cp_and_s_when_it_is_stopped_before_e0(tmp_path, pins_command):
    stop, options = threading.Event(), {"temperatures": "700:1000:100", "error": "2%", "seed": 1}
    settings, job = settings_for("table", molecule("OO"), out=tmp_path, **options)
    early = api.run_job(settings, job, lambda event: "Cp and S" in event.text and stop.set(), stop)
    whole = pins.resume(tmp_path, potential=molecule("OO"))
    assert not early.finished and "ground_guessed" in kinds(early)
    assert whole.finished and "ground_guessed" not in kinds(whole)
    for name in ("cp", "entropy"):
        assert early[name] == pytest.approx(whole[name], rel=1e-6)
    assert np.all(np.abs(np.log(early.q / whole.q)) < early["zero_point_error"] / early.q)

    # The harmonic Cp, from Einstein's formula, with translation and rotation.
    x = 1.4387769 * np.array(whole.harmonic_model["frequencies"]) / 1000
    harmonic = GAS_CONSTANT * (4 + ((x / 2 / np.sinh(x / 2)) ** 2).sum())
    assert whole["cp"][-1] - whole["cp_minus_harmonic"][-1] == pytest.approx(harmonic, rel=1e-6)
    assert "S - harmonic" in str(whole)
    assert "entropy_minus_harmonic" in (tmp_path / "table.csv").read_text()
    assert pins_command("plot", tmp_path).returncode == 0 and (tmp_path / "torsions.png").exists()


def test_check_names_the_structure(pins_command):
    done = pins_command("check", EXAMPLES / "methanol.toml", "--seed", 1, "--json")
    report = json.loads(done.stdout)
    assert report["ok"] and {each["status"] for each in report["findings"]} == {"ok"}
    assert (report["structure"]["symmetry_number"], report["symmetry_number"]) == (3, 6)


def test_a_resumed_run_on_processes_has_the_bits_of_one_on_a_thread(tmp_path):
    whole = run(molecule("CO"), 800, workers=1)
    stop = threading.Event()
    options = {"spin": "astro", "zero": "minimum", "error": "2%", "seed": 1, "temperatures": 800}
    calls = [0]

    def stopping(energy):
        def counted(xyz):
            calls[0] += len(xyz)
            if calls[0] > whole.rows[0].pes_calls / 3:
                stop.set()
            return energy(xyz)

        return counted

    settings, job = settings_for(
        "run", molecule("CO", change=stopping), out=tmp_path, workers=1, **options
    )
    assert not api.run_job(settings, job, None, stop).finished
    resumed = pins.resume(
        tmp_path, potential=molecule("CO", change=stopping), backend="processes", workers=2
    )
    assert resumed.to_dict() == whole.to_dict() == pins.load_result(tmp_path).to_dict()


@pytest.mark.parametrize(
    "sample", sorted((DATA / "stored_torsions").iterdir()), ids=lambda path: path.name
)
def test_a_frozen_sample_goes_on_within_4_standard_errors(sample, tmp_path):
    folder = shutil.copytree(sample, tmp_path / "copy")
    result = pins.resume(folder, potential=molecule("OO"), error="0.05%")
    log_q, error = known_log_q("peroxide", 1000)
    assert abs(z_score(result.rows[0], log_q + 1.4387769e-3 * result.zero_point_energy, error)) < 4
    assert result.q_error[0] < pins.load_result(sample).q_error[0]
