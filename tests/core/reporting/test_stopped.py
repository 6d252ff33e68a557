"""A run that is stopped before its first estimate says how far it came."""

import threading

import pytest

from pins_builtin.authoring.check import run_check
from pins_core import PinsError
from pins_core.api import Settings, resolve, run_job
from support.checking import valence, water
from support.clocks import fix_cost


@pytest.mark.parametrize(
    ("calls", "stage", "found"),
    [(9000, "exploring the surface", "lowest energy"), (80_000, "zero-point", "lowest well")],
)
def test_the_stage_the_calls_and_the_time_needed(calls, stage, found, monkeypatch):
    counts, stop = [], threading.Event()

    def energy(xyz):
        counts.append(len(xyz))
        if sum(counts) > calls:
            stop.set()
        return valence(xyz)

    fix_cost(monkeypatch, 5e-7)
    options = {"potential": water(energy, thread_safe=True), "seed": 1, "workers": 1}
    row = run_job(Settings.of(temperatures=1000, **options), resolve("job", "run"), stop=stop).rows[
        0
    ]
    (told,) = (each for each in row.notices if each.kind == "progress")
    assert stage in told.values["stage"] and found in told.text and "500 ns each" in told.text
    assert told.values["calls"] == row.pes_calls == sum(counts) > 0
    assert told.values["seconds"] == pytest.approx(5e-7 * told.values["calls_needed"])


def test_a_stopped_check_says_the_same(monkeypatch):
    stop = threading.Event()

    def energy(xyz):
        if valence(xyz).min() < 100:
            stop.set()
        return valence(xyz)

    fix_cost(monkeypatch, 1e-3)
    words = "searching for wells.* [1-9]\\d* calls .* 1 ms each. The lowest energy .* take 4.3 min"
    with pytest.raises(PinsError, match=words):
        run_check(water(energy), None, stop, seed=1, workers=1, backend="threads")
