"""The jobs that users wait for, against the commit that released format 1.

That commit is installed once into .venv/baseline, with the same NumPy and Numba. The two programs
take turns, seed by seed, so that a slow phase of the machine hits both.
"""

import re
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

from processes import LONG, TRIVIAL, fixed_work
from scalar_c import kernel_seconds
from timing import PINS, Figures, Process, once

COMMIT = "3862df9"
ROOT = Path(__file__).parents[2]
HOME = ROOT / ".venv" / "baseline"
PACKAGES = ("pins_core", "plugins/mbpol_water", "plugins/nh3_poly", "plugins/ch4_poly")
SEEDS, SEEDS_FOR_CALLS = range(1, 4), range(1, 12)
# Each job, with the factor by which it is meant to be faster.
TIMED = {
    "run nh3 -T 296 --isotopologue NH2D": 47 / 8,
    "table nh3 -T 200:3000": 30 / 8,
    "table h2o -T 200:3000": 7.6 / 2.5,
    "run nh3 -T 300": 3.3 / 1.3,
    "run ch4 -T 300": 4.8 / 1.8,
    "run h2o -T 1000 --error 0.01%": 2.8 / 1.2,
    TRIVIAL: 1.1 / 0.6,
}
FIRST_RUN, LONG_RUN, EFFICIENCY = 18 / 6, 2.0, 0.85
CALLS = {"run h2o -T 300": 3e6, "run h2o -T 1000": 3e5}


def _installed() -> Path:
    if not (done := HOME / ".installed").exists():
        with tempfile.TemporaryDirectory() as source:
            archive = subprocess.run(["git", "archive", COMMIT], cwd=ROOT, capture_output=True)
            if archive.returncode:
                sys.exit(
                    f"The baseline needs a clone with the commit {COMMIT}: git fetch --unshallow"
                )
            subprocess.run(["tar", "-x", "-C", source], input=archive.stdout, check=True)
            subprocess.run([sys.executable, "-m", "venv", HOME], check=True)
            wanted = [f"{name}=={version(name)}" for name in ("numpy", "numba", "scipy")]
            wanted += [Path(source, package) for package in PACKAGES]
            subprocess.run([HOME / "bin" / "pip", "install", "--quiet", *wanted], check=True)
        done.touch()
    return HOME / "bin" / "pins"


def _in_turn(measure: Callable[[Path, int], float], seeds: range = SEEDS) -> list[float]:
    """The medians of the baseline and of this tree."""
    found = [[measure(program, seed) for program in (_installed(), PINS)] for seed in seeds]
    return [statistics.median(column) for column in zip(*found, strict=True)]


def _faster(measure: Callable[[Path, int], float], aim: float) -> str:
    old, new = _in_turn(measure)
    return f"{new:.2f} s against {old:.2f} s: {old / new:.1f} times as fast (aim {aim:.1f})"


def _first_run(program: Path, seed: int) -> float:
    with tempfile.TemporaryDirectory() as empty:
        return once(TRIVIAL, seed, program, PINS_CACHE_DIR=empty).seconds


def _over_its_calls(run: Process) -> float:
    """Both programs evaluate the same kernel."""
    return run.seconds / (run.row["pes_calls"] * kernel_seconds("h2o"))


def baseline() -> Figures:
    yield f"the first run, with an empty cache, against {COMMIT}", _faster(_first_run, FIRST_RUN)
    for words, aim in TIMED.items():
        for program in (_installed(), PINS):
            once(f"{words} --error 3%", program=program)  # compiles
        timed = _faster(lambda program, seed, words=words: once(words, seed, program).seconds, aim)
        yield f"`pins {words}`", timed
    for words, aim in CALLS.items():
        old, new = _in_turn(
            lambda program, seed, words=words: once(words, seed, program).row["pes_calls"],
            SEEDS_FOR_CALLS,
        )
        yield f"calls of `pins {words}`", f"{new:.2e} against {old:.2e} (aim {aim:.0e})"
    old, new = _in_turn(
        lambda program, _: _over_its_calls(fixed_work(16, LONG, 1, program)), SEEDS[:1]
    )
    yield "a long run over its calls alone", f"{new:.1f} against {old:.1f} (aim {LONG_RUN})"


def ranks() -> Figures:
    command = [sys.executable, ROOT / "benchmarks" / "ranks.py", "--part", "estimate"]
    printed = subprocess.run(command, stdout=subprocess.PIPE, text=True).stdout
    pattern = r"at (\S+ ms) a geometry.*?wall time / s +(\S+).*?efficiency +(\S+)"
    for cost, seconds, efficiency in re.findall(pattern, printed, re.DOTALL):
        what = f"efficiency on 1000 ranks at {cost} a call, simulated"
        yield what, f"{float(efficiency):.0%} in {seconds} s (aim {EFFICIENCY:.0%})"
