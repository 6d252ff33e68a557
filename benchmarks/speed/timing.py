"""Times whole processes of the installed command, and single calls."""

import json
import os
import shlex
import subprocess
import sys
import timeit
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

Figures = Iterator[tuple[str, str]]
PINS = Path(sys.executable).with_name("pins")
# A child's peak memory starts at its parent's, so a small parent measures it.
_MEASURE = """
import os, sys, time
start = time.perf_counter()
usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)[2]
print(time.perf_counter() - start, usage.ru_maxrss, sep="\\n")
"""


@dataclass(frozen=True)
class Process:
    seconds: float
    megabytes: float
    printed: dict[str, Any]

    @property
    def row(self) -> dict[str, Any]:
        return self.printed["results"][0]

    @property
    def error(self) -> float:
        return self.row["q_error"] / self.row["q"]


def once(words: str, seed: int = 1, program: Path = PINS, **env: str) -> Process:
    """On two workers, unless `words` says otherwise."""
    command, *rest = shlex.split(words)
    arguments = [command, "--workers", "2", "--seed", str(seed), "--json", *rest]
    measured = [sys.executable, "-S", "-c", _MEASURE, program, *arguments]
    done = subprocess.run(measured, capture_output=True, text=True, env=os.environ | env)
    printed, seconds, kilobytes = done.stdout.splitlines()
    return Process(float(seconds), int(kilobytes) / 1024, json.loads(printed))


@cache
def typical(words: str) -> Process:
    """The median of three seeds by time, which also leaves out a compilation."""
    return sorted((once(words, seed) for seed in (1, 2, 3)), key=lambda run: run.seconds)[1]


def best_seconds(call: Callable[[], Any], repeat: int = 20) -> float:
    return min(timeit.repeat(call, number=1, repeat=repeat))


def against_ours(seconds: float, error: float) -> str:
    """For water at 3000 K and 3 beads. The other's time is scaled as 1 / error^2."""
    ratios = []
    for target in ("0.1%", "0.01%"):
        ours = typical(f"run h2o -T 3000 --beads 3 --error {target}")
        ratios.append(f"{seconds * (error / ours.error) ** 2 / ours.seconds:.1e} times at {target}")
    return f"{100 * error:.2g} % in {seconds:.0f} s on one core; PINS is faster " + ", ".join(
        ratios
    )
