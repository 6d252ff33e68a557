"""Figures that come from running the command."""

from pathlib import Path

from timing import PINS, Figures, Process, against_ours, once, typical

TRIVIAL = "run h2o -T 3000 --error 1%"
LONG = 4 * 10**8  # calls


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
        for words in (
            f"run {name} -T 100 --error 0.3% --prior guided",
            f"table {name} -T 200:3000",
        ):
            run = once(words)
            yield f"`pins {words}`, one seed", f"{run.seconds:.1f} s, {run.megabytes:.0f} MB"


def cold() -> Figures:
    whole, warm = (typical(f"table h2o -T {first}:3000").seconds for first in (1, 200))
    times = f"{whole:.1f} s against {warm:.1f} s"
    yield "water's table from 1 K against that from 200 K", f"{times}: {whole / warm:.2f} times"
    for words in ("run h2o -T 10 20 50", "run nh3 -T 10 20 50", "run ch4 -T 10 20 50"):
        yield f"`pins {words}`", f"{typical(words).seconds:.1f} s"


def fixed_work(beads: int, calls: int, workers: int = 2, program: Path = PINS) -> Process:
    """A target out of reach makes the run end at its budget of calls."""
    return once(
        f"run h2o -T 1000 --error 0.001% --beads {beads} --max-calls {calls} --workers {workers}",
        program=program,
    )


def scaling() -> Figures:
    idle, one, two = typical(TRIVIAL).seconds, fixed_work(16, LONG, 1), fixed_work(16, LONG)
    times = f"{one.seconds:.1f} s against {two.seconds:.1f} s"
    yield "one worker against two", f"{times}: {one.seconds / two.seconds:.2f} times"
    for run in (fixed_work(16, LONG // 10), two, fixed_work(160, LONG)):
        calls, beads = run.row["pes_calls"], run.row["beads"]
        what = f"{calls / beads:.1e} paths of {beads} beads, less the start"
        yield what, f"{1e9 * (run.seconds - idle) / calls:.0f} ns a bead, {run.megabytes:.0f} MB"


def paper() -> Figures:
    method = '--prior box --box "8 bohr" --live 1000 --steps 1600 --runs 1 --workers 1'
    run = once(f"run h2o -T 3000 --beads 3 {method}")
    yield "the paper's method, K = 1000, S = 1600", against_ours(run.seconds, run.error)
