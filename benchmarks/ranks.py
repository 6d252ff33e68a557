"""Two MPI ranks against one, and an estimate for 1000: python benchmarks/ranks.py [--quick]

Needs two idle cores and about 5 minutes. Times are those of the whole command, start-up included.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from many_ranks import Messages, simulate

BIN = Path(sys.executable).parent
MPIEXEC = shutil.which("mpiexec", path=f"{BIN}{os.pathsep}{os.environ['PATH']}")
NEEDED_SPEEDUP, NEEDED_EFFICIENCY = 1.8, 0.8


def on_ranks(ranks, *command):
    start = time.perf_counter()
    done = subprocess.run([MPIEXEC, "-n", str(ranks), *command], stdout=subprocess.PIPE, check=True)
    return time.perf_counter() - start, json.loads(done.stdout)


def two_against_one(error):
    def run(ranks, error):
        options = ["-T", "500", "1000", "--error", error, "--seed", "1", "--backend", "mpi"]
        return on_ranks(ranks, BIN / "pins", "run", "nh3", *options, "--json")

    run(1, "5%")  # compiles
    (one, first), (two, second) = run(1, error), run(2, error)
    assert first == second, "the results differ"
    print(f"nh3 at 500 and 1000 K to {error}: one rank {one:.1f} s, two ranks {two:.1f} s")
    print(f"  speed-up {one / two:.2f} (needed: {NEEDED_SPEEDUP}), with the same bits")
    return one / two >= NEEDED_SPEEDUP


def echo(context, payload, seconds=0.0):
    time.sleep(seconds)
    return payload


def time_messages():
    """Runs on two ranks."""
    from pins_mpi.backend import MPIBackend

    def lead(pool):
        payload, n_slow, n_quick = bytes(1000), 20, 4000
        start = time.perf_counter()
        for _ in range(n_slow):  # after a long task the ranks are at their sleepiest
            pool.submit(echo, payload, 0.1).result()
        delay = (time.perf_counter() - start) / n_slow - 0.1
        start = time.process_time()
        for future in [pool.submit(echo, payload) for _ in range(n_quick)]:
            future.result()
        print(json.dumps([delay, (time.process_time() - start) / n_quick]))

    backend = MPIBackend()
    backend.run(None, lead, 1 if backend.leads else 16)


def estimate(ranks, cases):
    messages = Messages(*on_ranks(2, sys.executable, __file__, "--part", "messages")[1])
    print(
        f"a task and its result: {1e3 * messages.delay:.2f} ms of delay, "
        f"{1e6 * messages.handling:.0f} us of the leader's time"
    )
    simulate("nh3", 1, 1e-7, messages, temperatures=1000, error=0.05)  # loads the kernels
    for cost, error in cases:
        found = simulate("nh3", ranks, cost, messages, temperatures=[500, 1000], error=error)
        print(f"ESTIMATE for {ranks} ranks: nh3 at {1e3 * cost:g} ms a geometry, to {error:.2%}")
        for name, value in found.items():
            print(f"  {name:24}{value:.3g}", flush=True)
    return found["efficiency"] >= NEEDED_EFFICIENCY


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="only try the benchmark out")
    parser.add_argument("--part", choices=["speedup", "estimate", "messages"])
    given = parser.parse_args()
    if given.part == "messages":
        return time_messages()
    met = []
    if given.part != "estimate":
        met.append(two_against_one("0.3%" if given.quick else "0.02%"))
    if given.part != "speedup":
        cases = [(1e-2, 1e-2)] if given.quick else [(1e-2, 1e-3), (0.1, 1e-3)]
        met.append(estimate(16 if given.quick else 1000, cases))
    sys.exit(0 if given.quick or all(met) else "A needed figure is missed.")


if __name__ == "__main__":
    main()
