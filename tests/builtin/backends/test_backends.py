"""Threads and processes: the same bits, and no hang or orphan when something fails."""

import faulthandler
import os
import threading

import numpy as np
import pytest

import pins_core as pins
from pins_builtin.backends import threads
from support.mishaps import (
    DEADLINE,
    DESCENT,
    FAULTS,
    HANG,
    QUICK,
    bits,
    hang,
    is_running,
    morse,
    potential,
    start,
    wait_for,
    write_surface,
)


class Crowd:
    """Claims many workers, which changes how all work is cut up."""

    def run(self, context, lead, workers):
        def claim(pool):
            pool.workers = 200
            return lead(pool)

        return threads.OneThread().run(context, claim, 1)


@pytest.mark.parametrize(
    "options",
    [
        {"potential": "h2o", "temperatures": [1000, 2000], "error": 0.005, "seed": 2},
        {"potential": potential(thread_safe=True), **DESCENT},
    ],
    ids=["draws", "descent"],
)
def test_bits_depend_on_the_seed_alone(options):
    state = np.random.get_state()
    alone = pins.partition_function(**options, backend="threads", workers=1).to_dict()
    for backend, workers in [("threads", 3), ("processes", 1), ("processes", 3), (Crowd(), 1)]:
        assert (
            pins.partition_function(**options, backend=backend, workers=workers).to_dict() == alone
        )
    assert all(np.array_equal(*pair) for pair in zip(state, np.random.get_state(), strict=True))


def test_a_surface_with_state_is_right_on_threads():
    common, callers, events = {}, set(), []

    def energy(xyz):
        common["xyz"] = xyz
        callers.add(threading.get_ident())
        return morse(common["xyz"])

    forced = {"backend": "threads", "workers": 4, "on_event": events.append}
    assert bits(potential(energy, thread_safe=False), **QUICK, **forced) == bits(
        potential(), **QUICK
    )
    assert len(callers) == 1
    assert any("not declared thread-safe" in event.text for event in events)


def test_an_unpicklable_surface_runs_in_workers_only():
    lock, leader = threading.Lock(), os.getpid()

    def energy(xyz):
        assert os.getpid() != leader
        with lock:
            return morse(xyz)

    assert bits(potential(energy), **QUICK) == bits(potential(), **QUICK, backend="threads")


def note_and(context, folder, action):
    faulthandler.disable()
    (folder / str(os.getpid())).touch()
    wait_for(lambda: len(list(folder.iterdir())) == 2)
    (hang if action == "hang" else FAULTS[action][0])()


@pytest.mark.parametrize("fault", FAULTS)
def test_a_failing_worker_ends_the_job_though_another_hangs(tmp_path, fault):
    def lead(pool):
        pool.submit(note_and, tmp_path, "hang")
        pool.submit(note_and, tmp_path, fault).result(timeout=DEADLINE)

    with pytest.raises((pins.PinsError, ZeroDivisionError)) as caught:
        pins.Processes().run(None, lead, 2)
    assert FAULTS[fault][1] in repr(caught.value)
    assert not any(is_running(path.name) for path in tmp_path.iterdir())


class Awkward(Exception):
    def __init__(self, first, second):
        super().__init__(f"{first} {second}")


def raise_awkward(context):
    raise Awkward("cannot be", "unpickled")


def return_lock(context):
    return threading.Lock()


@pytest.mark.parametrize(
    ("task", "cause"), [(raise_awkward, "Awkward: cannot be"), (return_lock, "between processes")]
)
def test_what_cannot_be_sent_back_is_named(task, cause):
    with pytest.raises(pins.PinsError, match=cause):
        pins.Processes().run(None, lambda pool: pool.submit(task).result(timeout=DEADLINE), 1)


def test_a_stuck_thread_does_not_hold_up_an_error(monkeypatch):
    monkeypatch.setattr(threads, "PATIENCE", 0.01)
    release, stuck = threading.Event(), []

    def lead(pool):
        stuck.append(pool.submit(lambda context: release.wait(DEADLINE)))
        pool.submit(lambda context: 1 / 0).result()

    with pytest.raises(ZeroDivisionError):
        threads.Threads().run(None, lead, 2)
    assert not stuck[0].done()
    release.set()


@pytest.mark.parametrize(
    ("statement", "backend", "cause"),
    [
        ("1 / 0", "processes", "ZeroDivisionError"),
        ("ctypes.CDLL(None).exit(0)", "processes", "Fortran STOP"),
        ("ctypes.CDLL(None).exit(0)", "threads", "Fortran STOP"),
    ],
)
def test_the_command_fails_with_the_cause(pins_command, tmp_path, statement, backend, cause):
    surface = write_surface(tmp_path, f"if calls > 20: {statement}")
    done = pins_command("run", surface, "-T", 1000, "--backend", backend, "--json")
    assert (done.returncode, done.stdout) == (1, "")
    assert cause in done.stderr and "Traceback" not in done.stderr


def test_stuck_workers_die_with_a_killed_leader(tmp_path):
    note = f"open({str(tmp_path)!r} + f'/{{os.getpid()}}.pid', 'w').close()"
    surface = write_surface(tmp_path, f"if os.getpid() != LEADER: {note}; {HANG}")
    with start("run", surface, "-T", 1000, "--workers", 2) as leader:
        try:
            wait_for(lambda: len(list(tmp_path.glob("*.pid"))) == 2)
        finally:
            leader.kill()
        for path in tmp_path.glob("*.pid"):
            wait_for(lambda pid=path.stem: not is_running(pid))
