"""Molecules through a stand-in. Each run starts without stored calls."""

import math
import tempfile

from timing import Figures, Process, once

BARE = "--zero minimum --spin astro"
# The job; the error, the true calls and the seconds to aim at; and an independent ln Q from the
# minimum without nuclear spin, with its error, from another path-integral program.
JOBS = [
    ("smiles:CO --engine xtb -T 298.15", 0.5, 3000, 60, (-43.385, 0.005)),
    ("smiles:CCO --engine xtb -T 298.15", 1, 5000, 180, (-70.062, 0.009)),
    ("smiles:O --engine pyscf --level b3lyp/def2-svp -T 1000", 0.5, 500, 300, None),
]


def _afresh(words: str) -> Process:
    with tempfile.TemporaryDirectory() as folder:
        return once(words, PINS_CALLS_DIR=folder)


def _calls(run: Process) -> int:
    return sum(row["pes_calls"] for row in run.printed["results"])


def _ammonia() -> Figures:
    words = "run nh3 -T 300 1000"
    direct, run = once(words), _afresh(f"{words} --surrogate on --error 0.3%")
    figures = []
    for row, known in zip(run.printed["results"], direct.printed["results"], strict=True):
        z = (row["q"] - known["q"]) / math.hypot(row["q_error"], known["q_error"])
        figures.append(f"{100 * row['q_error'] / row['q']:.2g} %, z = {z:+.1f}")
    cost = f"{_calls(run)} calls (aim 5000), against {_calls(direct):.1e} to 0.1 %"
    yield "nh3 through a stand-in, 300 and 1000 K, to 0.3 %", f"{'; '.join(figures)}; {cost}"


def engines() -> Figures:
    yield from _ammonia()
    for job, percent, calls, seconds, known in JOBS:
        words = f"run {job} --error {percent}%"
        if known:  # first, so that the kernels are compiled
            bare = _afresh(f"{words} {BARE}")
            z = (math.log(bare.row["q"]) - known[0]) / math.hypot(bare.error, known[1])
            yield f"{job}, {BARE}", f"{100 * bare.error:.2g} %, z = {z:+.1f}, {_calls(bare)} calls"
        run = _afresh(words)
        from_e0 = 100 * run.row["zero_point_error"] / run.row["q"]
        figure = f"{100 * run.error:.2g} % (aim {percent}), and {from_e0:.2g} % from E0; "
        yield (
            job,
            figure + f"{_calls(run)} calls (aim {calls}); {run.seconds:.0f} s (aim {seconds})",
        )
