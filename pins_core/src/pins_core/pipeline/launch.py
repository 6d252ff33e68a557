"""Starts a job on its backend, and watches over it."""

import math
import os
import threading
import time
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from threadpoolctl import threadpool_limits

from pins_core.errors import PinsError
from pins_core.execution.compiling import compiling_in_turn
from pins_core.execution.memory import Memory
from pins_core.execution.protocols import Pool
from pins_core.execution.runner import Runner, Stopped
from pins_core.execution.signals import deferring_signals, refusing_exit
from pins_core.kernels.jit import on_first_compilation
from pins_core.pipeline.calculation import Calculation
from pins_core.pipeline.events import Event, Listener
from pins_core.pipeline.jobs import Job
from pins_core.pipeline.placement import place
from pins_core.pipeline.problem import Problem
from pins_core.pipeline.result import Result
from pins_core.pipeline.settings import Settings

if TYPE_CHECKING:
    from pins_core.storage.store import Store

COMPILING = "Compiling the kernels. This happens once; later runs start at once."


def launch(
    settings: Settings,
    job: Job,
    listener: Listener | None = None,
    stop: threading.Event | None = None,
    resumed: str | None = None,
) -> Result:
    """Run `job` on the leader. Setting `stop` ends it cleanly, as `max_time` does.

    Without `stop`, Ctrl-C and SIGTERM end it cleanly and then have their usual effect.
    `resumed` names the run in `settings.out` that is to go on.
    """
    deadline, process = time.monotonic() + (settings.max_time or math.inf), os.getpid()
    leads = True

    def report(event: Event) -> None:
        if listener and leads and os.getpid() == process:
            listener(event)

    with ExitStack() as stack:
        signals: list[int] = []
        if stop is None:
            signals = stack.enter_context(deferring_signals(stop := threading.Event()))
        stack.enter_context(refusing_exit())
        stack.enter_context(compiling_in_turn())
        problem, backend, workers = place(settings, report)
        leads = getattr(backend, "leads", True)
        # One BLAS thread: the workers use the cores, and the bits must not depend on their number.
        stack.enter_context(threadpool_limits(1, "blas"))
        stack.enter_context(on_first_compilation(lambda: report(Event(COMPILING))))
        # Having freed so large a block, glibc keeps smaller ones instead of mapping them anew.
        np.empty(30_000_000, np.uint8)
        problem.kit.surface.compile()  # once, for all the workers that are forked
        leader = _Leader(problem, job, report, stop, deadline, resumed)
        result, received = backend.run(
            problem.kit, lambda pool: (leader.lead(pool), list(signals)), workers
        )
        signals += received  # so that all the ranks of a script end alike
        return result


@dataclass
class _Leader:
    problem: Problem
    job: Job
    report: Listener
    stop: threading.Event
    deadline: float
    resumed: str | None
    store: "Store | None" = None
    calculation: Calculation | None = None
    next_report: float = 0.0

    def lead(self, pool: Pool) -> Result:
        if self.problem.settings.out is None:
            return self._compute(Runner(self.problem.kit, pool, Memory(), self._poll))
        from pins_core.storage.identity import require_same_energies
        from pins_core.storage.store import Store

        self.store = store = Store(self.problem, self.job, self.resumed)
        with store.opened(lambda text: self.report(Event(text))):
            if result := store.finished_result():
                self.report(Event("The run is finished already; --error refines it."))
                return result
            runner = Runner(self.problem.kit, pool, store.memory, self._poll)
            try:
                require_same_energies(runner)
            except Stopped:
                raise PinsError(
                    f"The run was stopped before it went on. {self._advice()}"
                ) from None
            store.begin()
            result = self._compute(runner)
            store.finish(result, pool)
            return result

    def _compute(self, runner: Runner) -> Any:
        self.calculation = Calculation(self.problem, runner, self.report)
        try:
            result = self.job.compute(self.calculation)
        except Stopped:
            if self.store:
                self.store.save()
            raise PinsError(f"Unfinished: stopped with no estimate. {self._advice()}") from None
        if not isinstance(result, Result) or result.finished:
            return result
        rows = [replace(row, warnings=[*row.warnings, self._advice()]) for row in result.rows]
        return replace(result, rows=rows)

    def _advice(self) -> str:
        if self.store:
            from pins_core.storage.store import resume_command

            return f"To go on: {resume_command(self.problem.settings.out)}"
        if self.job.command in ("run", "table"):
            return "Nothing was stored; start with --out DIR, and `pins resume DIR` can go on."
        return "Start it again, with more time."

    def _poll(self) -> None:
        now = time.monotonic()
        if now > self.deadline or self.stop.is_set():
            raise Stopped
        if self.store:
            self.store.tick()
        if now > self.next_report and self.calculation:
            self.next_report = now + 0.1
            self.report(self.calculation.status())
