"""Whatever befalls the command, the user gets one line and a status."""

import os
import signal

import pytest

import pins_core as pins
from pins_core.cli import main
from pins_core.execution import copies
from support.mishaps import QUICK, potential, start, wait_for, write_surface


@pytest.mark.parametrize(
    ("error", "status", "text"),
    [
        (pins.InputError("Bad."), 2, "Bad."),
        (MemoryError(), 1, "Out of memory"),
        (PermissionError(13, "Permission denied", "a.toml"), 1, "Permission denied: a.toml."),
        (KeyError("x"), 1, "Unexpected KeyError: 'x'"),
    ],
)
def test_errors_become_one_line(monkeypatch, capsys, error, status, text):
    def fail(**options):
        raise error

    monkeypatch.setattr(main.pins, "main", fail)
    monkeypatch.setattr(signal, "signal", lambda *arguments: None)
    monkeypatch.setattr(os, "environ", {})
    with pytest.raises(SystemExit) as ended:
        main.main()
    [line] = capsys.readouterr().err.splitlines()
    assert ended.value.code == status and line.startswith(f"pins: error: {text}")


def test_a_second_ctrl_c_ends_a_stuck_import(tmp_path):
    surface, mark = write_surface(tmp_path), tmp_path / "importing"
    (tmp_path / "morse.py").write_text(f"import time\nopen({str(mark)!r}, 'w')\ntime.sleep(600)\n")
    with start("run", surface, "-T", 1000) as run:
        try:
            wait_for(mark.exists)
            wait_for(lambda: run.send_signal(signal.SIGINT) or run.poll() is not None, 30)
        finally:
            run.kill()
        assert (run.returncode, run.stderr.read().splitlines()[-1]) == (1, "pins: interrupted")


@pytest.mark.parametrize("sink", ["closed pipe", "/dev/full"])
def test_output_that_cannot_be_written_fails_but_is_stored(tmp_path, sink):
    reader, writer = os.pipe() if sink == "closed pipe" else (None, os.open(sink, os.O_WRONLY))
    if reader is not None:
        os.close(reader)
    options = ["-T", 1500, "--error", "2%", "--out", tmp_path]
    with start("run", "h2o", *options, stdout=writer) as run:
        os.close(writer)
        err = run.communicate(timeout=200)[1]
    assert run.returncode == 1 and "Traceback" not in err and "Exception" not in err
    assert pins.load_result(tmp_path).finished


@pytest.mark.parametrize("size", ["PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS"])
def test_copies_without_a_backend_do_not_write(monkeypatch, tmp_path, size):
    monkeypatch.setenv(size, "4")
    monkeypatch.setattr(copies, "speaks", None)
    with pytest.raises(pins.InputError, match=r"one of 4 copies.*--backend mpi"):
        pins.partition_function(potential(), **QUICK, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()
