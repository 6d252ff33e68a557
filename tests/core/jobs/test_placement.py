"""Which backend a run gets, and copies that were started without one."""

import os

import pytest

import pins_core as pins
from pins_core.execution import copies
from pins_core.inputs.problem import Problem
from pins_core.inputs.settings import Settings
from pins_core.jobs.placement import default_backend, place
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


STEP = {"SLURM_NTASKS": 4, "SLURM_STEP_NUM_TASKS": 4, "SLURM_PROCID": 0}
SHELL = STEP | {"SLURM_TASK_PID": 1, "SLURM_PTY_PORT": 40000}  # that of srun --pty


@pytest.fixture
def launched(monkeypatch):
    def launched(variables):
        monkeypatch.setattr(copies, "speaks", None)
        for name, value in variables.items():
            monkeypatch.setenv(name, str(os.getpid() if value == "own" else value))

    return launched


@pytest.mark.parametrize(
    ("variables", "count", "speaks"),
    [
        ({"PMI_SIZE": 4, "PMI_RANK": 0}, 4, True),
        ({"OMPI_COMM_WORLD_SIZE": 4, "OMPI_COMM_WORLD_RANK": 3}, 4, False),
        ({"MV2_COMM_WORLD_SIZE": 4, "MV2_COMM_WORLD_RANK": 0}, 4, True),
        ({"PMIX_RANK": 1}, "several", True),
        (STEP | {"SLURM_TASK_PID": "own"}, 4, True),
        (STEP | {"SLURM_TASK_PID": 1, "SLURM_PROCID": 1}, 4, True),  # srun wrapper.sh
        (SHELL | {"SLURM_TASK_PID": "own"}, 4, True),  # srun, typed into that shell
        (SHELL | {"PMI_SIZE": 2, "PMI_RANK": 0}, 2, True),  # and mpiexec
    ],
)
def test_copies_without_a_backend_do_not_write(launched, tmp_path, variables, count, speaks):
    launched(variables)
    with pytest.raises(pins.InputError, match=rf"one of {count} copies.*backend=.mpi"):
        pins.partition_function(potential(), **QUICK, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()
    assert copies.speaks is speaks


@pytest.mark.parametrize(
    "variables",
    [
        {"SLURM_STEP_NUM_TASKS": 4},
        {"SLURM_NTASKS": 4, "SLURM_PROCID": 0, "SLURM_TASK_PID": "own"},  # sbatch
        SHELL,
        SHELL | {"PMI_SIZE": 4, "PMI_RANK": 0},  # with --mpi=pmi2
        SHELL | {"PMIX_RANK": 0},
        STEP | {"OMPI_COMM_WORLD_SIZE": 1, "OMPI_COMM_WORLD_RANK": 0},
        {"PMI_SIZE": "", "PMI_RANK": "x"},
    ],
)
def test_a_lone_process_runs_whatever_it_inherits(launched, tmp_path, variables):
    launched(variables)
    events = []
    place(Settings.of(potential=potential(), **QUICK, out=tmp_path / "out"), events.append)
    assert (events, copies.speaks) == ([], None)
