"""Ctrl-C and SIGTERM stop a run so that it can go on."""

import json
import os
import signal

import pytest

import pins_core as pins
from pins_core.storage.checkpoint import read_checkpoint
from support.mishaps import DEADLINE, HANG, QUICK, potential, start, wait_for, write_surface

SAFE = potential(thread_safe=True)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_the_command_cleanly(number, tmp_path, pins_command, monkeypatch):
    """A worker hangs once it has done a third of the run, so two cannot finish it."""
    surface = write_surface(tmp_path, f"if geometries > float(os.getenv('LIMIT', 'inf')): {HANG}")
    expected = pins.partition_function(surface, 1500, error="0.02%", beads=8, seed=1)
    options = ["-T", 1500, "--error", "0.02%", "--beads", 8, "--seed", 1, "--workers", 2, "--json"]
    monkeypatch.setattr("pins_core.storage.folder.LOCK_PATIENCE", 0)
    held = {"LIMIT": str(expected["pes_calls"].sum() / 3), "PINS_CHECKPOINT_SECONDS": "0.1"}
    folder = tmp_path / "my run"

    def has_samples():
        ledger = (folder / "checkpoint.zip").exists() and read_checkpoint(folder)[1].ongoing.get(
            ("ledger",)
        )
        return ledger and any(each.tally.n_blocks > 16 for each in ledger.progress.values())

    with start("run", surface.name, *options, "--out", "my run", cwd=tmp_path, env=held) as run:
        try:
            wait_for(lambda: run.poll() is not None or has_samples())
            run.send_signal(signal.SIGSTOP)
            with pytest.raises(pins.InputError, match=f"in use by another run .process {run.pid}"):
                pins.resume(folder)
        finally:
            run.send_signal(number)
            run.send_signal(signal.SIGCONT)
        out, err = run.communicate(timeout=DEADLINE)
    so_far = json.loads(out)
    assert (run.returncode, so_far["finished"]) == (1, False)
    assert "pins resume 'my run'" in err and "Traceback" not in err

    done = pins_command("resume", folder, "--json", "--workers", 1, cwd="/")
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
