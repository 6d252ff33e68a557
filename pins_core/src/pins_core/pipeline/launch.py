"""Starts a job on its backend, and watches over it."""

import os
import threading
import time
from typing import Any

from threadpoolctl import threadpool_limits

from pins_core.execution.protocols import Pool
from pins_core.execution.runner import Memory, Runner, Stopped
from pins_core.formula import Formula
from pins_core.kernels.jit import on_first_compilation
from pins_core.molecule.potential import Potential
from pins_core.pipeline.calculation import Calculation
from pins_core.pipeline.events import Event, Listener
from pins_core.pipeline.jobs import Job
from pins_core.pipeline.problem import Problem, component
from pins_core.pipeline.result import Result
from pins_core.pipeline.settings import Settings

COMPILING = "Compiling the kernels. This happens once; later runs start at once."


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def default_backend(potential: Potential) -> str:
    safe = potential.thread_safe
    return (
        "threads"
        if safe or (safe is None and isinstance(potential.energy, Formula))
        else "processes"
    )


def launch(
    settings: Settings,
    job: Job,
    listener: Listener | None = None,
    stop: threading.Event | None = None,
) -> Result:
    """Run `job` on the leader. Setting `stop` ends it cleanly, as `max_time` does."""
    report: Listener = listener or (lambda event: None)
    deadline = time.monotonic() + (settings.max_time or float("inf"))
    problem = Problem.of(settings)
    backend: Any = component("backend", settings.backend or default_backend(problem.potential))

    def lead(pool: Pool) -> Result:
        next_report = 0.0

        def poll() -> None:
            nonlocal next_report
            now = time.monotonic()
            if now > deadline or (stop and stop.is_set()):
                raise Stopped
            if now > next_report:
                next_report = now + 0.1
                report(calculation.status())

        calculation = Calculation(problem, Runner(problem.kit, pool, Memory(), poll), report)
        return job.compute(calculation)

    # One BLAS thread: the workers use the cores, and the bits must not depend on their number.
    with threadpool_limits(1, "blas"), on_first_compilation(lambda: report(Event(COMPILING))):
        return backend.run(problem.kit, lead, settings.workers or available_cores())  # type: ignore[no-any-return]
