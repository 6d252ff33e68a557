"""Forked workers compile in turn, and a second process compiles ahead."""

import os
import subprocess
import sys

import pins_core as pins
from support.mishaps import DEADLINE, wait_for


def square_in_kernel(compiled, folder):
    (folder / f"{os.getpid()}.pid").touch()  # so that no worker takes two of the tasks
    wait_for(lambda: len(list(folder.glob("*.pid"))) == 3)
    return compiled(3.0), sum(compiled.stats.cache_misses.values())


def test_workers_compile_a_kernel_once(tmp_path, monkeypatch):
    from pins_core.execution.compiling import compiling_in_turn
    from pins_core.kernels import machine_code

    monkeypatch.setattr(machine_code, "folder", lambda: tmp_path)

    def first(x):
        return x + 1

    def second(x):
        return x * x

    def lead(pool):
        futures = [pool.submit(square_in_kernel, tmp_path) for _ in range(3)]
        return [future.result() for future in futures]

    with compiling_in_turn():
        pins.kernel(first)(1.0)
        found = pins.Processes().run(pins.kernel(second), lead, 3)
    assert sorted(found) == [(9.0, 0), (9.0, 0), (9.0, 1)]


AHEAD = """
import os, time, numpy as np
from pins_core.api import Array2D, lean_kernel
from pins_core.execution.ahead import compiling_ahead
from pins_core.kernels import machine_code
now = lean_kernel(lambda x: x + 1)
@lean_kernel
def later(a: Array2D, at: tuple[int, int]):
    return a[at]
with compiling_ahead(2):
    now(1)
    while not any(machine_code.folder().glob("later*.o")):
        time.sleep(0.01)
    print(later(np.eye(2), (1, 1)), "_callee" in vars(later))
"""

RUN = """
import sys, pins_core as pins
from pins_core.execution.ahead import announced
pins.partition_function("h2o", 3000, error="5%")
print("numba" in sys.modules)
called = [(kernel, signature) for kernel, signature in announced() if kernel._entries]
assert called and all(signature in kernel._entries for kernel, signature in called)
"""


def python(code, **env):
    command, env = [sys.executable, "-c", code], os.environ | env
    done = subprocess.run(command, env=env, capture_output=True, text=True, timeout=DEADLINE)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_an_annotated_kernel_is_compiled_by_another_process(tmp_path):
    assert python(AHEAD, PINS_CACHE_DIR=str(tmp_path)) == ["1.0", "False"]


def test_a_second_run_needs_no_numba_and_the_annotations_fit_its_calls():
    assert [python(RUN) for _ in range(2)][-1] == ["False"]
