"""Chooses the backend and its workers, and sets the problem up wherever it is needed."""

import os

from pins_core.errors import InputError
from pins_core.execution import copies
from pins_core.execution.protocols import Backend, Collective
from pins_core.inputs.problem import Problem, component
from pins_core.inputs.settings import Settings
from pins_core.notices import Event, Listener
from pins_core.storage.provenance import identity


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def default_backend(problem: Problem, workers: int) -> str:
    """Threads start faster, but only direct draws from kernels spend their time outside the GIL."""
    parts = (problem.components.prior, problem.components.sampler)
    in_kernels = all(getattr(part, "releases_gil", False) for part in parts)
    suits_threads = workers == 1 or (in_kernels and not problem.settings.fixed_effort)
    suits_threads &= problem.potential.is_thread_safe
    return "threads" if suits_threads or not hasattr(os, "fork") else "processes"


def place(settings: Settings, report: Listener) -> tuple[Problem, Backend, int]:
    backend = None if settings.backend is None else component("backend", settings)
    if isinstance(backend, Collective):
        return _shared_problem(settings, backend), backend, settings.workers or 1
    if backend is None and copies.count() > 1:
        _warn_of_copies(settings, report)
    problem, workers = Problem.of(settings), settings.workers or available_cores()
    backend = backend or component("backend", settings, default_backend(problem, workers))
    if hasattr(backend, "in_one_thread") and not problem.potential.is_thread_safe:
        if workers > 1:
            name = problem.potential.name
            report(Event(f"{name!r} is not declared thread-safe, so it runs in one thread."))
        return problem, backend.in_one_thread(), 1
    return problem, backend, workers


def _warn_of_copies(settings: Settings, report: Listener) -> None:
    text = f"This is one of {copies.count()} copies that mpiexec or srun has started"
    if settings.out is not None:
        copies.speaks = copies.is_first()
        raise InputError(
            f"{text}, and all would write {settings.out}. Add --backend mpi (from pins-mpi) to "
            "share one run, or --backend processes if each copy has its own folder."
        )
    if copies.is_first():
        report(Event(f"{text}, and each works alone. Add --backend mpi to share one run."))


def _shared_problem(settings: Settings, backend: Collective) -> Problem:
    problems = []

    def build() -> object:
        problems.append(Problem.of(settings))
        # A seed that was not given differs, but only the leader's is used.
        numbers = (settings.temperatures, settings.error, settings.beads, settings.wall_bohr)
        conventions = (settings.spin, settings.zero, settings.states, settings.box_bohr)
        kinds = [type(part).__name__ for part in vars(problems[0].components).values()]
        return identity(problems[0].potential), numbers, conventions, kinds, settings.options

    copies.speaks = backend.leads
    first, *others = backend.gather(build)
    for rank, other in enumerate(others, start=1):
        if other != first:
            raise InputError(
                f"Rank {rank} has another surface or other settings than rank 0. The ranks share "
                "one run, so all must make the same call and see the same files."
            )
    return problems[0]
