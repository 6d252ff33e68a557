"""A run that is stopped, killed or refined ends with the bits of an unbroken one."""

import io
import math
import multiprocessing
import os
import random
import signal
import sys
from itertools import count
from unittest.mock import patch

import pytest

import pins_core as pins
from pins_core.jobs.job_file import settings_for
from pins_core.jobs.running import resume_job, run_job
from pins_core.jobs.store import Store
from support.clocks import fix_polls, time_by_polls
from support.mishaps import DESCENT, QUICK, StopAfter, morse, potential, wait_for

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


class Killer:
    """Writes a checkpoint at every poll.

    Once `n_checkpoints` are written, it kills its process at the `n_steps`-th step of any writing.
    """

    STEPS = ("open", "write", "flush", "fsync", "link", "unlink", "replace")

    def __init__(self, n_checkpoints=math.inf, n_steps=0):
        self.n_checkpoints, self.n_steps = n_checkpoints, n_steps
        self.n_written = 0

    def sit(self, name, folder, **where):
        self._arm()
        with patch.object(Store, "tick", lambda store: self._tick(store)):
            sit(name, folder, **where)

    def _tick(self, store):
        store.save()
        self.n_written += 1
        self._arm()

    def _arm(self):
        if self.n_written == self.n_checkpoints:
            sys.setprofile(self._watch)

    def _watch(self, frame, event, called):
        is_step = event == "c_call" and called.__name__ in self.STEPS
        if is_step and not isinstance(called.__self__, io.BytesIO | str):
            self.n_steps -= 1
            if self.n_steps < 0:
                os.kill(os.getpid(), signal.SIGKILL)


def kill_and_resume(name, tmp_path, n_kills):
    """A sitting does up to a third of a run. Kills land anywhere in a write, of nine steps."""
    rng, expected = random.Random(1), sit(name, None).to_dict()
    (unbroken := Killer()).sit(name, tmp_path / "unbroken", workers=1)
    for folder in (tmp_path / str(number) for number in count()):
        while True:
            where = {"backend": rng.choice(["threads", "processes"]), "workers": rng.randint(1, 3)}
            moment = rng.randint(0, unbroken.n_written // 3), rng.randrange(18)
            killer = Killer(*moment) if n_kills else Killer()
            fork = multiprocessing.get_context("fork")
            child = fork.Process(target=killer.sit, args=(name, folder), kwargs=where)
            child.start()
            try:
                wait_for(lambda child=child: not child.is_alive())
            finally:
                child.kill()
            if child.exitcode != -signal.SIGKILL or not n_kills:
                break
            n_kills -= 1
        assert child.exitcode == 0
        assert pins.load_result(folder).to_dict() == expected
        if not n_kills:
            return


@pytest.mark.parametrize("name", ["draws", "descent"])
def test_ten_kills_at_random_moments(name, tmp_path, monkeypatch):
    fix_polls(monkeypatch)
    kill_and_resume(name, tmp_path, 10)


@pytest.mark.slow
@pytest.mark.parametrize("name", JOBS)
def test_many_kills_at_random_moments(name, tmp_path, monkeypatch):
    fix_polls(monkeypatch)
    kill_and_resume(name, tmp_path, 40)


@pytest.mark.parametrize(
    "name", ["draws", "descent", "table", pytest.param("ground", marks=pytest.mark.slow)]
)
def test_clean_stops_all_along_the_run(name, tmp_path, monkeypatch):
    fix_polls(monkeypatch)
    expected = sit(name, None, counter := StopAfter(10**9), workers=1)
    # A stage that is stopped starts over, so each sitting is a little longer.
    for sitting in count(1):
        allowed = (10**9 - counter.n_polls) * sitting // 8
        result = sit(name, tmp_path, StopAfter(allowed), workers=1)
        if result.finished:
            break
        assert not pins.load_result(tmp_path).finished
        assert f"To go on: pins resume {tmp_path}" in result.warnings
    assert sitting > 1
    assert result.to_dict() == expected.to_dict()


def test_refining_adds_to_the_samples(tmp_path, monkeypatch):
    fix_polls(monkeypatch)
    asked = []
    surface = potential(lambda xyz: asked.append(len(xyz)) or morse(xyz))
    first = pins.partition_function(surface, **QUICK, beads=8, backend="threads", out=tmp_path)
    asked.clear()
    again = {"potential": surface, "backend": "threads"}
    assert pins.resume(tmp_path, **again).to_dict() == first.to_dict()
    assert not asked

    stopped = resume_job(tmp_path, again | {"error": "0.02%"}, None, StopAfter(12))
    assert not stopped.finished
    assert pins.load_result(tmp_path).to_dict() == first.to_dict()

    refined = pins.resume(tmp_path, **again)
    assert all(refined.q_error <= 2e-4 * refined.q)
    assert all(abs(refined.q - first.q) < 4 * first.q_error)
    added = sum(refined["pes_calls"]) - sum(first["pes_calls"])
    assert added <= sum(asked) < 1.05 * added
    assert pins.load_provenance(tmp_path)["settings"]["error"] == 2e-4


def test_max_time_without_a_folder_says_what_to_do(monkeypatch):
    time_by_polls(monkeypatch)
    result = pins.partition_function(SAFE, 1000, error=1e-5, max_time="0.1s")
    assert not result.finished
    assert "UNFINISHED" in str(result) and any("--out DIR" in text for text in result.warnings)
