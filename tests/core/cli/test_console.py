"""The terminal: progress, Ctrl-C, and output that cannot be written."""

import os
import pty
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import pins_core as pins
from support.guests import install
from support.mishaps import DEADLINE, start, wait_for, write_surface


def test_a_second_ctrl_c_ends_a_stuck_import(tmp_path):
    surface, mark = write_surface(tmp_path), tmp_path / "importing"
    (tmp_path / "morse.py").write_text(
        f"import time\nopen({str(mark)!r}, 'w')\ntime.sleep({2 * DEADLINE})\n"
    )
    with start("run", surface, "-T", 1000) as run:
        try:
            wait_for(mark.exists)
            wait_for(lambda: run.send_signal(signal.SIGINT) or run.poll() is not None)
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
        err = run.communicate(timeout=DEADLINE)[1]
    assert run.returncode == 1 and "Traceback" not in err and "Exception" not in err
    assert pins.load_result(tmp_path).finished


# However short the run, its sampling is then reported.
EVERY_POLL = "from pins_core.jobs import running; running.REPORT_INTERVAL = -1"


def test_a_terminal_gets_a_progress_bar_and_the_table_states_its_conventions(tmp_path):
    env = os.environ | install(tmp_path, "eager", EVERY_POLL) | {"TERM": "xterm"}
    ours, theirs = pty.openpty()
    command = [Path(sys.executable).with_name("pins"), "run", "h2o", "-T", "500"]
    options = {"stdout": subprocess.PIPE, "env": env, "text": True}
    with subprocess.Popen(command, stderr=theirs, **options) as process:
        os.close(theirs)
        shown = b""
        with pytest.raises(OSError):  # the terminal closes with the process
            while True:
                shown += os.read(ours, 4096)
        os.close(ours)
        table = process.stdout.read()
    assert b"sampling paths" in shown
    assert "spin full" in table and "zero ground" in table and "\x1b" not in table
