"""Which move set is best where: the cost of a walk that makes a clone forget its parent.

    python benchmarks/moves.py [--quick] [CASE ...]

Each move set descends to the posterior's bulk, which tunes its step. Walks of doubling length then
run under that floor until the rank correlation of start and end falls to 1/e for every trait: the
likelihood, the mean energy, the ring's size and each distance of atoms.
"""

import argparse
import contextlib
import math
import time

import numpy as np

import pins_core as pins
from pins_core.registry import resolve
from pins_core.sampling.nested import Descent, Run, segment_steps

MOVES = ("walk", "pcn", "slice", "galilean")
WALKERS = 250  # as many as walk together with the default of 1000 live points
MAX_STEPS = 2048
CASES = {
    "mgh-box-3": dict(potential="mgh", temperatures=3000, beads=3, prior="box", box="8 bohr"),
    "mgh-box-9": dict(potential="mgh", temperatures=1000, beads=9, prior="box", box="8 bohr"),
    "nh3-box-6": dict(potential="nh3", temperatures=1000, beads=6, prior="box", box="4 bohr"),
    "h2o-ring-3": dict(potential="h2o", temperatures=3000, beads=3, prior="ring"),
    "nh3-ring-6": dict(potential="nh3", temperatures=1000, beads=6, prior="ring"),
    "h2o-ring-32": dict(potential="h2o", temperatures=300, beads=32, prior="ring"),
    "h2o-guided-64": dict(potential="h2o", temperatures=150, beads=64, prior="guided"),
}


def traits(integrand, points, log_l):
    """Ranks of what matters to Q. The orientation does not, so it is left out."""
    paths = integrand.density.paths(points)
    first, second = np.triu_indices(paths.xyz.shape[2], 1)
    distances = np.linalg.norm(paths.xyz[:, :, first] - paths.xyz[:, :, second], axis=3).mean(1)
    size = paths.xyz.var(axis=1).sum(axis=(1, 2))
    values = np.column_stack([log_l, integrand.energies(paths).mean(axis=1), size, distances])
    ranks = values.argsort(axis=0).argsort(axis=0)
    return (ranks - ranks.mean(axis=0)) / ranks.std(axis=0)


def descend(integrand, moves):
    """Until the dead points hold half of the evidence."""
    descent, run = Descent(integrand, integrand.density, moves, pins.Effort(WALKERS, 32)), Run(1)
    while True:
        descent.advance(run)
        if run.iteration and not run.steps_left and run.floor > -1e6:
            left = run.log_x + np.logaddexp.reduce(run.log_l) - math.log(WALKERS)
            if run.log_z > left:
                return run


def forgetting_cost(integrand, moves, repeats):
    """Steps, PES calls and CPU seconds for one walker; None if MAX_STEPS do not suffice."""
    run = descend(integrand, moves)
    uniform, surface = integrand.density.n_uniform, integrand.surface
    constraint = pins.Constraint(integrand, run.floor, uniform, run.step, integrand.gradient)
    n_steps, before, key = 1, (1.0, np.zeros(3)), 0
    while n_steps <= MAX_STEPS:
        memory, cost = 0.0, np.zeros(3)
        for _ in range(repeats):
            start = traits(integrand, run.points, run.log_l)
            cost -= (0, surface.calls, time.process_time())
            segment = min(n_steps, segment_steps(WALKERS))
            for _ in range(n_steps // segment):
                noise = pins.Noise.of(key := key + 1, WALKERS)
                moves.walk(run.points, run.log_l, constraint, segment, noise)
            cost += (n_steps * WALKERS, surface.calls, time.process_time())
            memory += (start * traits(integrand, run.points, run.log_l)).mean(axis=0) / repeats
        memory, cost = float(np.abs(memory).max()), cost / (repeats * WALKERS)
        if memory < 1 / math.e:
            share = math.log(before[0] * math.e) / math.log(before[0] / memory)
            return before[1] + share * (cost - before[1])
        n_steps, before = 2 * n_steps, (memory, cost)
    return None


class Measured(Exception):
    pass


class Probe:
    """A sampler that measures the move sets on the integrand that it is given."""

    def __init__(self, moves, repeats):
        self.moves, self.repeats, self.costs = moves, repeats, {}

    def sample(self, integrand, prior, moves, effort, rng):
        for name in self.moves:
            self.costs[name] = forgetting_cost(integrand, resolve("moves", name), self.repeats)
        self.dimension = prior.dimension
        raise Measured


def measure(case, moves=MOVES, repeats=8):
    probe = Probe(moves, repeats)
    with contextlib.suppress(Measured):
        pins.partition_function(**CASES[case], sampler=probe, live=WALKERS, seed=1, workers=1)
    return probe


def cell(cost, fastest):
    if cost is None:
        return f"over {MAX_STEPS} steps"
    return f"{cost[0]:.0f} / {cost[1]:.0f} / {cost[2] / fastest:.1f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--quick", action="store_true", help="2 walks of each length, not 8")
    given = parser.parse_args()
    if unknown := set(given.cases) - set(CASES):
        parser.error(f"no case named {', '.join(sorted(unknown))}")
    print("Steps / PES calls / CPU time relative to the fastest, for one independent point\n")
    print(f"| case | dimension | {' | '.join(MOVES)} |\n{'|---' * (2 + len(MOVES))}|")
    for case in given.cases or CASES:
        probe = measure(case, repeats=2 if given.quick else 8)
        fastest = min(cost[2] for cost in probe.costs.values() if cost is not None)
        cells = [cell(cost, fastest) for cost in probe.costs.values()]
        print(f"| {case} | {probe.dimension} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
