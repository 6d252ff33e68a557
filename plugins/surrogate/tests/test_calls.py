"""True calls are stored as they arrive, counted, and never repeated."""

import os
import shutil
import signal
import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

import pins_core as pins
from pins_core.execution.runner import Runner
from pins_core.jobs import running
from pins_core.jobs.job_file import settings_for
from pins_surrogate.calculation import Surrogate
from support import DATA
from support.mishaps import HANG, StopAfter, morse, potential, start, wait_for, write_surface

ON = {"surrogate": "on", "beads": 4, "seed": 5, "backend": "threads"}


@pytest.fixture
def logged():
    """A surface, and every geometry that it has been given."""
    seen = []

    def energy(xyz):
        seen.extend(each.tobytes() for each in xyz)
        return morse(xyz)

    return potential(energy, fingerprint="logged"), seen


def test_no_target_temperature_or_seed_repeats_a_call(logged):
    surface, seen = logged
    poor = ON | {"integrand": Surrogate(2)}
    first = pins.partition_function(surface, 1000, error="10%", **poor)
    assert len(seen) == first.rows[0].pes_calls
    assert pins.partition_function(surface, 1000, error="10%", **poor) == first
    assert len(seen) == first.rows[0].pes_calls + 1  # each run checks an object by one call
    tighter = pins.partition_function(surface, 1000, error="2%", **poor)
    assert first.rows[0].pes_calls < len(seen) < (first["pes_calls"] + tighter["pes_calls"]) - 200
    before = len(seen)
    other = pins.partition_function(surface, 700, error="10%", **poor | {"seed": 6})
    assert len(seen) - before < other.rows[0].pes_calls - 200  # its walks were made already
    assert len(seen) == len(set(seen)) + 3


def test_an_object_whose_function_was_changed_gets_no_stale_call(logged):
    stiffer = replace(logged[0], energy=lambda xyz: 1.2 * morse(xyz))
    pins.partition_function(logged[0], 1000, **ON)
    found = pins.partition_function(stiffer, 1000, **ON)
    assert found == pins.partition_function(replace(stiffer, fingerprint=""), 1000, **ON)
    both = replace(stiffer, energy_and_gradient=lambda xyz: (morse(xyz), xyz))
    with pytest.raises(pins.InputError, match="Change both"):
        pins.partition_function(both, 1000, **ON)


def test_a_function_without_a_fingerprint_shares_no_call(own_stored_calls):
    pins.partition_function(potential(), 1000, **ON)
    assert not own_stored_calls.exists()


@pytest.mark.parametrize("n_polls", [30, 250, -4])
def test_a_stop_and_other_workers_leave_the_bits(n_polls, tmp_path, monkeypatch):
    monkeypatch.setattr(Runner, "task_seconds", 1e-9)  # a task for each call, on any machine
    options = ON | {"temperatures": [1000, 1500], "workers": 1}
    counter = StopAfter(10**9)
    whole = running.run_job(*settings_for("run", potential(), **options), None, counter)
    stop = StopAfter(n_polls if n_polls > 0 else (10**9 - counter.n_polls) * 3 // 4)
    stopped = running.run_job(
        *settings_for("run", potential(), **options, out=tmp_path), None, stop
    )
    assert not stopped.finished and "pins resume" in stopped.warnings[-1]
    assert pins.resume(tmp_path, potential=potential(), backend="processes", workers=2) == whole


def test_a_kill_loses_no_call_that_had_returned(tmp_path, own_stored_calls):
    log, hang, hung = (tmp_path / f"{name}.log" for name in ("xyz", "hang", "hung"))
    before_each_call = (
        f"from pathlib import Path; late = geometries > 150 and Path('{hang}').exists(); "
        f"late and (Path('{hung}').touch(), exec({HANG!r})); "
        f"file = open('{log}', 'ab'); file.write(xyz.tobytes()); file.close()"
    )
    surface = write_surface(tmp_path / "surface", before_each_call)
    hang.touch()
    words = ["-T", 1000, "--surrogate", "on", "--beads", 4, "--seed", 5, "--workers", 1]
    with start("run", surface, *words, "--backend", "threads", "--out", tmp_path / "out") as job:
        wait_for(hung.exists)
        os.kill(job.pid, signal.SIGKILL)
    hang.unlink()

    def geometries():
        """The loader's own trials are not rounded."""
        xyz = np.fromfile(log).reshape(-1, 6)
        return [each.tobytes() for each in xyz[np.all(xyz * 2**24 % 1 == 0, axis=1)]]

    n_before, result = len(geometries()), pins.resume(tmp_path / "out", workers=1)
    assert 100 < n_before < len(geometries()) == len(set(geometries())) == result.rows[0].pes_calls


@pytest.mark.parametrize("fault", ["garbage", "newer"])
def test_an_unusable_file_costs_a_remark(logged, own_stored_calls, fault):
    first, events = pins.partition_function(logged[0], 1000, **ON), []
    [path] = own_stored_calls.iterdir()
    if fault == "garbage":
        path.write_text("no database" * 100)
    else:
        with closing(sqlite3.connect(path)) as file:
            file.execute("PRAGMA user_version = 2")
    assert pins.partition_function(logged[0], 1000, on_event=events.append, **ON) == first
    assert sum("Calls cannot be stored" in event.text for event in events) == 1


@pytest.mark.parametrize(
    "sample", sorted((DATA / "stored_surrogate").iterdir()), ids=lambda x: x.name
)
def test_a_frozen_sample_goes_on_within_3_standard_errors(sample, tmp_path, monkeypatch):
    folder, seen = shutil.copytree(sample, tmp_path / "copy"), []
    monkeypatch.setenv("PINS_CALLS_DIR", str(folder / "calls"))
    surface = potential(lambda xyz: seen.extend(xyz) or morse(xyz), fingerprint="frozen")
    result = pins.resume(folder, potential=surface, error="0.3%", backend="threads")
    [direct] = pins.partition_function(potential(), 1000, beads=4, seed=1).rows
    assert abs(result.q[0] - direct.q) < 3 * np.hypot(result.q_error[0], direct.q_error)
    events = []
    pins.partition_function(surface, 900, on_event=events.append, **ON)
    assert any("earlier runs" in event.text for event in events)
    assert len(seen) < pins.load_result(sample).rows[0].pes_calls


def test_max_calls_is_a_cap_on_the_true_calls(logged):
    options = ON | {"integrand": Surrogate(1), "error": "0.1%", "max_calls": 900}
    [row] = pins.partition_function(logged[0], 1000, **options).rows
    assert len(logged[1]) == row.pes_calls <= 900 < row.surrogate_calls
    assert not row.target_met and "--max-calls" in row.warnings[0]


def test_progress_shows_the_calls_and_the_time_left(monkeypatch):
    monkeypatch.setattr(running, "REPORT_INTERVAL", -1)
    events = []
    pins.partition_function(potential(), 1000, on_event=events.append, **ON)
    shown = [event for event in events if "calls made, about 0:" in event.text]
    assert shown and all(0 <= event.fraction <= 1 for event in shown)


@pytest.mark.parametrize(("choice", "n_hints"), [(None, 1), ("off", 0), ("on", 0)])
def test_a_costly_surface_gets_a_hint(choice, n_hints, monkeypatch):
    for name in ("REPORT_INTERVAL", "SETTLING", "LONG_RUN"):
        monkeypatch.setattr(running, name, -1)
    monkeypatch.setattr(running, "COSTLY", 1e-15)
    events = []
    options = ON | {"surrogate": choice, "error": "5%"}
    pins.partition_function(potential(), 1000, on_event=events.append, **options)
    assert sum('surrogate="on"' in event.text for event in events) == n_hints
