"""The calls of the true surface: shared among the workers, stored, counted, and never repeated."""

import hashlib
import json
import math
import os
import time
from collections import Counter
from collections.abc import Iterator
from datetime import timedelta
from functools import partial
from pathlib import Path

import numpy as np

from pins_core import Event, InputError, Potential, api, cache_directory
from pins_core.api import Array, CallFailed, Components, Listener, Problem, Runner, Surface, Task
from pins_core.formula import Formula
from pins_surrogate.archive import Archive
from pins_surrogate.model.fit import Points

GRAIN = 2.0**-24  # bohr: geometries are rounded to it, so another machine asks for the same ones
SAME_ENERGY = 1e-6  # hartree: above what an SCF leaves open
MOST_CALLS = 200_000  # for a temperature, unless --max-calls says otherwise: checkpoints hold each


def _has_gradient(surface: Surface) -> bool:
    return surface.has_gradient or surface.potential.energy_and_gradient is not None


def _archive_path(potential: Potential, witness: str = "") -> Path | None:
    """None for a bare function, in which nothing would show a change."""
    if not (potential.fingerprint or isinstance(potential.energy, Formula)):
        return None
    surface = api.fingerprint(potential)
    if potential.engine and not potential.energy_for:  # whatever the isotopes and the conformer
        surface = potential.fingerprint
    stated = json.dumps([surface, potential.gradient is None, witness])
    folder = Path(os.environ.get("PINS_CALLS_DIR") or cache_directory() / "calls").absolute()
    return folder / f"{hashlib.sha256(stated.encode()).hexdigest()[:32]}.sqlite"


def _evaluate(components: Components, xyz: Array) -> tuple[Array, list[str], float]:
    """Rows of the energy and any gradient, NaN where the call failed; why; and the seconds."""
    surface, reasons = components.surface.fork(), []
    surface.compile()
    rows = np.zeros((len(xyz), 1 + xyz[0].size * _has_gradient(surface)))
    xyz, start = xyz / surface.length_unit, time.perf_counter()
    if (both := surface.potential.energy_and_gradient) or surface.potential.engine:
        for row, geometry in zip(rows, xyz[:, None], strict=True):
            try:
                row[:] = np.append(*both(geometry)) if both else surface.call_routine(geometry)
                if not np.isfinite(row).all():
                    raise CallFailed(
                        f"The result at {surface.describe(geometry[0])} is not finite."
                    )
            except CallFailed as error:
                row[:] = math.nan
                reasons.append(str(error))
    else:
        rows[:, 0] = surface.evaluate(xyz)[0]
        if surface.has_gradient and (finite := np.isfinite(rows[:, 0])).any():
            rows[finite, 1:] = surface.gradient(xyz[finite]).reshape(finite.sum(), -1)
    rows[:, 1:] /= surface.length_unit
    return rows * surface.energy_unit, reasons, time.perf_counter() - start


class TrueCalls:
    """In bohr and hartree. Energies count from `zero`.

    A resumed run asks again from the start, and finds the answers in its checkpoint.
    `foreseen` is how many calls are expected beyond those that are under way.
    """

    def __init__(self, problem: Problem, runner: Runner, listener: Listener) -> None:
        self.surface, self.runner, self.listener = problem.surface, runner, listener
        self.limit, self.zero = problem.settings.max_calls or MOST_CALLS, 0.0
        self.is_limited = bool(problem.settings.max_calls)
        self.width = 1 + 3 * self.surface.n_atoms * _has_gradient(self.surface)
        # A script may have changed an object's function, and left its fingerprint.
        self._is_object = isinstance(problem.settings.potential, Potential)
        self.archive = Archive(
            None if self._is_object else _archive_path(problem.potential), listener
        )
        self._lacks_witness = self._is_object
        self._known: dict[str, Array] = runner.state.ongoing.setdefault(("surrogate", "calls"), {})
        self.failures: list[str] = runner.state.ongoing.setdefault(("surrogate", "failures"), [])
        self._asked: dict[str, float | None] = {}  # in this sitting, and for which temperature
        self.n_waiting, self.foreseen, self.n_recalled, self.seconds = 0, 0, 0, runner.state.cost

    def count(self, temperature: float | None = None) -> int:
        calls = self.runner.state.calls
        return sum(calls.values()) if temperature is None else calls.get(temperature, 0)

    def room(self, temperature: float | None) -> int:
        """The calls that a temperature may still make; for None, work that all share."""
        counts = Counter(self._asked.values())
        shared = counts.pop(None, 0)
        own = max(counts.values(), default=0) if temperature is None else counts[temperature]
        return self.limit - shared - own

    def __call__(self, xyz: Array, temperature: float | None = None) -> Points:
        """An energy is infinite outside the domain, and NaN where the call failed."""
        xyz = np.round(xyz / GRAIN) * GRAIN + 0.0
        if self._lacks_witness:
            self._lacks_witness = False
            self._take_witness(xyz[self.surface.domain.holds(xyz / self.surface.length_unit)][:1])
        inside = self.surface.domain.holds(xyz / self.surface.length_unit)
        names = [hashlib.sha1(each.astype("<f8").tobytes()).hexdigest() for each in xyz]
        wanted = {name: row for row, name in enumerate(names) if inside[row]}
        fresh = [name for name in wanted if name not in self._asked]
        if self.is_limited and len(fresh) > self.room(temperature):
            raise InputError(
                f"--max-calls {self.limit} is too few to train a stand-in and correct it, which "
                f"takes some {100 * xyz.shape[1] * (1 if self.width > 1 else 5)} calls or more. "
                "Raise it, or leave it out."
            )
        self._asked |= dict.fromkeys(fresh, temperature)
        missing = [name for name in wanted if name not in self._known]
        self._keep(recalled := self.archive.find(missing, self.width), temperature)
        self.n_recalled += len(recalled)
        missing = [name for name in missing if name not in recalled]
        self.runner.poll()
        self.n_waiting = len(missing)
        self.runner.run_all(self._tasks(missing, xyz[[wanted[k] for k in missing]], temperature))
        outside = np.full(self.width, math.inf)
        rows = np.array([self._known[name] if name in wanted else outside for name in names])
        return Points(xyz, rows[:, 0] - self.zero, rows[:, 1:])

    def _take_witness(self, xyz: Array) -> None:
        """An object's stored calls are found by the energy that it gives here and now."""
        potential = self.surface.potential
        if not len(xyz) or not np.isfinite(energy := self(xyz).energies[0]):
            return
        if potential.energy_and_gradient:
            [alone] = self.runner.probe(xyz / self.surface.length_unit) * self.surface.energy_unit
            if abs(alone - energy) > SAME_ENERGY:
                raise InputError(
                    f"The `energy` of {potential.name!r} is not that of its `energy_and_gradient`. "
                    "Change both, or set the second to None."
                )
        self.archive.path = _archive_path(potential, f"{energy:.11g}")

    def _keep(self, found: dict[str, Array], temperature: float | None) -> None:
        self._known |= found
        self.runner.state.charge(temperature, len(found))

    def _tasks(self, names: list[str], xyz: Array, temperature: float | None) -> Iterator[Task]:
        """So brief that a slow surface has a task for each call."""

        def deliver(own: slice, result: tuple[Array, list[str], float]) -> None:
            rows, reasons, seconds = result
            found = dict(zip(names[own], rows, strict=True))
            # A failure may be the machine's, so a later run tries again.
            self.archive.add({k: row for k, row in found.items() if not math.isnan(row[0])})
            self._keep(found, temperature)
            self.failures += reasons
            self.n_waiting, self.seconds = self.n_waiting - len(rows), seconds / len(rows)
            self.runner.state.cost = self.seconds
            if (
                self._is_object or self.archive.path is None
            ):  # then these show a resumed run that the surface has changed
                surface = self.surface
                probes = xyz[own] / surface.length_unit, rows[:, 0] / surface.energy_unit
                self.runner.state.note_probes(*probes)

        start, runner = 0, self.runner
        while start < len(names):
            brief = int(runner.task_seconds / (self.seconds or math.inf))
            own = slice(start, start + max(min(brief, len(names) // runner.pool.workers), 1))
            yield Task(_evaluate, (xyz[own],), partial(deliver, own))
            start = own.stop

    def status(self, stage: str) -> Event:
        made, left = self.count(), self.n_waiting + self.foreseen
        text = f"{stage}: {made} calls made"
        if self.seconds:
            seconds = math.ceil(left * self.seconds / self.runner.pool.workers)
            text += f", about {timedelta(seconds=seconds)} left"
        return Event(text, made / max(made + left, 1))
