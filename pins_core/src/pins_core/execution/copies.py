"""Knows whether this program is one of several copies that mpiexec or srun has started."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from pins_core.errors import PinsError

_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
_RANKS = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "MV2_COMM_WORLD_RANK", "SLURM_PROCID")

# None until the copies have met. Then whether this one prints; the others would say the same.
speaks: bool | None = None


def _first(names: tuple[str, ...], default: int) -> int:
    values = (os.environ.get(name, "") for name in names)
    return next((int(value) for value in values if value.isdecimal()), default)


def count() -> int:
    return _first(_SIZES, 1)


def is_first() -> bool:
    return count() == 1 or _first(_RANKS, 0) == 0


@contextmanager
def failing_together(backend: object) -> Iterator[None]:
    """For work before the launch: an error goes to the other ranks, or they wait for ever."""
    global speaks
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
            speaks = built.leads
            built.gather(partial(_throw, error))
        raise


def _throw(error: Exception) -> None:
    raise error
