"""The leader's tasks, side by side."""

import threading
from contextlib import closing
from functools import partial

import pytest

from pins_core.execution.protocols import Task
from pins_core.execution.strands import SideBySide


def two_tasks(results):
    """Each waits for two batches of one task, and gives the sum of what comes back."""

    def add_up(name):
        found = []
        for batch in range(2):
            side.wait_for(partial(next, iter([Task(print, (name, batch), found.append)]), None))
        return sum(found)

    tasks = [Task(add_up, (name,), partial(results.__setitem__, name), True) for name in "ab"]
    side = SideBySide(partial(next, iter(tasks), None), lambda function, name: function(name))
    return side


def test_one_task_goes_on_while_another_waits():
    with closing(two_tasks(results := {})) as side:
        slow, quick = side(), side()
        assert (slow.arguments, quick.arguments, side()) == (("a", 0), ("b", 0), None)
        quick.deliver(1)
        side().deliver(2)
        assert (side(), results) == (None, {"b": 3})
        slow.deliver(10)
        side().deliver(20)
        assert (side(), results) == (None, {"b": 3, "a": 30})


def test_an_error_in_one_task_ends_them_all():
    before = set(threading.enumerate())
    with pytest.raises(TypeError), closing(two_tasks(results := {})) as side:
        side()
        side().deliver("no number")
        side().deliver(2)
        side()
    assert not results
    assert set(threading.enumerate()) <= before
