"""A run that is stopped, killed or refined ends with the bits of an unbroken one."""

import json
import multiprocessing
import os
import random
import signal
import time
from itertools import count

import pytest

import pins_core as pins
from pins_core.execution import runner
from pins_core.integral import scheduler
from pins_core.jobs.job_file import settings_for
from pins_core.jobs.running import resume_job, run_job
from pins_core.registry import resolve
from pins_core.storage.checkpoint import read_checkpoint
from support.mishaps import DESCENT, QUICK, morse, potential, start, wait_for, write_surface

pytestmark = pytest.mark.filterwarnings("ignore:.*multi-threaded.*fork:DeprecationWarning")
SAFE = potential(thread_safe=True)
JOBS = {
    "draws": ("run", SAFE, QUICK | {"error": 0.0005}),
    "descent": ("run", SAFE, DESCENT),
    "table": ("table", SAFE, {"temperatures": "800:1600:100", "error": 0.005, "seed": 5}),
    "ground": (
        "run",
        "h2o",
        {"temperatures": 1500, "isotopologue": "1H-3H-16O", "error": 0.02, "seed": 5},
    ),
}


def sit(name, folder, stop=None, **sitting):
    """Start the job, or go on with it."""
    command, surface, options = JOBS[name]
    if folder and (folder / "checkpoint.zip").exists():
        return resume_job(folder, {"potential": surface, **sitting}, None, stop)
    settings, job = settings_for(command, surface, **options, **sitting, out=folder)
    return run_job(settings, job, None, stop)


def kill_and_resume(name, tmp_path, n_kills):
    """Checkpoints are written half of the time, so that many kills land in a write."""
    rng, begin, expected = random.Random(1), time.monotonic(), sit(name, None).to_dict()
    duration = time.monotonic() - begin
    for folder in (tmp_path / str(number) for number in count()):
        while True:
            where = {"backend": rng.choice(["threads", "processes"]), "workers": rng.randint(1, 3)}
            fork = multiprocessing.get_context("fork")
            child = fork.Process(target=sit, args=(name, folder), kwargs=where)
            child.start()
            child.join(rng.uniform(0, duration) if n_kills else 200)
            child.kill()
            child.join()
            if child.exitcode != -signal.SIGKILL or not n_kills:
                break
            n_kills -= 1
        assert child.exitcode == 0
        assert pins.load_result(folder).to_dict() == expected
        if not n_kills:
            return


@pytest.mark.parametrize("name", ["draws", "descent"])
def test_ten_kills_at_random_moments(name, tmp_path, monkeypatch):
    monkeypatch.setenv("PINS_CHECKPOINT_SECONDS", "0.001")
    sit(name, None)  # loads the kernels
    kill_and_resume(name, tmp_path, 10)


@pytest.mark.slow
@pytest.mark.parametrize("name", JOBS)
def test_many_kills_at_random_moments(name, tmp_path, monkeypatch):
    monkeypatch.setenv("PINS_CHECKPOINT_SECONDS", "0.001")
    sit(name, None)
    kill_and_resume(name, tmp_path, 40)


class StopAfter:
    """Stands in for the event that a signal sets."""

    def __init__(self, n_polls):
        self.n_polls = n_polls

    def is_set(self):
        self.n_polls -= 1
        return self.n_polls < 0


@pytest.mark.parametrize(
    "name", ["draws", "descent", "table", pytest.param("ground", marks=pytest.mark.slow)]
)
def test_clean_stops_all_along_the_run(name, tmp_path):
    expected = sit(name, None, counter := StopAfter(10**9), workers=1)
    # Polls in the survey are many, and later ones few; so each sitting is a little longer.
    for sitting in count(1):
        allowed = 40 + (10**9 - counter.n_polls) * sitting // 12
        result = sit(name, tmp_path, StopAfter(allowed), workers=1)
        if result.finished:
            break
        assert not pins.load_result(tmp_path).finished
        assert f"To go on: pins resume {tmp_path}" in result.warnings
    assert sitting > 1
    assert result.to_dict() == expected.to_dict()


@pytest.mark.parametrize("options", [QUICK | {"error": 0.02}, DESCENT], ids=["draws", "descent"])
def test_a_costly_surface_is_not_asked_twice(options, tmp_path, monkeypatch):
    """Stops fall inside the survey, the pilots, tiles and walks, whose energies are on the tape."""
    asked = []

    def energy(xyz):
        asked.append(len(xyz))
        return morse(xyz)

    monkeypatch.setattr(
        runner.Runner, "_note_cost", lambda self, *_: setattr(self.state, "cost", 1e-3)
    )
    monkeypatch.setattr(scheduler, "LONGEST_TASK", 0.01)
    surface, where = potential(energy), {"backend": "threads"}
    expected = pins.partition_function(surface, **options, **where)
    whole, n_batches, largest = sum(asked), len(asked), max(asked)
    assert whole == sum(expected["pes_calls"])

    class StopAtBatch:
        def is_set(self):
            return len(asked) > limit

    asked.clear()
    settings, _ = settings_for("run", surface, **options, **where, out=tmp_path)
    limit = n_batches // 30
    run_job(settings, resolve("job", "run"), None, StopAtBatch())
    for tenths in (3, 7, 99):
        limit = n_batches * tenths // 10
        result = resume_job(tmp_path, {"potential": surface, **where}, None, StopAtBatch())
        assert result.finished == (tenths > 10)
    assert result.to_dict() == expected.to_dict()
    assert sum(asked) - whole <= 3 * (2 * largest + 30)  # tasks under way, and the probes


def test_refining_adds_to_the_samples(tmp_path):
    asked = []
    surface = potential(lambda xyz: asked.append(len(xyz)) or morse(xyz))
    first = pins.partition_function(surface, **QUICK, beads=8, backend="threads", out=tmp_path)
    asked.clear()
    again = {"potential": surface, "backend": "threads"}
    assert pins.resume(tmp_path, **again).to_dict() == first.to_dict()
    assert not asked

    stopped = resume_job(tmp_path, again | {"error": "0.02%"}, None, StopAfter(30))
    assert not stopped.finished
    assert pins.load_result(tmp_path).to_dict() == first.to_dict()

    refined = pins.resume(tmp_path, **again)
    assert all(refined.q_error <= 2e-4 * refined.q)
    assert all(abs(refined.q - first.q) < 4 * first.q_error)
    added = sum(refined["pes_calls"]) - sum(first["pes_calls"])
    assert added <= sum(asked) < 1.05 * added
    assert pins.load_provenance(tmp_path)["settings"]["error"] == 2e-4


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_the_command_cleanly(number, tmp_path, pins_command, monkeypatch):
    surface = write_surface(tmp_path, "time.sleep(len(xyz) * float(os.environ.get('COST', 0)))")
    options = ["-T", 1500, "--error", "0.02%", "--beads", 8, "--seed", 1, "--json"]
    monkeypatch.setattr("pins_core.storage.folder.LOCK_PATIENCE", 0)
    slow = {"COST": "1e-5", "PINS_CHECKPOINT_SECONDS": "0.1"}
    folder = tmp_path / "my run"

    def has_samples():
        time.sleep(0.05)
        ledger = (folder / "checkpoint.zip").exists() and read_checkpoint(folder)[1].ongoing.get(
            ("ledger",)
        )
        return ledger and any(each.tally.n_blocks > 16 for each in ledger.progress.values())

    with start("run", surface.name, *options, "--out", "my run", cwd=tmp_path, env=slow) as run:
        try:
            wait_for(has_samples)
            run.send_signal(signal.SIGSTOP)
            with pytest.raises(pins.InputError, match=f"in use by another run .process {run.pid}"):
                pins.resume(folder)
        finally:
            run.send_signal(number)
            run.send_signal(signal.SIGCONT)
        out, err = run.communicate(timeout=60)
    so_far = json.loads(out)
    assert (run.returncode, so_far["finished"]) == (1, False)
    assert "pins resume 'my run'" in err and "Traceback" not in err

    done = pins_command("resume", folder, "--json", "--workers", 1, cwd="/")
    expected = pins.partition_function(surface, 1500, error="0.02%", beads=8, seed=1)
    assert (done.returncode, json.loads(done.stdout)) == (0, expected.to_dict())
    row = so_far["results"][0]
    assert abs(row["q"] - expected.q[0]) < 5 * row["q_error"]


def test_ctrl_c_in_a_script_stores_the_run_and_is_raised(tmp_path):
    def interrupt(event):
        os.kill(os.getpid(), signal.SIGINT)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            pins.partition_function(SAFE, **QUICK, out=tmp_path, on_event=interrupt)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
    assert not pins.load_result(tmp_path).finished
    assert pins.resume(tmp_path, potential=SAFE).finished


def test_max_time_without_a_folder_says_what_to_do():
    result = pins.partition_function(SAFE, 1000, error=1e-5, max_time="0.2s")
    assert not result.finished
    assert "UNFINISHED" in str(result) and any("--out DIR" in text for text in result.warnings)
