"""Which backend a run gets, and copies that were started without one."""

import pytest

import pins_core as pins
from pins_core.execution import copies
from pins_core.inputs.problem import Problem
from pins_core.inputs.settings import Settings
from pins_core.jobs.placement import default_backend
from support.mishaps import QUICK, potential


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"potential": "h2o"}, "threads"),
        ({"potential": "h2o", "live": 100}, "processes"),
        ({"potential": "h2o", "prior": "ring"}, "processes"),
        ({"potential": potential()}, "processes"),
        ({"potential": potential(thread_safe=False)}, "processes"),
        ({"potential": potential(thread_safe=True)}, "threads"),
    ],
)
def test_default_backend(options, expected):
    assert default_backend(Problem.of(Settings.of(temperatures=1000, **options)), 4) == expected


@pytest.mark.parametrize("size", ["PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS"])
def test_copies_without_a_backend_do_not_write(monkeypatch, tmp_path, size):
    monkeypatch.setenv(size, "4")
    monkeypatch.setattr(copies, "speaks", None)
    with pytest.raises(pins.InputError, match=r"one of 4 copies.*--backend mpi"):
        pins.partition_function(potential(), **QUICK, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()
