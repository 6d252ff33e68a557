"""Forked workers compile in turn."""

import os

import pins_core as pins
from support.mishaps import wait_for


def square_in_kernel(compiled, folder):
    (folder / f"{os.getpid()}.pid").touch()  # so that no worker takes two of the tasks
    wait_for(lambda: len(list(folder.glob("*.pid"))) == 3)
    return compiled(3.0), sum(compiled.stats.cache_misses.values())


def test_workers_compile_a_kernel_once(tmp_path, monkeypatch):
    from pins_core.execution.compiling import compiling_in_turn
    from pins_core.kernels import jit

    monkeypatch.setattr(jit, "_folder", lambda: str(tmp_path))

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
