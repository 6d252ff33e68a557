"""Stand-ins for what PINS measures, so that a test takes the same course on any machine."""

import time
from itertools import count
from queue import SimpleQueue
from types import SimpleNamespace

from pins_core.execution import runner
from pins_core.integral import blocks
from pins_core.jobs import running
from support.mishaps import DEADLINE


def ticking(name, seconds):
    """Stands in for the module `time`. The clock `name` advances by `seconds` at each reading."""
    return SimpleNamespace(**vars(time) | {name: count(0, seconds).__next__})


def fix_cost(monkeypatch, seconds):
    """Every geometry seems to take so long."""
    monkeypatch.setattr(
        runner.Runner, "_note_cost", lambda self, *_: setattr(self.state, "cost", seconds)
    )


class _PatientQueue(SimpleQueue):
    def get(self, timeout):
        return super().get(timeout=DEADLINE)


def fix_polls(monkeypatch):
    """A run with one worker then polls at the same places every time.

    Its tasks have fixed sizes, a slice of a nested run is one step, and it does not poll while
    it waits for a task.
    """
    fix_cost(monkeypatch, runner.CHEAP / 10)
    monkeypatch.setattr(blocks, "time", ticking("monotonic", 1e9))
    monkeypatch.setattr(runner, "SimpleQueue", _PatientQueue)


def time_by_polls(monkeypatch):
    """For `max_time`, each poll takes a millisecond."""
    fix_polls(monkeypatch)
    monkeypatch.setattr(running, "time", ticking("monotonic", 1e-3))
