"""--max-calls is kept, or refused with a number that is enough."""

import re

import pytest

import pins_core as pins
from support.checking import valence, water

QUICK = {"seed": 1, "workers": 1, "backend": "threads"}
JOBS = {
    "run": (pins.partition_function, {"temperatures": 2000, "error": "0.01%", "zero": "minimum"}),
    "run with E0": (pins.partition_function, {"temperatures": 3000, "error": "0.01%"}),
    "derivative": (
        pins.partition_function,
        {"temperatures": 3000, "error": "0.01%", "zero": "minimum", "estimator": "thermal"},
    ),
    "fixed effort": (
        pins.partition_function,
        {"temperatures": 3000, "zero": "minimum", "beads": 1, "live": 60, "steps": 10, "runs": 8},
    ),
    "zpe": (pins.zero_point, {"error": 0.01}),
}


def counted():
    counts = []

    def energy(xyz):
        counts.append(len(xyz))
        return valence(xyz)

    return water(energy, thread_safe=True), counts


def needed(error):
    return int(re.search(r"about (\d+) calls", str(error.value))[1])


@pytest.mark.parametrize("job", JOBS)
def test_a_small_limit_is_refused_at_once_and_the_one_named_is_kept(job):
    (function, options), (potential, counts) = JOBS[job], counted()
    with pytest.raises(pins.InputError, match="max_calls=10000 is too few") as refused:
        function(potential, max_calls=10_000, **options, **QUICK)
    assert counts == []
    function(potential, max_calls=needed(refused), **options, **QUICK)
    assert 0 < sum(counts) <= needed(refused)


@pytest.mark.parametrize("limit", [75_000, 80_000])
def test_a_limit_that_is_tried_is_kept_and_a_larger_one_goes_on(limit, tmp_path):
    potential, counts = counted()
    with pytest.raises(pins.InputError, match="too few") as refused:
        pins.partition_function(
            potential, 2000, max_calls=limit, zero="minimum", out=tmp_path, **QUICK
        )
    assert 0 < sum(counts) <= limit
    result = pins.resume(tmp_path, potential=potential, max_calls=needed(refused), workers=1)
    assert result.finished and result.rows[0].pes_calls <= needed(refused)


def test_each_temperature_has_the_limit_and_that_is_said():
    events, options = [], {"error": "0.01%", "max_calls": 400_000, "seed": 1}
    result = pins.partition_function("h2o", [2000, 3000], on_event=events.append, **options)
    assert all(300_000 < calls <= 400_000 for calls in result["pes_calls"] + [0, 40_000])
    assert any("up to 800000 calls" in event.text for event in events)
