"""Bad options get one message, at once."""

import math
import os
import pty
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import pins_core as pins
from pins_core.inputs.settings import Settings


@pytest.mark.parametrize(
    ("options", "words"),
    [
        *[({"temperatures": t}, "positive number") for t in (0, -5, math.nan, math.inf, "hot")],
        ({"temperatures": 10}, "outside the method's range"),
        ({"temperatures": 1e9}, "outside the method's range"),
        ({"temperatures": []}, "No temperature"),
        ({"temperatures": "300:3000"}, "first:last:step"),
        ({"temperatures": "3000:300:100"}, "first:last:step"),
        ({"temperatures": "300:3000:1e-9"}, "At most"),
        *[({"beads": beads}, "--beads") for beads in (0, -1, 2.5, 10**9, True)],
        *[({"error": error}, "--error") for error in (0, -1, "1e-9", "90%", "small", math.nan)],
        ({"live": 10**12}, "--live"),
        ({"live": 10**6, "beads": 4096}, "memory"),
        ({"workers": 0}, "--workers"),
        ({"seed": -1}, "--seed"),
        ({"spin": "half"}, "full, astro, none"),
        ({"wall": "6"}, "with its unit"),
        ({"wall": "6 furlong"}, "not a unit"),
        ({"prior": "box"}, "--box"),
        ({"box": "8 bohr"}, "--prior box"),
        ({"states": "bound"}, "diatomic"),
        ({"live": 100, "error": "1%"}, "fix the effort"),
        ({"max_time": "soon"}, "--max-time"),
        ({"bead": 4}, "did you mean beads"),
        ({"moves": object()}, "is no moves"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(pins.InputError, match=words):
        pins.partition_function("h2o", **{"temperatures": 1000, **options})


@pytest.mark.parametrize(
    "given",
    ["300:500:100", [300, "400K", "500 K"], np.array([300.0, 400, 500]), range(300, 501, 100)],
)
def test_temperatures_as_people_write_them(given):
    assert Settings.of(potential="h2o", temperatures=given).temperatures == (300, 400, 500)


@pytest.mark.parametrize("words", ["-T 0", "-T -300", "-T 300 nan", "-T 300 --beads 1e12", ""])
def test_the_command_refuses_with_status_2(words, pins_command):
    done = pins_command("run", "h2o", *words.split())
    assert (done.returncode, done.stdout) == (2, "")
    assert len(done.stderr.splitlines()) == 1


def test_results_keep_the_order_of_the_temperatures():
    result = pins.partition_function("mgh", [2000, 1000, 2000], error="1%", seed=1)
    assert result.temperatures.tolist() == [2000, 1000, 2000]
    assert result.q[0] == result.q[2] > 2 * result.q[1]


def test_a_terminal_gets_a_progress_bar_and_the_table_states_its_conventions():
    ours, theirs = pty.openpty()
    command = [Path(sys.executable).with_name("pins"), "run", "h2o", "-T", "500"]
    options = {"stdout": subprocess.PIPE, "env": os.environ | {"TERM": "xterm"}, "text": True}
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
