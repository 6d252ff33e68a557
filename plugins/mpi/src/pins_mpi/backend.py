"""The backend `mpi`. Rank 0 leads the calculation, and every rank computes."""

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

from pins_core import PinsError, PluginError, Pool, Processes
from pins_mpi.post import meet, portable, whereabouts
from pins_mpi.ranks import Follower, Leader

T = TypeVar("T")


class MPIBackend:
    """`comm` is an mpi4py communicator, all of whose ranks take part; COMM_WORLD by default."""

    def __init__(self, comm: Any = None) -> None:
        try:
            with _killable():
                from mpi4py import MPI
        except (ImportError, RuntimeError) as error:
            raise PluginError(
                f"mpi4py cannot load MPI ({str(error).splitlines()[0]}). Load the cluster's MPI "
                'module, or pip install "pins-mpi[mpich]".'
            ) from error
        if MPI.Query_thread() < MPI.THREAD_SERIALIZED:
            raise PluginError(
                "MPI was started without support for threads. Leave mpi4py.rc.thread_level at "
                "'serialized' or 'multiple'."
            )
        if MPI.COMM_WORLD.size == 1 < _launched():
            raise PluginError(
                f"{_launched()} ranks were started, but each finds itself alone: the launcher "
                "belongs to another MPI than mpi4py uses. Use that MPI's mpiexec, or srun --mpi=..."
            )
        self.comm = MPI.COMM_WORLD if comm is None else comm
        self.leads: bool = self.comm.rank == 0

    def gather(self, step: Callable[[], T]) -> list[T]:
        value = own_error = None
        try:
            value = step()
        except Exception as error:
            own_error = error
        meet(self.comm)
        outcomes = self.comm.allgather(
            (value, own_error and portable(own_error), whereabouts(self.comm))
        )
        failed = [(error, where) for _, error, where in outcomes if error is not None]
        if len(failed) == len(outcomes) and own_error:
            raise own_error
        for shared, where in failed:
            shared.add_note(where)
            raise shared from own_error
        return [value for value, _, _ in outcomes]

    def run(self, context: Any, lead: Callable[[Pool], T], workers: int) -> T:
        comm = self.comm.Dup()  # apart from the program's own messages
        counts = comm.allgather(workers)

        def take_part(own: Pool) -> tuple[Any, BaseException | None]:
            if self.leads:
                return self._lead(Leader(comm, own, counts), lead)
            Follower(comm, own).serve()
            return None, None

        with self._aborting():
            value, error = Processes().run(context, take_part, workers)
            value, shared = comm.bcast((value, error and portable(error)))
            comm.Free()
        if shared is not None:
            raise error or shared
        return value

    def _lead(self, pool: Leader, lead: Callable[[Pool], T]) -> tuple[Any, BaseException | None]:
        def serve() -> None:
            with self._aborting():
                pool.serve()

        courier = threading.Thread(target=serve, daemon=True)
        courier.start()
        try:
            return lead(pool), None
        except BaseException as error:
            return None, error
        finally:
            pool.close()
            courier.join()

    @contextmanager
    def _aborting(self) -> Iterator[None]:
        """A rank that can no longer talk must take the others with it, or they wait for ever."""
        try:
            yield
        except BaseException as error:
            cause = error if isinstance(error, PinsError) else repr(error)
            print(f"pins: error: {cause} {whereabouts(self.comm)}", file=sys.stderr, flush=True)
            self.comm.Abort(1)


@contextmanager
def _killable() -> Iterator[None]:
    """MPI waits for a rank that never comes, and no Python handler runs in the meantime."""
    with ExitStack() as stack:
        if (
            threading.current_thread() is threading.main_thread()
            and "mpi4py.MPI" not in sys.modules
        ):
            for number in (signal.SIGINT, signal.SIGTERM):
                if callable(signal.getsignal(number)):
                    stack.callback(signal.signal, number, signal.signal(number, signal.SIG_DFL))
        yield


def _launched() -> int:
    sizes = (
        os.environ.get(name, "")
        for name in ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")
    )
    return next((int(size) for size in sizes if size.isdecimal()), 1)
