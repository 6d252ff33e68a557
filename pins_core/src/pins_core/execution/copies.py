"""Knows whether mpiexec or srun has started several copies of this program, and MPI in it."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from pins_core.errors import PinsError

# The variables for the size and the rank. An mpiexec within a Slurm job comes before Slurm.
_SLURM = ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID")
_LAUNCHERS = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),  # MPICH, Intel MPI, and srun --mpi=pmi2
    _SLURM,  # SLURM_NTASKS would not do: the lone shells of sbatch and salloc have it too
)

# None until the copies have met. Then whether this one prints; the others would say the same.
speaks: bool | None = None


@dataclass(frozen=True)
class Launch:
    """What the launcher's variables say. `size` is None where they give a rank alone.

    They are inherited, so the other copies need not exist: the program may have been typed into
    the shell of `srun --pty`. Only the ranks from `first_in_company` on can rule that out.
    """

    size: int | None = 1
    rank: int = 0
    first_in_company: int = 1

    @property
    def has_company(self) -> bool:
        return self.size != 1 and self.rank >= self.first_in_company

    @property
    def size_in_words(self) -> str:
        return str(self.size or "several")


def _number(variable: str) -> int | None:
    value = os.environ.get(variable, "").strip()
    return int(value) if value.isdecimal() else None


def launch() -> Launch:
    is_task = _number("SLURM_TASK_PID") in (None, os.getpid())  # not merely a child of one
    for names in _LAUNCHERS:
        size, rank = map(_number, names)
        if not size or (names == _SLURM and rank is None):
            continue
        in_pty_step = "SLURM_PTY_PORT" in os.environ and size == _number(_SLURM[0])
        may_be_alone = not is_task and (names == _SLURM or in_pty_step)
        return Launch(size, rank or 0, int(may_be_alone))
    if (rank := _number("PMIX_RANK")) is not None:  # PMIx keeps the size to itself
        return Launch(None, rank)
    return Launch()


def count() -> int | None:
    return launch().size


def may_fork() -> bool:
    """Not once MPI has started: libfabric can abort at a fork, and others can corrupt memory."""
    is_started = getattr(sys.modules.get("mpi4py.MPI"), "Is_initialized", bool)
    return hasattr(os, "fork") and not is_started()


def meet(backend: Any, step: Callable[[], Any]) -> list[Any]:
    """`gather` of a collective backend, which knows for sure who leads only afterwards."""
    global speaks
    try:
        return list(backend.gather(step))
    finally:
        speaks = backend.leads


@contextmanager
def telling_others(backend: Any) -> Iterator[None]:
    """An error goes to the other copies of a collective backend, at their next meeting."""
    try:
        yield
    except Exception as error:
        meet(backend, partial(_throw, error))
        raise


@contextmanager
def failing_together(backend: object) -> Iterator[None]:
    """For work before the launch: an error goes to the other ranks, or they wait for ever."""
    try:
        yield
    except Exception as error:
        if count() == 1 or backend is None:
            raise
        from pins_core.execution.protocols import Collective  # late, for a quick start-up
        from pins_core.registry import resolve

        try:
            built = resolve("backend", backend)
        except PinsError:
            raise error from None
        if isinstance(built, Collective):
            meet(built, partial(_throw, error))
        raise


def _throw(error: Exception) -> None:
    raise error
