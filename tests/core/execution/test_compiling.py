"""Forked workers compile in turn."""

import pins_core as pins


def square_in_kernel(compiled):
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
        return [future.result() for future in [pool.submit(square_in_kernel) for _ in range(3)]]

    with compiling_in_turn():
        pins.kernel(first)(1.0)
        found = pins.Processes().run(pins.kernel(second), lead, 3)
    assert sorted(found) == [(9.0, 0), (9.0, 0), (9.0, 1)]
