"""The command starts lightly, and whatever befalls it, the user gets one line and a status."""

import os
import signal
import subprocess
import sys

import pytest

import pins_core as pins
from pins_core.cli import main
from support import ROOT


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


@pytest.mark.parametrize("words", ["-T 0", "-T -300", "-T 300 nan", "-T 300 --beads 1e12", ""])
def test_the_command_refuses_with_status_2(words, pins_command):
    done = pins_command("run", "h2o", *words.split())
    assert (done.returncode, done.stdout) == (2, "")
    assert len(done.stderr.splitlines()) == 1


@pytest.mark.parametrize("arguments", [["list"], ["--help"], ["run", "--help"]])
def test_listing_and_help_import_no_numerical_code(arguments):
    script = (
        "import atexit, sys; from pins_core.cli.main import main;"
        "atexit.register(lambda: print(*sys.modules, file=sys.stderr)); main()"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, *arguments], capture_output=True, text=True
    )
    modules = done.stderr.split()
    assert done.returncode == 0 and "pins_core.cli.main" in modules
    assert not {"numba", "numpy", "scipy", "mpi4py", "pins_water.surface"} & set(modules)


def test_a_file_that_a_surface_leaves_open_is_flushed_at_the_end(pins_command, tmp_path):
    examples = ROOT / "examples"
    log = '\nLOG = open("calls.log", "w")\nLOG.write("kept")\n'
    (tmp_path / "model.py").write_text((examples / "model.py").read_text() + log)
    (tmp_path / "model.toml").write_text((examples / "model.toml").read_text())
    pins_command(
        "run", "model.toml", "-T", 3000, "--error", "5%", "--zero", "minimum", cwd=tmp_path
    )
    assert (tmp_path / "calls.log").read_text() == "kept"
