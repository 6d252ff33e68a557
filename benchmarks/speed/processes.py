"""Figures that come from running the command."""

import statistics
import tempfile

from scalar_c import kernel_seconds
from timing import Figures, against_ours, once, typical

TRIVIAL = "run h2o -T 3000 --error 1%"
LONG = "run h2o -T 1000 --error 0.005%"


def start() -> Figures:
    with tempfile.TemporaryDirectory() as empty:
        yield (
            "first run, with its compilation",
            f"{once(TRIVIAL, PINS_CACHE_DIR=empty).seconds:.1f} s",
        )
    yield "a trivial run, start to end", f"{typical(TRIVIAL).seconds:.2f} s"


def jobs() -> Figures:
    for words in (
        "run h2o -T 300 1000 3000",
        "run h2o -T 1000",
        "run h2o -T 300",
        "run nh3 -T 1000",
        "run nh3 -T 300",
        "run ch4 -T 1000",
        "reproduce",
        "zpe h2o --error 0.5",
        "zpe nh3 --error 0.5",
    ):
        yield (
            f"`pins {words}`",
            f"{typical(words).seconds:.1f} s, {typical(words).megabytes:.0f} MB",
        )
    for name in ("h2o", "nh3"):
        for words in (f"run {name} -T 100 --error 0.3%", f"table {name} -T 200:3000"):
            run = once(words)
            yield f"`pins {words}`, one seed", f"{run.seconds:.1f} s, {run.megabytes:.0f} MB"
    calls = [once("run h2o -T 1000", seed).row["pes_calls"] for seed in range(1, 8)]
    yield "PES calls, water at 1000 K to 0.1 %, all included", f"{statistics.median(calls):.1e}"


def scaling() -> Figures:
    idle, one, two = typical(TRIVIAL).seconds, typical(f"{LONG} --workers 1"), typical(LONG)

    def per_call(run):
        return run.seconds / run.row["pes_calls"]

    yield "two workers against one", f"{per_call(one) / per_call(two):.2f} times"
    yield "a long run over its PES calls alone", f"{per_call(one) / kernel_seconds('h2o'):.1f}"
    # A target out of reach makes each run end at its budget of calls.
    for beads, calls in ((16, 4 * 10**7), (16, 4 * 10**8), (160, 4 * 10**8)):
        run = typical(f"run h2o -T 1000 --error 0.001% --beads {beads} --max-calls {calls}")
        nanoseconds = 1e9 * (run.seconds - idle) / run.row["pes_calls"]
        what = f"{run.row['pes_calls'] / beads:.1e} paths of {beads} beads, less the start"
        yield what, f"{nanoseconds:.0f} ns a bead, {run.megabytes:.0f} MB"


def paper() -> Figures:
    method = '--prior box --box "8 bohr" --live 1000 --steps 1600 --runs 1 --workers 1'
    run = once(f"run h2o -T 3000 --beads 3 {method}")
    yield "the paper's method, K = 1000, S = 1600", against_ours(run.seconds, run.error)
