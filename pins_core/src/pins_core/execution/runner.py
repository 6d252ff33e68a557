"""Runs work on a pool, and remembers enough of it to go on after a stop.

A calculation is a deterministic program. Resuming runs it again from the top, and everything that
is found in `Memory` is not computed twice. Timings decide where work runs and in what portions,
never what comes out.
"""

import hashlib
import math
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from pins_core.arrays import Array
from pins_core.execution.kit import Kit
from pins_core.execution.protocols import Pool
from pins_core.molecule.domain import Domain
from pins_core.molecule.surface import Surface

CHEAP = 1e-6  # seconds a geometry: stages on a cheaper surface are short, and need no tape
WORTH_SHARING = 3e-3  # seconds


class Stopped(Exception):
    """The run was asked to stop. Memory is consistent."""


@dataclass
class Memory:
    """All that a checkpoint holds.

    stages: finished stages, by name.
    state: work under way, which its owner changes only between two polls.
    calls: the surface's calls so far, by account.
    tape: the energies computed for the leader's unfinished work, by a hash of their geometries,
        with NaN for those still missing; and the calls that they took.
    cost: seconds a geometry, as last measured.
    """

    stages: dict[str, Any] = field(default_factory=dict)
    state: dict[str, Any] = field(default_factory=dict)
    calls: dict[str, int] = field(default_factory=dict)
    tape: dict[str, tuple[Array, int]] = field(default_factory=dict)
    cost: float = 0.0

    def charge(self, account: str, calls: int) -> None:
        self.calls[account] = self.calls.get(account, 0) + calls


@dataclass(frozen=True)
class Task:
    """function(kit, *arguments), whose result goes to `deliver`.

    A `local` task runs on the leader, with the surface's calls spread over the workers.
    """

    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    deliver: Callable[[Any], None]
    local: bool = False


def _counted(kit: Kit, function: Callable[..., Any], *arguments: Any) -> tuple[Any, int]:
    kit = kit.fork()
    return function(kit, *arguments), kit.surface.calls


def _evaluate(kit: Kit, domain: Domain | None, xyz: Array) -> tuple[Array, int, float]:
    surface = kit.surface if domain is None else kit.surface.within(domain)
    return _timed(surface, xyz)


def _timed(surface: Surface, xyz: Array) -> tuple[Array, int, float]:
    surface.compile()
    start = time.perf_counter()
    return *surface.evaluate(xyz), time.perf_counter() - start


class Runner:
    """`poll` is called often, whenever memory is consistent. It may store it, or raise Stopped."""

    def __init__(self, kit: Kit, pool: Pool, memory: Memory, poll: Callable[[], None]) -> None:
        self.pool, self.memory, self.poll = pool, memory, poll
        self.kit = kit.fork(self._spread_evaluation)
        self.kit.surface.batch_factor = 1 + pool.workers // 16
        # A routine that may crash or keep state is never called by the leader itself.
        self._isolated = pool.remote and kit.surface.potential.thread_safe is False
        self._timed_size = 0

    @property
    def task_seconds(self) -> float:
        """Long enough for the leader to keep many workers fed, short enough to stop promptly."""
        return min(max(0.1, 2e-3 * self.pool.workers), 4.0)

    def run(self, next_task: Callable[[], Task | None]) -> None:
        """Run tasks until `next_task` has none to give and none is under way."""
        running: dict[Future[Any], Task] = {}
        try:
            while True:
                self.poll()
                while len(running) < 2 * self.pool.workers and (task := next_task()):
                    if task.local:
                        task.deliver(self.local(task.function, *task.arguments))
                        self.poll()
                    else:
                        running[self.pool.submit(task.function, *task.arguments)] = task
                if not running:
                    return
                for future in wait(running, timeout=0.1, return_when=FIRST_COMPLETED).done:
                    running.pop(future).deliver(future.result())
        finally:
            for future in running:
                future.cancel()

    def run_all(self, tasks: Iterable[Task]) -> None:
        self.run(partial(next, iter(tasks), None))

    def local(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Run on the leader. If stopped, it starts over, but its energies are on the tape."""
        result = function(self.kit, *arguments)
        self.memory.tape.clear()
        return result

    def stages(
        self, function: Callable[..., Any], work: Mapping[str, tuple[str, tuple[Any, ...]]]
    ) -> list[Any]:
        """function(kit, *arguments) for each name: (account, arguments), unless remembered."""
        memory = self.memory

        def deliver(name: str, counted: tuple[Any, int]) -> None:
            memory.stages[name] = counted[0]
            memory.charge(work[name][0], counted[1])

        missing = [name for name in work if name not in memory.stages]
        local = not 0 < memory.cost < CHEAP or (len(missing) == 1 and not self._isolated)
        self.run_all(
            Task(_counted, (function, *work[name][1]), partial(deliver, name), local)
            for name in missing
        )
        return [memory.stages[name] for name in work]

    def stage(self, name: str, function: Callable[..., Any], *arguments: Any) -> Any:
        """One stage, whose calls all temperatures share."""
        return self.stages(function, {name: ("shared", arguments)})[0]

    def _note_cost(self, n_geometries: int, seconds: float) -> None:
        # Small quick batches time Python, not the surface.
        if 2 * n_geometries > self._timed_size or seconds > WORTH_SHARING:
            self._timed_size = max(self._timed_size, min(n_geometries, 4096))
            self.memory.cost = seconds / n_geometries

    def _spread_evaluation(self, surface: Surface, xyz: Array) -> tuple[Array, int]:
        memory = self.memory
        self.poll()
        if not len(xyz):
            return np.empty(0), 0
        if 0 < memory.cost < CHEAP and not (memory.tape or self._isolated):
            energies, calls, seconds = _timed(surface, xyz)
            self._note_cost(len(xyz), seconds)
            return energies, calls
        xyz = np.ascontiguousarray(xyz)
        name = hashlib.sha1(xyz.tobytes() + repr(surface.domain).encode()).hexdigest()
        memory.tape.setdefault(name, (np.full(len(xyz), np.nan), 0))
        self.run_all(self._portions(surface, xyz, name))
        return memory.tape[name][0].copy(), memory.tape[name][1]

    def _portions(self, surface: Surface, xyz: Array, name: str) -> Iterator[Task]:
        tape, workers = self.memory.tape, self.pool.workers
        missing = np.flatnonzero(np.isnan(tape[name][0]))
        domain = None if surface.domain == self.kit.surface.domain else surface.domain

        def deliver(rows: Array, result: tuple[Array, int, float]) -> None:
            tape[name][0][rows] = result[0]
            tape[name] = tape[name][0], tape[name][1] + result[1]
            self._note_cost(len(rows), result[2])

        total = len(missing)
        while len(missing):
            cost = self.memory.cost or self.task_seconds / 2
            size = max(math.ceil(total / workers), int(WORTH_SHARING / 2 / cost))
            rows, missing = np.split(missing, [max(min(size, int(self.task_seconds / cost)), 1)])
            if len(rows) == total and total * cost < WORTH_SHARING and not self._isolated:
                deliver(rows, _timed(surface, xyz[rows]))
            else:
                yield Task(_evaluate, (domain, xyz[rows]), partial(deliver, rows))
