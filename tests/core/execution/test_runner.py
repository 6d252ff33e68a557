"""The cost of a surface decides how work is shared and remembered, never what comes out."""

import pytest

import pins_core as pins
from pins_core.execution import runner
from pins_core.integral import scheduler
from pins_core.jobs.job_file import settings_for
from pins_core.jobs.running import resume_job, run_job
from pins_core.registry import resolve
from support.clocks import fix_cost
from support.mishaps import DESCENT, QUICK, bits, morse, potential

TWO = {"temperatures": [1000, 1500]}


@pytest.mark.parametrize("options", [QUICK, DESCENT | {"runs": 1}], ids=["draws", "descent"])
@pytest.mark.parametrize("cost", [1e-8, 1e-4, 3e-3])
def test_bits_do_not_depend_on_the_measured_cost(monkeypatch, options, cost):
    """It decides between whole tasks, shared walks and single batches."""
    options = options | {"temperatures": 1500} | ({"error": 0.02} if "error" in options else {})
    expected = bits(potential(), **options, backend="threads")
    fix_cost(monkeypatch, cost)
    monkeypatch.setattr(scheduler, "LONGEST_TASK", 0.5)
    assert bits(potential(), **options, backend="processes", workers=3) == expected


@pytest.mark.parametrize(
    ("options", "side_by_side"),
    [(QUICK | {"error": 0.02}, False), (DESCENT, False), (QUICK | TWO | {"error": 0.02}, True)],
    ids=["draws", "descent", "side by side"],
)
def test_a_costly_surface_is_not_asked_twice(options, side_by_side, tmp_path, monkeypatch):
    """Stops fall inside the survey, the pilots, tiles and walks, whose energies are on the tape."""
    asked = []

    def energy(xyz):
        asked.append(len(xyz))
        return morse(xyz)

    fix_cost(monkeypatch, 1e-3)
    monkeypatch.setattr(scheduler, "LONGEST_TASK", 0.01)
    surface, where = potential(energy, thread_safe=side_by_side), {"backend": "threads"}
    expected = pins.partition_function(surface, **options, **where)
    whole, n_batches, largest = sum(asked), len(asked), max(asked)
    assert whole == sum(expected["pes_calls"])

    class StopAtBatch:
        def is_set(self):
            return len(asked) > limit

    asked.clear()
    if side_by_side:
        monkeypatch.setattr(runner, "WORKERS_PER_BATCH", 2)
        where["workers"] = 2
    settings, _ = settings_for("run", surface, **options, **where, out=tmp_path)
    limit = n_batches // 30
    run_job(settings, resolve("job", "run"), None, StopAtBatch())
    for tenths in (3, 7, 99):
        limit = n_batches * tenths // 10
        result = resume_job(tmp_path, {"potential": surface, **where}, None, StopAtBatch())
        assert result.finished == (tenths > 10)
    assert result.to_dict() == expected.to_dict()
    under_way = runner.TASKS_PER_WORKER * where.get("workers", 1) * largest
    assert sum(asked) - whole <= 3 * (under_way + 30)  # the last are the probes
