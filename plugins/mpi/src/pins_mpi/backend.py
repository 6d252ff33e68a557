"""The backend `mpi`. Rank 0 leads the calculation, and every rank computes."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

from pins_core import PinsError, PluginError, Pool
from pins_core.api import launch, may_fork
from pins_mpi.post import meet, portable, whereabouts
from pins_mpi.ranks import Follower, Leader
from pins_mpi.workers import in_this_thread, keeps_to_itself, own_workers

T = TypeVar("T")


class MPIBackend:
    """`comm` is an mpi4py communicator, all of whose ranks take part; COMM_WORLD by default.

    MPI starts at the first use of `comm`, which a run puts off until it has forked its workers.
    """

    def __init__(self, comm: Any = None) -> None:
        self._comm, self._own = comm, list[Pool]()
        if not may_fork():  # nothing is gained by waiting
            world = _world()
            self._comm = world if comm is None else comm

    @property
    def comm(self) -> Any:
        if self._comm is None:
            self._comm = _world()
        return self._comm

    @property
    def leads(self) -> bool:
        """By the launcher's word, until MPI has started."""
        return bool((launch() if self._comm is None else self._comm).rank == 0)

    @contextmanager
    def prepared(self, context: Any, workers: int) -> Iterator[Pool]:
        """This rank's workers, for the `run` that is called inside."""
        if self._own:
            yield self._own[0]
            return
        with own_workers(context, workers) as own:
            self._own.append(own)
            try:
                yield own
            finally:
                self._own.clear()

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
        with self.prepared(context, workers) as own:
            if self.comm.size == 1 and not own.remote:  # there is nobody to talk to
                return lead(own) if workers > 1 else in_this_thread(context, lead)
            comm = self.comm.Dup()  # apart from the program's own messages
            value, error = None, None
            with self._aborting():
                rests = self.leads and not keeps_to_itself(own)
                counts = comm.allgather(0 if rests else workers)
                if self.leads:
                    value, error = self._lead(Leader(comm, own, counts), lead)
                else:
                    Follower(comm, own).serve()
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


def _world() -> Any:
    """COMM_WORLD, with MPI started."""
    try:
        with _killable():
            from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise PluginError(
            f"mpi4py cannot load MPI ({str(error).splitlines()[0]}). Load the cluster's MPI "
            'module, or pip install "pins-mpi[mpich]".'
        ) from error
    if not MPI.Is_initialized() or MPI.Is_finalized():
        raise PluginError(
            "MPI is not running. Leave mpi4py.rc.initialize true, or call PINS between "
            "MPI.Init_thread() and MPI.Finalize()."
        )
    if MPI.Query_thread() < MPI.THREAD_SERIALIZED:
        raise PluginError(
            "MPI was started without support for threads. Leave mpi4py.rc.thread_level at "
            "'serialized' or 'multiple'."
        )
    if MPI.COMM_WORLD.size == 1 and launch().has_company:
        raise PluginError(
            f"The launcher started {launch().size_in_words} ranks, but each finds itself alone: it "
            "belongs to another MPI than mpi4py uses. Use that MPI's mpiexec, or srun --mpi=..."
        )
    return MPI.COMM_WORLD
