"""Runs work on a pool, and remembers enough of it to go on after a stop.

A calculation is a deterministic program. Resuming runs it again from the top, and everything that
is found in `RunState` is not computed twice. Timings decide where work runs and in what portions,
never what comes out.
"""

import hashlib
import math
import pickle
import time
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from concurrent.futures import Future
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import partial
from queue import Empty, SimpleQueue
from threading import get_ident
from typing import Any

import numpy as np

from pins_core.arrays import Array, Indices
from pins_core.execution.components import Components
from pins_core.execution.protocols import Pool, Task
from pins_core.execution.state import RunState
from pins_core.execution.strands import SideBySide
from pins_core.molecule.domain import Domain
from pins_core.molecule.surface import Surface
from pins_core.polymer.integrand import Lowest

CHEAP = 1e-6  # seconds a geometry: a cheaper surface's stages are short, and skip `RunState.tape`
WORTH_SHARING = 3e-3  # seconds: shorter work is done sooner than handed out
DISPATCH = 1e-4  # seconds of the leader's time for one task
SHORT_TASK, LONG_TASK = 0.1, 4.0  # seconds: a stop feels prompt; it still loses little
SECONDS_PER_WORKER = 40 * DISPATCH  # of a task, so that the leader is idle most of the time
WORKERS_PER_BATCH = 16  # from so many on, batches grow so that each worker gets a share
TASKS_PER_WORKER = 2  # under way: one runs and one waits, so that no worker idles
LEAST_PORTION = WORTH_SHARING / 2  # seconds: work that is just worth sharing goes to two
TYPICAL_BATCH = 4096  # geometries: their time is the surface's, and not Python's


class Stopped(Exception):
    """The run was asked to stop. Its state is consistent."""


def _counted(
    components: Components, allowance: float, function: Callable[..., Any], *arguments: Any
) -> tuple[Any, int]:
    components = components.fork()
    components.surface.allowance = allowance
    return _as_if_sent(function(components, *arguments)), components.surface.calls


def _as_if_sent(value: Any) -> Any:
    """A copy, laid out as after a pipe or a checkpoint: sums round by the layout of an array."""
    with suppress(pickle.PicklingError, TypeError, AttributeError):
        return pickle.loads(pickle.dumps(value, protocol=4))
    return value


def _evaluate(
    components: Components, domain: Domain | None, xyz: Array
) -> tuple[Array, int, float]:
    surface = components.surface if domain is None else components.surface.within(domain)
    return _timed(surface, xyz)


def _timed(surface: Surface, xyz: Array) -> tuple[Array, int, float]:
    surface.compile()
    start = time.perf_counter()
    return *surface.evaluate(xyz), time.perf_counter() - start


def _on_other_surface(
    components: Components, key: Hashable, build: Callable[[Surface], Surface]
) -> Components:
    """Each worker builds them once."""
    if key not in components.built:
        components.built[key] = replace(components, surface=build(components.surface), built={})
    return components.built[key]  # type: ignore[no-any-return]


def _redirected(
    components: Components, other: Any, function: Callable[..., Any], *rest: Any
) -> Any:
    return function(_on_other_surface(components, *other), *rest)


@dataclass
class _RedirectingPool:
    """Each task takes along the recipe of another surface, since the workers began without it."""

    pool: Pool
    other: tuple[Hashable, Callable[[Surface], Surface]]
    workers: int
    remote: bool

    def submit(self, function: Callable[..., Any], *arguments: Any) -> "Future[Any]":
        return self.pool.submit(_redirected, self.other, function, *arguments)


class Runner:
    """`poll` is called often, whenever the state is whole. It may store it, or raise Stopped.

    allowance: the calls that a temperature, or None, may still make.
    cheap: the seconds a geometry up to which stages go whole to the workers, and skip the tape.
    lowest: the lowest geometry that the leader has asked for in this sitting.
    """

    def __init__(
        self, components: Components, pool: Pool, state: RunState, poll: Callable[[], None]
    ) -> None:
        self.pool, self.state, self.poll = pool, state, poll
        self.components = components.fork(self._spread_evaluation)
        self.surface = self.components.surface
        # A routine that may crash or keep state is never called by the leader itself.
        self._isolated = pool.remote and not self.surface.potential.is_thread_safe
        self.allowance: Callable[[float | None], float] = lambda owner: math.inf
        self.lowest, self._timed_size, self._n_local = Lowest(), 0, 0
        # Local tasks are told apart by their threads: the calls of each, and who owns each name.
        self._local_calls: Counter[int] = Counter()
        self._played: dict[str, int] = {}
        self._side_by_side: SideBySide | None = None
        self.cheap = CHEAP
        self._forget(())

    def on_surface(self, key: Hashable, build: Callable[[Surface], Surface]) -> "Runner":
        """A runner on the same workers, whose tasks get the surface that `build` makes of ours.

        That surface must be cheap and thread-safe, and `build` picklable. The new runner's state
        is part of this one's, under `key`.
        """
        pool = _RedirectingPool(self.pool, (key, build), self.pool.workers, self.pool.remote)
        state = self.state.ongoing.setdefault(key, RunState())
        runner = Runner(_on_other_surface(self.components, key, build), pool, state, self.poll)
        runner.cheap = math.inf
        return runner

    @property
    def task_seconds(self) -> float:
        """Long enough for the leader to keep many workers fed, short enough to stop promptly."""
        return min(max(SHORT_TASK, SECONDS_PER_WORKER * self.pool.workers), LONG_TASK)

    @property
    def unfinished_calls(self) -> int:
        """Those of the leader's work under way, which no stage or block holds yet."""
        return max(self._local_calls.total(), sum(calls for _, calls in self.state.tape.values()))

    def run(self, next_task: Callable[[], Task | None]) -> None:
        """Run tasks until `next_task` has none to give and none is under way."""
        n_local = self._n_local
        if self._side_by_side:
            return self._side_by_side.wait_for(next_task)
        if self.pool.workers < WORKERS_PER_BATCH:
            self._run(next_task)
        else:
            try:
                with closing(SideBySide(next_task, self.local)) as self._side_by_side:
                    self._run(self._side_by_side)
            finally:
                self._side_by_side = None
        if self._n_local > n_local:
            self._forget(list(self.state.tape))  # whatever a resumed run has not asked for

    def _run(self, next_task: Callable[[], Task | None]) -> None:
        running: dict[Future[Any], Task] = {}
        arrived: SimpleQueue[Future[Any]] = SimpleQueue()
        task = None
        try:
            while True:
                while len(running) < TASKS_PER_WORKER * self.pool.workers and (task := next_task()):
                    self.poll()
                    if task.local:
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

    def _next_arrival(self, arrived: "SimpleQueue[Future[Any]]") -> "Future[Any]":
        while True:
            with suppress(Empty):
                future = arrived.get(timeout=SHORT_TASK)
                if future.exception():
                    self.poll()  # a signal that killed a worker is a stop, not a fault
                return future
            self.poll()

    def run_all(self, tasks: Iterable[Task]) -> None:
        self.run(partial(next, iter(tasks), None))

    def local(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Run on the leader. If stopped, it starts over, but its energies are on the tape."""
        result = function(self.components, *arguments)
        self._forget([name for name, owner in self._played.items() if owner == get_ident()])
        self._local_calls[get_ident()], self._n_local = 0, self._n_local + 1
        return result

    def _forget(self, names: Iterable[str]) -> None:
        """Batches grow with the workers, but keep their size while the tape holds some."""
        state = self.state
        for name in names:
            state.tape.pop(name, None)
            self._played.pop(name, None)
        if not state.tape:
            state.batch_factor = 2 ** (self.pool.workers // WORKERS_PER_BATCH).bit_length()
        self.surface.batch_factor = state.batch_factor

    def probe(self, xyz: Array) -> Array:
        """Energies that are computed afresh, and charged to no temperature."""
        found: dict[int, tuple[Array, int, float]] = {}
        rows = range(len(xyz))
        self.run_all(Task(_evaluate, (None, xyz[[k]]), partial(found.__setitem__, k)) for k in rows)
        return np.array([found[k][0][0] for k in rows])

    def stages(
        self,
        function: Callable[..., Any],
        work: Mapping[Any, tuple[Any, ...]],
        on_leader: bool = False,
        own_cost: float = 0.0,
    ) -> list[Any]:
        """function(components, *arguments) for each key of `work`, unless it is remembered.

        A key is a tuple or a frozen record. If it has a `temperature`, the calls are charged to
        that. `on_leader` is for arguments that may not survive pickling. `own_cost` is the
        seconds that the function spends beside each call: up to there, a surface counts as cheap.
        """
        state = self.state

        def deliver(key: Hashable, counted: tuple[Any, int]) -> None:
            state.stages[key], calls = counted
            state.charge(getattr(key, "temperature", None), calls)

        missing = [key for key in work if key not in state.stages]
        # A costly surface is shared out geometry by geometry, and a cheap one stage by stage.
        alone = len(missing) == 1 and not self._isolated
        local = on_leader or alone or not 0 < state.cost < max(self.cheap, own_cost)
        owners = [getattr(key, "temperature", None) for key in missing]
        shares = {owner: self.allowance(owner) / n for owner, n in Counter(owners).items()}
        self.run_all(
            Task(_counted, (shares[owner], function, *work[key]), partial(deliver, key), local)
            for key, owner in zip(missing, owners, strict=True)
        )
        return [state.stages[key] for key in work]

    def stage(self, key: Hashable, function: Callable[..., Any], *arguments: Any) -> Any:
        return self.stages(function, {key: arguments})[0]

    def _note_cost(self, n_geometries: int, seconds: float) -> None:
        """Keep the seconds a geometry up to date."""
        state = self.state
        if not n_geometries:
            return
        if 2 * n_geometries > self._timed_size or seconds > WORTH_SHARING:
            self._timed_size = max(self._timed_size, min(n_geometries, TYPICAL_BATCH))
            state.cost = seconds / n_geometries
        else:
            # Small quick batches time Python too, so they can only undo a hiccup of the machine.
            state.cost = min(max(seconds / n_geometries, state.cost / 2), state.cost)

    def _note_lowest(self, xyz: Array, energies: Array) -> None:
        row = int(energies.argmin())
        if (energy := float(energies[row]) * self.surface.energy_unit) < self.lowest.energy:
            self.lowest = Lowest(energy, xyz[row].copy())

    def _spread_evaluation(self, surface: Surface, xyz: Array) -> tuple[Array, int]:
        energies, calls = self._energies(surface, xyz)
        self._local_calls[get_ident()] += calls
        if surface.domain is self.surface.domain:
            self.state.note_probes(xyz, energies)
        return energies, calls

    def _energies(self, surface: Surface, xyz: Array) -> tuple[Array, int]:
        """From the tape, as far as they are on it; the workers fill in the rest."""
        state = self.state
        self.poll()
        if not len(xyz):
            return np.empty(0), 0
        if 0 < state.cost < self.cheap and not (state.tape or self._isolated):
            energies, calls, seconds = _timed(surface, xyz)
            self._note_cost(calls, seconds)
            self._note_lowest(xyz, energies)
            return energies, calls
        xyz = np.ascontiguousarray(xyz)
        name = hashlib.sha1(xyz.tobytes() + repr(surface.domain).encode()).hexdigest()
        while name in self._played:  # asked twice is computed twice, as `calls` will say
            name = hashlib.sha1(name.encode()).hexdigest()
        state.tape.setdefault(name, (np.full(len(xyz), np.nan), 0))
        self._played[name] = get_ident()
        self.run_all(self._portions(surface, xyz, name))
        return state.tape[name][0].copy(), state.tape[name][1]

    def _portions(self, surface: Surface, xyz: Array, name: str) -> Iterator[Task]:
        tape, workers = self.state.tape, self.pool.workers
        missing = np.flatnonzero(np.isnan(tape[name][0]))
        domain = None if surface.domain == self.surface.domain else surface.domain

        def deliver(rows: Indices, result: tuple[Array, int, float]) -> None:
            energies, calls_so_far = tape[name]
            energies[rows], calls, seconds = result
            tape[name] = energies, calls_so_far + calls
            self._note_lowest(xyz[rows], result[0])
            self._note_cost(calls, seconds)

        while len(missing):
            # Equal waves of one portion a worker, so that none is left idle at the end.
            cost = self.state.cost or self.task_seconds / 2
            n_waves = math.ceil(len(missing) * cost / (workers * self.task_seconds))
            wave, missing = np.split(missing, [max(math.ceil(len(missing) / n_waves), workers)])
            seconds = len(wave) * cost
            if seconds < WORTH_SHARING and not self._isolated:
                deliver(wave, _timed(surface, xyz[wave]))
                continue
            # n portions take seconds / n + n DISPATCH, least at this n; but none may be tiny.
            worth = min(math.sqrt(seconds / DISPATCH), seconds / LEAST_PORTION)
            size = math.ceil(len(wave) / max(min(workers, int(worth)), 1))
            for first in range(0, len(wave), size):
                rows = wave[first : first + size]
                yield Task(_evaluate, (domain, xyz[rows]), partial(deliver, rows))
