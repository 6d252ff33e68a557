"""Writes a sample of today's stored formats: python tests/freeze_samples.py

Run it at a release, and whenever a format's number rises. It replaces only the sample of this very
version. Those of earlier releases stay for ever, and the tests must still read them.
"""

import os
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

import pins_core as pins
from pins_core.api import load_potential
from pins_core.jobs.job_file import settings_for
from pins_core.jobs.running import run_job
from pins_core.storage import checkpoint
from support import DATA
from support.cold_models import hydrogen
from support.mishaps import DESCENT, potential
from support.valence_models import molecule

SAMPLES = DATA / "stored"
RUNS = {
    "finished": ("run", {"temperatures": 1000, "error": 0.005, "seed": 5}),
    "table": ("table", {"temperatures": "900:1100:100", "error": 0.02, "seed": 5}),
    "descending": ("run", DESCENT | {"temperatures": 1000, "beads": 1, "runs": 16}),
}


class StopInDescent:
    def __init__(self, folder):
        self.folder = folder

    def is_set(self):
        if not (self.folder / checkpoint.CHECKPOINT).exists():
            return False
        ledger = checkpoint.read_checkpoint(self.folder)[1].ongoing.get(("ledger",))
        return bool(ledger) and any(progress.running for progress in ledger.progress.values())


def keep(folder, target):
    target.mkdir(parents=True, exist_ok=True)
    for file in (checkpoint.CHECKPOINT, "result.json", "job.toml"):
        shutil.copy(folder / file, target)


def freeze(target):
    from pins_core.execution.runner import Runner
    from pins_core.jobs.store import Store

    Runner.task_seconds = 1e-4
    Store.tick = Store.save
    for name, (command, options) in RUNS.items():
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            settings, job = settings_for(
                command, potential(), **options, backend="threads", out=folder
            )
            stop = StopInDescent(folder) if name == "descending" else None
            assert run_job(settings, job, None, stop).finished == (stop is None)
            keep(folder, target / name)


def freeze_torsions(target):
    """Its checkpoint holds the records of the survey, the guide and the trial function."""
    with tempfile.TemporaryDirectory() as scratch:
        pins.partition_function(molecule("OO"), 1000, error="1%", spin="astro", seed=5, out=scratch)
        keep(Path(scratch), target)


def freeze_surrogate(target):
    """A run on a stand-in, and the file of its true calls."""
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["PINS_CALLS_DIR"] = str(target / "calls")
        shutil.rmtree(target, ignore_errors=True)
        surface = potential(fingerprint="frozen")
        pins.partition_function(surface, 1000, surrogate="on", beads=4, seed=5, out=scratch)
        keep(Path(scratch), target)


def freeze_cold(target):
    """Its checkpoint holds the rotor's constants and the path of the inversion."""
    with tempfile.TemporaryDirectory() as scratch:
        ammonia = replace(load_potential("nh3"), tunnelling_splitting=None)
        pins.partition_function(ammonia, 50, error="5%", seed=5, out=scratch)
        keep(Path(scratch), target)


def freeze_ratio(target):
    with tempfile.TemporaryDirectory() as scratch:
        pins.isotope_ratios(hydrogen(["H", "O"]), 1000, isotopologue="1H-18O", seed=5, out=scratch)
        keep(Path(scratch), target)


if __name__ == "__main__":
    version = f"{pins.__version__}-format-{checkpoint.FORMAT}"
    freeze_torsions(DATA / "stored_torsions" / version)
    freeze_surrogate(DATA / "stored_surrogate" / version)
    freeze_cold(DATA / "stored_cold" / version)
    freeze_ratio(DATA / "stored_ratio" / version)
    freeze(SAMPLES / version)
