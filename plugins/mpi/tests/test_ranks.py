"""Real ranks, started by mpiexec."""

import json
import os
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

import pins_core as pins
from support.mishaps import DEADLINE, HANG, wait_for
from support.valence_models import EXAMPLES

BIN = Path(sys.executable).parent
MPIEXEC = shutil.which("mpiexec", path=f"{BIN}{os.pathsep}{os.environ['PATH']}")
SOURCE = """
import ctypes, os, signal, sys, threading, time
from pathlib import Path
import numpy as np

RANK = os.environ.get("PMI_RANK") or os.environ.get("OMPI_COMM_WORLD_RANK")
HERE, LOADED_IN, calls = Path(__file__).parent, os.getpid(), 0

def meet():
    (HERE / f"worked {{RANK}}").touch()
    while len(list(HERE.glob("worked *"))) < 2:
        time.sleep(0.005)

def energy(xyz):
    global calls
    # In a worker, not in the trial of a new surface.
    if os.getpid() != LOADED_IN or threading.current_thread() is not threading.main_thread():
        calls += 1
        {}
    r = np.linalg.norm(xyz[:, 0] - xyz[:, 1], axis=1)
    return 0.12 * (1 - np.exp(-1.1 * (r - 2))) ** 2
"""
SURFACE = """
name = "morse"
atoms = ["H", "Li"]
source = "morse.py"
function = "energy"
length_unit = "bohr"
energy_unit = "hartree"
zero_point_energy = 0.0067
domain = { distance = [{ atoms = [1, 2], max = 5.0 }] }
"""


def write_surface(folder, before_each_call="pass"):
    (folder / "morse.py").write_text(SOURCE.format(before_each_call))
    (folder / "morse.toml").write_text(SURFACE)
    return folder / "morse.toml"


@contextmanager
def started(ranks, *command, cwd, env=None):
    with subprocess.Popen(
        [MPIEXEC, "-n", str(ranks), *map(str, command)],
        cwd=cwd,
        env=os.environ | (env or {}),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as job:
        try:
            yield job
        finally:
            job.kill()


def mpiexec(ranks, *command, cwd, env=None):
    with started(ranks, *command, cwd=cwd, env=env) as job:
        out, err = job.communicate(timeout=DEADLINE)
    return job.returncode, out, err


def test_the_command_prints_and_writes_once(tmp_path):
    options = ["-T", 1000, 2000, "--error", "0.5%", "--seed", 1, "--json", "--out", "out"]
    status, out, err = mpiexec(
        3, BIN / "pins", "run", "h2o", *options, "--backend", "mpi", cwd=tmp_path
    )
    expected = pins.partition_function("h2o", [1000, 2000], error=0.005, seed=1).to_dict()
    assert status == 0, err
    assert json.loads(out) == pins.load_result(tmp_path / "out").to_dict() == expected
    assert pins.load_provenance(tmp_path / "out")["workers"] == 3


def test_a_molecule_with_a_torsion_has_the_bits_of_one_process(tmp_path):
    surface, options = EXAMPLES / "peroxide.toml", ["-T", 1000, "--error", "1%", "--seed", 1]
    command = [BIN / "pins", "run", surface, *options, "--zero", "minimum", "--json"]
    status, out, err = mpiexec(2, *command, "--backend", "mpi", cwd=tmp_path)
    assert status == 0, err
    alone = pins.partition_function(surface, 1000, error="1%", seed=1, zero="minimum")
    assert alone.structure and json.loads(out) == alone.to_dict()


def test_ranks_share_the_true_calls_of_a_stand_in(tmp_path, monkeypatch):
    surface, options = write_surface(tmp_path, "len(xyz) > 4 and meet()"), ["-T", 1000, "--seed", 1]
    command = [BIN / "pins", "run", surface, *options, "--surrogate", "on", "--json"]
    status, out, err = mpiexec(2, *command, "--backend", "mpi", cwd=tmp_path)
    assert status == 0, err
    monkeypatch.setenv("PINS_CALLS_DIR", str(tmp_path / "others"))
    alone = pins.partition_function(surface, 1000, surrogate="on", seed=1)
    assert alone.surrogate and json.loads(out) == alone.to_dict()


SCRIPT = """
import json, sys
from pathlib import Path
import pins_core as pins
from mpi4py import MPI
from pins_core.execution.runner import Runner
from pins_core.integral.blocks import SharedWalks

rank, found = MPI.COMM_WORLD.rank, {}

def attempt(name, *arguments, **options):
    try:
        found[name] = pins.partition_function(*arguments, backend="mpi", **options).to_dict()
    except pins.PinsError as error:
        found[name] = " ".join([str(error), *getattr(error, "__notes__", ())])

Runner._note_cost = lambda self, *_: setattr(self.state, "cost", 1e-5)  # worth sharing a walk
walks, share = [], SharedWalks.walk
SharedWalks.walk = lambda *given: walks.append(1) or share(*given)
attempt("one live set", "morse.toml", 1500, **json.loads(sys.argv[1]))
found["shared walks"] = MPI.COMM_WORLD.bcast(len(walks))
attempt("missing file", "absent.toml" if rank else "morse.toml", 1500)
attempt("unlike calls", "morse.toml", 1500 + rank)
attempt("no seed", "morse.toml", 1500, error=0.02, workers=2)
Path(f"rank {rank}.json").write_text(json.dumps(found))
"""


def test_every_rank_of_a_script_gets_the_same_answers(tmp_path):
    surface = write_surface(tmp_path, "if RANK and calls == 1: meet()")
    options = {"prior": "ring", "beads": 4, "live": 60, "steps": 32, "runs": 1, "seed": 1}
    (tmp_path / "script.py").write_text(SCRIPT)
    status, _, err = mpiexec(2, sys.executable, "script.py", json.dumps(options), cwd=tmp_path)
    assert status == 0, err
    first, second = (json.loads((tmp_path / f"rank {k}.json").read_text()) for k in range(2))
    assert first == second
    assert {path.name for path in tmp_path.glob("worked *")} == {"worked 0", "worked 1"}
    assert first["shared walks"] > 0
    assert first["one live set"] == pins.partition_function(surface, 1500, **options).to_dict()
    assert "absent.toml" in first["missing file"] and "on rank 1" in first["missing file"]
    assert "Rank 1 has another surface or other settings" in first["unlike calls"]
    assert first["no seed"]["finished"]


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("1 / 0", "ZeroDivisionError"),
        ("ctypes.CDLL(None).exit(0)", "Fortran STOP"),
        ("os.kill(os.getppid(), signal.SIGKILL)", None),  # the whole rank; mpiexec tells of it
    ],
)
def test_a_fault_on_one_rank_ends_the_job_though_another_hangs(tmp_path, fault, cause):
    write_surface(tmp_path, f"{fault} if RANK == '1' else {HANG}")
    command = [BIN / "pins", "run", "morse.toml", "-T", 1000, "--backend", "mpi"]
    status, out, err = mpiexec(2, *command, cwd=tmp_path)
    assert status != 0 and "Traceback" not in err
    if cause:
        assert (status, err.count("pins: error")) == (1, 1)
        assert cause in err and "on rank 1" in err
    else:
        assert "signal 9" in out + err


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["-T", 1000, "--out", "out"], "Add --backend mpi"),
        (["-T", 0.5, "--backend", "mpi"], "0.5 K"),
    ],
)
def test_bad_input_is_told_once(tmp_path, options, cause):
    status, _, err = mpiexec(2, BIN / "pins", "run", "h2o", *options, cwd=tmp_path)
    assert (status, err.count(cause)) == (2, 1)
    assert not (tmp_path / "out").exists()


def test_a_run_survives_a_signal_a_kill_and_other_ranks(tmp_path):
    surface = write_surface(
        tmp_path,
        "if RANK and calls == 1: (HERE / f'{RANK}.pid').write_text(str(os.getppid()))\n"
        "        if RANK and calls == int(os.environ['HANG_AT']):\n"
        f"            (HERE / (RANK + '.hung')).touch(); {HANG}",
    )
    options = ["-T", 1000, 1500, "--error", "0.1%", "--seed", 1, "--backend", "mpi", "--out", "out"]
    mark = tmp_path / "1.pid"

    def is_held():
        return any(tmp_path.glob("*.hung")) and mark.exists() and mark.read_text()

    def signal_rank_one(ranks, *arguments, number, call):
        """A rank hangs at its `call`-th call, so the run cannot end before the signal."""
        for path in [*tmp_path.glob("*.pid"), *tmp_path.glob("*.hung")]:
            path.unlink()
        env = {"PINS_CHECKPOINT_SECONDS": "0.01", "HANG_AT": str(call)}
        with started(ranks, BIN / "pins", *arguments, cwd=tmp_path, env=env) as job:
            wait_for(lambda: job.poll() is not None or is_held())
            os.kill(int(mark.read_text()), number)
            return *job.communicate(timeout=DEADLINE), job.returncode

    out, err, status = signal_rank_one(2, "run", surface, *options, number=signal.SIGTERM, call=20)
    assert (status, out.count("UNFINISHED"), err.count("pins resume out")) == (1, 1, 1)
    again = ["resume", "out", "--backend", "mpi"]
    assert signal_rank_one(3, *again, number=signal.SIGKILL, call=1)[2] != 0
    expected = pins.partition_function(surface, [1000, 1500], error="0.1%", seed=1)
    assert pins.resume(tmp_path / "out").to_dict() == expected.to_dict()


# As libfabric does, in the C library, so that it sees the forks of compiled code too.
WATCH = """
import ctypes, os, sys

@ctypes.CFUNCTYPE(None)
def before_fork(folder=os.getcwd()):
    started = "mpi4py.MPI" in sys.modules and sys.modules["mpi4py.MPI"].Is_initialized()
    # A file that the source names would enter its fingerprint on whichever rank comes later.
    open(os.path.join(folder, ("late" if started else "early") + " fork"), "w").close()

ctypes.CDLL(None)["__register_atfork"](before_fork, None, None, None)
"""
CALLS = """
import json, sys
from pathlib import Path
import watch
import pins_core as pins

options = {"error": 0.05, "seed": 1, "backend": "mpi", "workers": 2}
found = {"first": pins.partition_function("morse.toml", 1500, **options).to_dict()}
found["second"] = pins.partition_function("morse.toml", 1500, **options, out="out").to_dict()
found["c"] = pins.partition_function("c.toml", 1500, **options).to_dict()
found["check"] = pins.check_surface("c.toml", seed=1, backend="mpi").ok
found["alone"] = pins.partition_function("morse.toml", 1500, error=0.05, seed=1).to_dict()
from mpi4py import MPI
Path(f"rank {MPI.COMM_WORLD.rank}.json").write_text(json.dumps(found))
"""
IN_C = """#include <math.h>
double energy(const double *x) { /* FOLDER makes it new to the cache */
    double r = hypot(hypot(x[3] - x[0], x[4] - x[1]), x[5] - x[2]);
    return 0.12 * pow(1 - exp(-1.1 * (r - 2)), 2);
}"""


@pytest.mark.c
def test_no_call_of_a_script_forks_once_mpi_has_started(tmp_path):
    (tmp_path / "apart").mkdir()  # where the surface runs, and `out` must not end up
    write_surface(tmp_path / "apart")
    stateful = SURFACE.replace("morse.py", "apart/morse.py") + "thread_safe = false"
    (tmp_path / "morse.toml").write_text(stateful)
    (tmp_path / "c.toml").write_text(SURFACE.replace("morse.py", "morse.c"))
    (tmp_path / "morse.c").write_text(IN_C.replace("FOLDER", str(tmp_path)))
    (tmp_path / "watch.py").write_text(WATCH)
    (tmp_path / "script.py").write_text(CALLS)
    status, _, err = mpiexec(2, sys.executable, "script.py", cwd=tmp_path)
    assert status == 0, err
    assert [path.name for path in tmp_path.glob("* fork")] == ["early fork"]
    found, other = (json.loads((tmp_path / f"rank {k}.json").read_text()) for k in range(2))
    assert found == other and found["check"]
    stored = pins.load_result(tmp_path / "out").to_dict()
    assert found["first"] == found["second"] == found["alone"] == stored
    assert (
        found["c"]
        == pins.partition_function(tmp_path / "c.toml", 1500, error=0.05, seed=1).to_dict()
    )


def test_a_check_on_ranks_reports_once_and_forks_in_time(tmp_path):
    write_surface(tmp_path, "if calls == 20: ctypes.CDLL(None).exit(3)")
    with (tmp_path / "morse.py").open("a") as source:
        source.write(WATCH)
    options = ["--backend", "mpi", "--workers", 2, "--json"]
    status, out, err = mpiexec(2, BIN / "pins", "check", "morse.toml", *options, cwd=tmp_path)
    assert status == 1 and out, err
    faults = [each for each in json.loads(out)["findings"] if each["status"] == "fault"]
    assert [each["topic"] for each in faults] == ["calls"] and "status 3" in faults[0]["text"]
    assert [path.name for path in tmp_path.glob("* fork")] == ["early fork"]


def test_a_lone_process_in_a_slurm_step_is_one_rank(pins_command):
    options = ["-T", 2000, "--error", "5%", "--backend", "mpi"]
    done = pins_command("run", "mgh", *options, env={"SLURM_STEP_NUM_TASKS": "4"})
    assert done.returncode == 0, done.stderr
