"""Runs work on a pool, and remembers enough of it to go on after a stop.

A calculation is a deterministic program. Resuming runs it again from the top, and everything that
is found in `Memory` is not computed twice. Timings decide where work runs and in what portions,
never what comes out.
"""

import hashlib
import math
import pickle
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any

import numpy as np

from pins_core.arrays import Array, Indices
from pins_core.execution.kit import Kit
from pins_core.execution.memory import Memory
from pins_core.execution.protocols import Pool
from pins_core.molecule.domain import Domain
from pins_core.molecule.surface import Surface

CHEAP = 1e-6  # seconds a geometry: stages on a cheaper surface are short, and need no tape
WORTH_SHARING = 3e-3  # seconds
DISPATCH = 1e-4  # seconds of the leader's time for one task


class Stopped(Exception):
    """The run was asked to stop. Memory is consistent."""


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
    return _as_if_sent(function(kit, *arguments)), kit.surface.calls


def _as_if_sent(value: Any) -> Any:
    """A copy, laid out as after a pipe or a checkpoint: sums round by the layout of an array."""
    with suppress(pickle.PicklingError, TypeError, AttributeError):
        return pickle.loads(pickle.dumps(value, protocol=4))
    return value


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
        # A routine that may crash or keep state is never called by the leader itself.
        self._isolated = pool.remote and not kit.is_thread_safe
        self._timed_size = 0
        self._played: set[str] = set()
        self._forget(())

    @property
    def task_seconds(self) -> float:
        """Long enough for the leader to keep many workers fed, short enough to stop promptly."""
        return min(max(0.1, 4e-3 * self.pool.workers), 4.0)

    def run(self, next_task: Callable[[], Task | None]) -> None:
        """Run tasks until `next_task` has none to give and none is under way."""
        running: dict[Future[Any], Task] = {}
        arrived: SimpleQueue[Future[Any]] = SimpleQueue()
        task, any_local = None, False
        try:
            while True:
                while len(running) < 2 * self.pool.workers and (task := next_task()):
                    self.poll()
                    if task.local:
                        any_local = True
                        task.deliver(self.local(task.function, *task.arguments))
                    else:
                        future = self.pool.submit(task.function, *task.arguments)
                        running[future] = task
                        future.add_done_callback(arrived.put)
                    if not arrived.empty():
                        break
                if not running and not task:
                    break
                if running:
                    future = self._next_arrival(arrived)
                    running.pop(future).deliver(future.result())
        finally:
            for future in running:
                future.cancel()
        if any_local:
            self._forget(list(self.memory.tape))  # whatever a resumed run has not asked for

    def _next_arrival(self, arrived: "SimpleQueue[Future[Any]]") -> "Future[Any]":
        while True:
            with suppress(Empty):
                future = arrived.get(timeout=0.1)
                if future.exception():
                    self.poll()  # a signal that killed a worker is a stop, not a fault
                return future
            self.poll()

    def run_all(self, tasks: Iterable[Task]) -> None:
        self.run(partial(next, iter(tasks), None))

    def local(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Run on the leader. If stopped, it starts over, but its energies are on the tape."""
        result = function(self.kit, *arguments)
        self._forget(self._played)
        self._played.clear()
        return result

    def _forget(self, names: Iterable[str]) -> None:
        """Batches grow with the workers, but keep their size while the tape holds some."""
        memory = self.memory
        for name in names:
            memory.tape.pop(name, None)
        if not memory.tape:
            memory.batch_factor = 2 ** (self.pool.workers // 16).bit_length()
        self.kit.surface.batch_factor = memory.batch_factor

    def probe(self, xyz: Array) -> Array:
        """Energies that are computed afresh, and charged to no account."""
        energies = np.empty(len(xyz))

        def deliver(row: int, result: tuple[Array, int, float]) -> None:
            energies[row] = result[0][0]

        self.run_all(
            Task(_evaluate, (None, xyz[[row]]), partial(deliver, row)) for row in range(len(xyz))
        )
        return energies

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
        memory = self.memory
        if not n_geometries:
            return
        if 2 * n_geometries > self._timed_size or seconds > WORTH_SHARING:
            self._timed_size = max(self._timed_size, min(n_geometries, 4096))
            memory.cost = seconds / n_geometries
        else:
            # Small quick batches time Python too, so they can only undo a hiccup of the machine.
            memory.cost = min(max(seconds / n_geometries, memory.cost / 2), memory.cost)

    def _spread_evaluation(self, surface: Surface, xyz: Array) -> tuple[Array, int]:
        energies, calls = self._energies(surface, xyz)
        if surface.domain is self.kit.surface.domain:
            self.memory.note_probes(xyz, energies)
        return energies, calls

    def _energies(self, surface: Surface, xyz: Array) -> tuple[Array, int]:
        memory = self.memory
        self.poll()
        if not len(xyz):
            return np.empty(0), 0
        if 0 < memory.cost < CHEAP and not (memory.tape or self._isolated):
            energies, calls, seconds = _timed(surface, xyz)
            self._note_cost(calls, seconds)
            return energies, calls
        xyz = np.ascontiguousarray(xyz)
        name = hashlib.sha1(xyz.tobytes() + repr(surface.domain).encode()).hexdigest()
        while name in self._played:  # asked twice is computed twice, as `calls` will say
            name = hashlib.sha1(name.encode()).hexdigest()
        memory.tape.setdefault(name, (np.full(len(xyz), np.nan), 0))
        self._played.add(name)
        self.run_all(self._portions(surface, xyz, name))
        return memory.tape[name][0].copy(), memory.tape[name][1]

    def _portions(self, surface: Surface, xyz: Array, name: str) -> Iterator[Task]:
        tape, workers = self.memory.tape, self.pool.workers
        missing = np.flatnonzero(np.isnan(tape[name][0]))
        domain = None if surface.domain == self.kit.surface.domain else surface.domain

        def deliver(rows: Indices, result: tuple[Array, int, float]) -> None:
            tape[name][0][rows] = result[0]
            tape[name] = tape[name][0], tape[name][1] + result[1]
            self._note_cost(*result[1:])

        while len(missing):
            # Equal waves of one portion a worker, so that none is left idle at the end.
            cost = self.memory.cost or self.task_seconds / 2
            n_waves = math.ceil(len(missing) * cost / (workers * self.task_seconds))
            wave, missing = np.split(missing, [max(math.ceil(len(missing) / n_waves), workers)])
            seconds = len(wave) * cost
            if seconds < WORTH_SHARING and not self._isolated:
                deliver(wave, _timed(surface, xyz[wave]))
                continue
            # n portions take seconds / n + n DISPATCH, which is least at this n.
            worth = min(math.sqrt(seconds / DISPATCH), 2 * seconds / WORTH_SHARING)
            for rows in np.array_split(wave, max(min(workers, len(wave), int(worth)), 1)):
                yield Task(_evaluate, (domain, xyz[rows]), partial(deliver, rows))
