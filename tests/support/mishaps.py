"""A small surface that can be made to fail, and ways to watch processes."""

import ctypes
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import pins_core as pins

# Seconds. It only turns a hang into a failure: no test that passes waits for it.
DEADLINE = 1200
# A statement that holds the GIL, like a routine that never returns. An orphan does end at last.
HANG = f"ctypes.PyDLL(None).sleep({2 * DEADLINE})"
QUICK = {"temperatures": [700, 1500], "error": 0.005, "seed": 5}
DESCENT = {"temperatures": 1500, "prior": "ring", "beads": 4, "seed": 5}
DESCENT |= {"live": 80, "batch": 50, "steps": 36, "runs": 3}


def morse(xyz):
    return 0.12 * (1 - np.exp(-1.1 * (np.linalg.norm(xyz[:, 0] - xyz[:, 1], axis=1) - 2))) ** 2


def potential(energy=morse, **changes):
    stated = {
        "name": "morse",
        "atoms": ["H", "Li"],
        "length_unit": "bohr",
        "energy_unit": "hartree",
        "domain": pins.Domain([pins.Distance((1, 2), max=5.0)]),
        "zero_point_energy": 0.0067,
        "citation": "P. M. Morse, Phys. Rev. 34, 57 (1929)",
    }
    return pins.Potential(energy=energy, **stated | changes)


def hang():
    exec(HANG)


FAULTS = {
    "exception": (lambda: 1 / 0, "ZeroDivisionError"),
    "stop": (lambda: ctypes.CDLL(None).exit(0), "Fortran STOP"),
    "crash": (lambda: os.kill(os.getpid(), signal.SIGSEGV), "SIGSEGV"),
    "kill": (lambda: os.kill(os.getpid(), signal.SIGKILL), "SIGKILL"),
}


def write_surface(folder, before_each_call="pass"):
    """The same surface as files.

    The statement may use the `LEADER`'s pid, and its process's `calls` and `geometries` so far.
    """
    folder.mkdir(exist_ok=True)
    (folder / "morse.py").write_text(
        "import ctypes, os, signal, time\nimport numpy as np\n"
        "calls, geometries, LEADER = 0, 0, os.getpid()\n"
        "def energy(xyz):\n    global calls, geometries\n"
        f"    calls += 1\n    geometries += len(xyz)\n    {before_each_call}\n"
        "    r = np.linalg.norm(xyz[:, 0] - xyz[:, 1], axis=1)\n"
        "    return 0.12 * (1 - np.exp(-1.1 * (r - 2))) ** 2\n"
    )
    (folder / "morse.toml").write_text(
        'name = "morse"\natoms = ["H", "Li"]\nsource = "morse.py"\nfunction = "energy"\n'
        'length_unit = "bohr"\nenergy_unit = "hartree"\nzero_point_energy = 0.0067\n'
        "[domain]\ndistance = [{ atoms = [1, 2], max = 5.0 }]\n"
    )
    return folder / "morse.toml"


def start(*arguments, env=None, **options):
    return subprocess.Popen(
        [Path(sys.executable).with_name("pins"), *map(str, arguments)],
        **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options,
        env=os.environ | (env or {}),
        # A test run in the background inherits an ignored Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def wait_for(condition):
    deadline = time.monotonic() + DEADLINE
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.005)


def is_running(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True)
    return state.stdout.strip()[:1] not in ("", "Z")


def bits(surface, **options):
    return pins.partition_function(surface, **options).to_dict()


class StopAfter:
    """Stands in for the event that a signal sets."""

    def __init__(self, n_polls):
        self.n_polls = n_polls

    def is_set(self):
        self.n_polls -= 1
        return self.n_polls < 0
