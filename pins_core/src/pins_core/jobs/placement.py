"""Chooses the backend and its workers, and sets the problem up wherever it is needed."""

import os
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any, TypeVar

from pins_core.errors import InputError
from pins_core.execution import copies
from pins_core.execution.protocols import Backend, Collective, Pool
from pins_core.inputs.problem import Problem, component
from pins_core.inputs.settings import Settings
from pins_core.notices import Event, Listener
from pins_core.storage.provenance import identity

T = TypeVar("T")


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def default_backend(problem: Problem, workers: int) -> str:
    """Threads start faster, but only direct draws from kernels spend their time outside the GIL."""
    parts = (problem.components.prior, problem.components.sampler)
    in_kernels = all(getattr(part, "releases_gil", False) for part in parts)
    suits_threads = workers == 1 or (in_kernels and not problem.settings.fixed_effort)
    suits_threads &= problem.potential.is_thread_safe
    return "threads" if suits_threads or not copies.may_fork() else "processes"


def place(settings: Settings, report: Listener) -> tuple[Problem, Backend, int]:
    backend = None if settings.backend is None else component("backend", settings)
    if isinstance(backend, Collective):
        return _place_on_ranks(settings, backend, report)
    if backend is None and copies.launch().has_company:
        _warn_of_copies(settings, report)
    problem, workers = Problem.of(settings), settings.workers or available_cores()
    backend = backend or component("backend", settings, default_backend(problem, workers))
    if hasattr(backend, "in_one_thread") and not problem.potential.is_thread_safe:
        if workers > 1:
            report(_one_thread(problem, is_chosen=settings.backend is not None))
        return problem, backend.in_one_thread(), 1
    return problem, backend, workers


def _one_thread(problem: Problem, is_chosen: bool) -> Event:
    text = f"{problem.potential.name!r} is not declared thread-safe, so it runs in one thread."
    if not is_chosen and hasattr(os, "fork"):
        text += " No process is forked, since MPI has started; use more ranks instead."
    return Event(text)


def _warn_of_copies(settings: Settings, report: Listener) -> None:
    launch = copies.launch()
    text = f"This is one of {launch.size_in_words} copies that mpiexec or srun has started"
    if settings.out is not None:
        copies.speaks = launch.rank == launch.first_in_company
        raise InputError(
            f"{text}, and all would write {settings.out}. Add --backend mpi (from pins-mpi) to "
            "share one run, or --backend processes if each copy has its own folder."
        )
    if launch.rank == launch.first_in_company:
        report(Event(f"{text}, and each works alone. Add --backend mpi to share one run."))


def _place_on_ranks(
    settings: Settings, backend: Collective, report: Listener
) -> tuple[Problem, Backend, int]:
    with copies.telling_others(backend):
        problem, workers = Problem.of(settings), settings.workers or 1
        ranks = _Ranks(backend, _essence(problem))
    is_unforked = hasattr(backend, "prepared") and not copies.may_fork()
    if is_unforked and workers > 1 and not problem.potential.is_thread_safe:
        workers = 1
        if backend.leads:
            report(_one_thread(problem, is_chosen=False))
    return problem, ranks, workers


def _essence(problem: Problem) -> object:
    """What the ranks must agree on. A seed that was not given differs, but only one is used."""
    settings = problem.settings
    numbers = (settings.temperatures, settings.error, settings.beads, settings.wall_bohr)
    conventions = (settings.spin, settings.zero, settings.states, settings.box_bohr)
    kinds = [type(part).__name__ for part in vars(problem.components).values()]
    return identity(problem.potential), numbers, conventions, kinds, settings.options


@dataclass(frozen=True)
class _Ranks:
    """A collective backend whose copies meet as late as they can, and then compare problems."""

    backend: Collective
    essence: object

    @property
    def leads(self) -> bool:
        return self.backend.leads

    def run(self, context: Any, lead: Callable[[Pool], T], workers: int) -> T:
        with ExitStack() as stack:

            def get_ready() -> object:
                if hasattr(self.backend, "prepared"):
                    stack.enter_context(self.backend.prepared(context, workers))
                return self.essence

            first, *others = copies.meet(self.backend, get_ready)
            for rank, other in enumerate(others, start=1):
                if other != first:
                    raise InputError(
                        f"Rank {rank} has another surface or other settings than rank 0. The ranks "
                        "share one run, so all must make the same call and see the same files."
                    )
            return self.backend.run(context, lead, workers)
