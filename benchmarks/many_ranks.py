"""An estimate of the efficiency on more ranks than one machine has.

The real leader runs a real calculation, and every task is really computed. Only the clock is
simulated: a geometry takes `cost` seconds, a message takes its measured time, and the leader's own
work, pickling included, takes the processor time that it takes here.
"""

import heapq
import pickle
import time
from concurrent.futures import Future
from dataclasses import dataclass, replace
from itertools import count

from pins_core.execution.runner import Runner
from pins_core.execution.state import RunState
from pins_core.inputs.problem import Problem, load_potential
from pins_core.inputs.settings import Settings
from pins_core.integral.calculation import Calculation
from pins_core.jobs.partition import compute

BANDWIDTH = 1e9  # bytes a second through rank 0's link: an assumption, about 10-gigabit Ethernet


@dataclass(frozen=True)
class Messages:
    """Seconds for one task and its result: the wait of its worker, and the leader's own time."""

    delay: float
    handling: float


class SimulatedPool:
    remote = True

    def __init__(self, workers, cost, messages):
        self.workers, self.cost, self.messages = workers, cost, messages
        self.components, self.calls = None, 0
        self.now = self.leading = self.work = 0.0
        self.n_tasks = self.bytes_out = self.bytes_back = 0
        self._free, self._due, self._order = [0.0] * workers, [], count()
        self._mark = time.process_time()

    def lead(self, extra=0.0):
        """Move the clock on by what the leader has done since it was last read."""
        spent = time.process_time() - self._mark + extra
        self.now, self.leading = self.now + spent, self.leading + spent

    def submit(self, function, *arguments):
        task = pickle.dumps((function, arguments), protocol=4)
        self.lead(self.messages.handling + len(task) / BANDWIDTH)
        calls, start = self.calls, time.process_time()
        reply = pickle.dumps(function(self.components, *arguments), protocol=4)
        seconds = (self.calls - calls) * self.cost + time.process_time() - start
        end = max(self.now, self._free[0]) + seconds + self.messages.delay
        heapq.heapreplace(self._free, end)
        heapq.heappush(self._due, (end, next(self._order), future := Future(), reply))
        self.work += seconds
        self.n_tasks += 1
        self.bytes_out, self.bytes_back = self.bytes_out + len(task), self.bytes_back + len(reply)
        self._mark = time.process_time()
        return future

    def complete_next(self):
        end, _, future, reply = heapq.heappop(self._due)
        self.lead(len(reply) / BANDWIDTH)
        self.now, self._mark = max(self.now, end), time.process_time()
        future.set_result(pickle.loads(reply))


class SimulatedRunner(Runner):
    preparing = 0.0  # seconds in the survey and the pilots

    def stages(self, *work, **options):
        start = self.pool.now
        found = super().stages(*work, **options)
        self.preparing += self.pool.now - start
        return found

    def _note_cost(self, n_geometries, seconds):
        self.state.cost = self.pool.cost

    def _next_arrival(self, arrived):
        while arrived.empty():
            self.pool.complete_next()
        return arrived.get()


def simulate(surface, ranks, cost, messages, **options):
    pool, potential = SimulatedPool(ranks, cost, messages), load_potential(surface)

    def counted(xyz):
        pool.calls += len(xyz)
        return potential.energy(xyz)

    costly = replace(potential, energy=counted, thread_safe=False)
    problem = Problem.of(Settings.of(potential=costly, seed=1, **options))
    pool.components = problem.components
    runner = SimulatedRunner(problem.components, pool, RunState(), lambda: None)
    compute(Calculation(problem, runner, lambda event: None))
    pool.lead()
    return {
        "calls": pool.calls,
        "wall time / s": pool.now,
        "survey and pilots / s": runner.preparing,
        "leader busy / s": pool.leading,
        "serial share": pool.leading / pool.work,
        "bytes a task": pool.bytes_out / pool.n_tasks,
        "bytes a result": pool.bytes_back / pool.n_tasks,
        "efficiency": pool.work / (ranks * pool.now),
    }
