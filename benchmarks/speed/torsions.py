"""Molecules with torsions, on the force field of the examples."""

import csv
import math
import shlex
from pathlib import Path

from timing import Figures, Process, once

ROOT = Path(__file__).parents[2]
# At 300 K: the error to reach, and the seconds that it should take at most on two cores.
TARGETS = {
    "methanol": (0.3, 10),
    "ethane": (0.5, 30),
    "ethanol": (0.5, 30),
    "butane": (1, 120),
    "hexane": (3, 600),
}
TABLE_SECONDS = 180


def _surface(name: str) -> str:
    return shlex.quote(str(ROOT / "examples" / "torsions" / f"{name}.toml"))


def _cost(run: Process, aim: int) -> str:
    return f"{run.seconds:.1f} s (aim {aim}), {run.megabytes:.0f} MB"


def torsions() -> Figures:
    lines = (ROOT / "tests" / "data" / "torsions.csv").read_text().splitlines()
    rows = csv.DictReader(line for line in lines if not line.startswith("#"))
    known = {row["model"]: row for row in rows if row["temperature"] == "300"}
    for name, (percent, seconds) in TARGETS.items():
        words = f"run {_surface(name)} -T 300 --zero minimum --spin astro --error {percent}%"
        once(f"{words} --beads 2 --error 20%")  # so that its kernels are compiled
        run = once(words)
        figure = f"{100 * run.error:.2g} % in {_cost(run, seconds)}"
        if row := known.get(name):
            miss = math.log(run.row["q"]) - float(row["ln_q"])
            figure += f", z = {miss / math.hypot(run.error, float(row['error'])):+.1f}"
        yield f"{name} at 300 K to {percent} %", figure
    table = once(f"table {_surface('ethanol')} -T 300:1500 --zero minimum --error 0.5%")
    worst = max(row["cp_error"] / row["cp"] for row in table.printed["results"])
    figure = f"Cp to {100 * worst:.2g} % in {_cost(table, TABLE_SECONDS)}"
    yield "ethanol's table, 300 to 1500 K", figure
