"""Starts a job on its backend, or goes on with a stored one, and watches over it."""

import math
import os
import threading
import time
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Unpack

import numpy as np
from threadpoolctl import threadpool_limits

from pins_core import keywords
from pins_core.errors import InputError, OutOfCalls, PinsError
from pins_core.execution import copies
from pins_core.execution.ahead import compiling_ahead
from pins_core.execution.compiling import compiling_in_turn
from pins_core.execution.protocols import Pool
from pins_core.execution.runner import Runner, Stopped
from pins_core.execution.signals import deferring_signals, refusing_exit
from pins_core.execution.state import RunState
from pins_core.hooks import Job
from pins_core.inputs.problem import Problem
from pins_core.inputs.settings import COMPONENTS, Settings
from pins_core.integral.calculation import Calculation
from pins_core.jobs.job_file import settings_for
from pins_core.jobs.placement import place
from pins_core.jobs.signature import python_command
from pins_core.jobs.store import GOAL, Store, resume_command
from pins_core.kernels.jit import on_first_compilation
from pins_core.notices import Event, Listener, Notice
from pins_core.registry import installed, resolve
from pins_core.reporting.stopped import progress_notice
from pins_core.results.result import Result
from pins_core.storage.checkpoint import CHECKPOINT, Header, read_checkpoint
from pins_core.storage.provenance import OF_ONE_SITTING, require_same_energies, restored_choice

COMPILING = "Compiling the kernels. This happens once; later runs start at once."
REPORT_INTERVAL = 0.1  # seconds between two reports of progress
# Seconds: of a call that a stand-in would far outrun; of a run that is worth advice; and until
# compiling no longer passes for the cost of a call.
COSTLY, LONG_RUN, SETTLING = 5e-5, 30.0, 2.0
KEPT_BLOCK = 30_000_000  # bytes, just below the most for which glibc adapts its threshold


def run_job(
    settings: Settings,
    job: Job,
    listener: Listener | None = None,
    stop: threading.Event | None = None,
    resumed: str | None = None,
) -> Any:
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
        stack.enter_context(compiling_ahead(workers))
        stack.enter_context(on_first_compilation(lambda: report(Event(COMPILING))))
        # Allocate and free a large block: glibc then reuses smaller ones, and maps none anew.
        np.empty(KEPT_BLOCK, np.uint8)
        problem.surface.compile()  # once, for all the workers that are forked
        leader = _Leader(problem, job, report, stop, deadline, resumed)
        result, received = backend.run(
            problem.components, lambda pool: (leader.lead(pool), list(signals)), workers
        )
        signals += received  # so that all the ranks of a script end alike
        return result


@dataclass
class _Leader:
    """The one process that decides and stores; the workers only compute what it sends them."""

    problem: Problem
    job: Job
    report: Listener
    stop: threading.Event
    deadline: float
    resumed: str | None
    store: Store | None = None
    calculation: Calculation | None = None
    next_report: float = 0.0
    has_advised: bool = False
    begun: float = field(default_factory=time.monotonic)

    def lead(self, pool: Pool) -> Result:
        if self.problem.settings.out is None:
            return self._compute(Runner(self.problem.components, pool, RunState(), self._poll))
        self.store = store = Store(self.problem, self.job.name, self.resumed)
        with store.opened(lambda text: self.report(Event(text))):
            if result := store.finished_result():
                self.report(Event("The run is finished already; --error refines it."))
                return result
            runner = Runner(self.problem.components, pool, store.state, self._poll)
            try:
                require_same_energies(runner)
            except Stopped:
                message = f"The run was stopped before it went on. {self._advice()}"
                raise PinsError(message) from None
            store.begin()
            result = self._compute(runner)
            store.finish(result, pool)
            return result

    def _compute(self, runner: Runner) -> Any:
        kind = getattr(self.problem.components.integrands, "calculation", None) or Calculation
        self.calculation = kind(self.problem, runner, self.report)
        try:
            result = self.job.run(self.calculation)
        except Stopped:
            if self.store:
                self.store.save()
            told = f"{progress_notice(self.calculation).text} {self._advice()}"
            raise PinsError(f"Unfinished: stopped with no estimate. {told}") from None
        except OutOfCalls:
            refusal = self.calculation.budget.refusal(self.calculation.expected_calls())
            if self.store and runner.state.stages:
                self.store.save()
                refusal.add_note(f"{self._advice()} --max-calls N")
            raise refusal from None
        if not isinstance(result, Result) or result.finished:
            return result
        added = [Notice("how_to_resume", self._advice())]
        if any(each.kind == "no_estimate" for row in result.rows for each in row.notices):
            added.insert(0, progress_notice(self.calculation))
        rows = [row.with_notices([*row.notices, *added]) for row in result.rows]
        return replace(result, rows=rows)

    def _advice(self) -> str:
        if self.store:
            return f"To go on: {resume_command(self.problem.settings.out)}"
        if self.job.name in installed().names("job"):
            return "Nothing was stored; start with --out DIR, and `pins resume DIR` can go on."
        return "Start it again, with more time."

    def _poll(self) -> None:
        now = time.monotonic()
        if now > self.deadline or self.stop.is_set():
            raise Stopped
        if self.store:
            self.store.tick()
        if now > self.next_report and self.calculation:
            self.next_report = now + REPORT_INTERVAL
            self.report(self.calculation.status())
            self._advise_if_slow(self.calculation)

    def _advise_if_slow(self, calculation: Calculation) -> None:
        cost, workers = calculation.call_seconds, calculation.runner.pool.workers
        if self.has_advised or cost < COSTLY or type(calculation) is not Calculation:
            return
        if time.monotonic() > self.begun + SETTLING:
            self.has_advised = True
            is_long = cost * calculation.expected_calls(in_all=True) / workers > LONG_RUN
            for name in set(installed().names("option")) - set(calculation.settings.options):
                if is_long and (remark := resolve("option", name).when_slow):
                    self.report(Event(f"The surface takes {1e3 * cost:.2g} ms a call. {remark}"))


def run_command(
    command: str, surface: Any, on_event: Listener | None = None, /, **options: Any
) -> Any:
    """The Python form of `pins COMMAND SURFACE`, for a registered job."""
    return run_job(*settings_for(command, surface, **options), on_event)


@python_command
def resume(
    folder: str | os.PathLike[str],
    *,
    on_event: Listener | None = None,
    **options: Unpack[keywords.Resume],
) -> Result:
    """Finish the run in `folder`, with the same bits as if it had never stopped.

    A smaller `error` or a larger `max_calls` refines a finished run. `backend`, `workers` and
    `max_time` hold for this call alone. A component that was an object, such as `potential`, must
    be given again.
    """
    return resume_job(folder, dict(options), on_event)


def resume_job(
    folder: str | os.PathLike[str],
    options: dict[str, Any],
    listener: Listener | None,
    stop: threading.Event | None = None,
) -> Result:
    with copies.failing_together(options.get("backend")):
        header, settings = _stored_run(Path(os.path.expanduser(folder)), options)
        job = resolve("job", header.command)
    return run_job(settings, job, listener, stop, header.run)


def _stored_run(folder: Path, options: dict[str, Any]) -> tuple[Header, Settings]:
    folder = folder.parent if folder.name == CHECKPOINT else folder
    given = {name: value for name, value in options.items() if value is not None}
    allowed = (*GOAL, *OF_ONE_SITTING, *COMPONENTS)
    for name in given.keys() - allowed:
        raise InputError(f"A resumed run cannot change {name}; it takes {', '.join(allowed)}.")
    header = read_checkpoint(folder, with_state=False)[0]
    stored = {name: value for name, value in header.settings.items() if value is not None}
    if given.keys() & GOAL and any(stored.get(name) for name in ("live", "steps", "runs")):
        raise InputError(
            "This run has a fixed effort, which cannot be refined. Resume it without --error and "
            "--max-calls, or start one with more --runs."
        )
    stored |= dict.fromkeys(OF_ONE_SITTING)
    for kind in COMPONENTS:
        stored[kind] = restored_choice(kind, stored.get(kind), given.pop(kind, None), folder)
    if stored.pop("unnamed_prior", False):
        stored["prior"] = None
    doubtful = bool(stored.pop("doubtful_error", False))
    settings = Settings.of(**stored | given, out=folder)
    # A stored target is a bare number, however it was given.
    return header, settings if "error" in given else replace(settings, doubtful_error=doubtful)
