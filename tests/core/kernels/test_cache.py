"""The cache of compiled kernels."""

import os
import subprocess
import sys

SCRIPT = """
import sys, numpy as np
from pins_core.formula import Formula
from pins_core.kernels.jit import on_first_compilation
with on_first_compilation(lambda: print("compiling")):
    print(Formula(lambda atoms: atoms[0][0] * float(sys.argv[1]), 2)(np.ones((1, 2, 3)))[0])
"""


def evaluate(coefficient, **env):
    command = [sys.executable, "-c", SCRIPT, str(coefficient)]
    env |= {name: os.environ[name] for name in os.environ if name.startswith("PYTHON")}
    return subprocess.run(
        command, env=env, capture_output=True, text=True, check=True
    ).stdout.split()


def test_it_notices_an_edit_does_not_grow_and_survives_damage(tmp_path):
    def sizes():
        return {path: path.stat().st_size for path in tmp_path.rglob("*") if path.is_file()}

    env = {"PINS_CACHE_DIR": str(tmp_path)}
    assert evaluate(2, **env) == ["compiling", "2.0"]
    before = sizes()
    assert evaluate(2, **env) == ["2.0"]
    assert sizes() == before
    assert evaluate(2.5, **env) == ["compiling", "2.5"]
    for path in before:
        path.write_bytes(path.read_bytes()[:50])
    assert evaluate(2, **env) == ["compiling", "2.0"]


def test_without_a_home_it_writes_to_the_temporary_folder(tmp_path):
    (tmp_path / "tmp").mkdir()
    assert evaluate(3, HOME=str(tmp_path / "none"), TMPDIR=str(tmp_path / "tmp"))[-1] == "3.0"
    (written,) = tmp_path.rglob("*.o")
    assert written.is_relative_to(tmp_path / "tmp")
