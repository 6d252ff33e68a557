"""The checkpoint: its formats, and that a fault never costs good data."""

import io
import math
import re
import resource
import shutil
import zipfile
from pathlib import Path

import pytest

import pins_core as pins
from pins_core.registry import installed
from pins_core.storage.checkpoint import read_checkpoint
from pins_core.units import beta_of
from support import DATA
from support.clocks import time_by_polls
from support.exact_models import morse_curve, radial_q, reduced
from support.folders import SURFACE, contents, refine, run

SAMPLES = sorted((DATA / "stored").glob("*/*"))


@pytest.mark.parametrize("share", [0, 0.001, 0.5, 0.999, "flip"])
def test_a_damaged_checkpoint_is_refused(stored, share):
    data = bytearray((stored / "checkpoint.zip").read_bytes())
    data[len(data) // 2] ^= 1
    (stored / "checkpoint.zip").write_bytes(
        data if share == "flip" else data[: int(share * len(data))]
    )
    before = contents(stored)
    with pytest.raises(pins.StorageError, match="truncated or damaged"):
        refine(stored)
    assert contents(stored) == before


def test_the_previous_checkpoint_mends_a_damaged_one(tmp_path, original, monkeypatch):
    time_by_polls(monkeypatch)
    assert not run(tmp_path, max_time=0.01).finished
    (tmp_path / "checkpoint.zip").write_bytes(b"PK")
    with pytest.raises(pins.StorageError, match=r"Copy .*checkpoint\.previous\.zip"):
        refine(tmp_path)
    shutil.copy(tmp_path / "checkpoint.previous.zip", tmp_path / "checkpoint.zip")
    assert refine(tmp_path, error=None).to_dict() == original[1].to_dict()


def test_a_full_disk_leaves_the_checkpoint_intact(stored):
    before, limits = contents(stored), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(before["checkpoint.zip"]) // 2, limits[1]))
    try:
        with pytest.raises(pins.StorageError, match="Free some disk space"):
            refine(stored)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert before.items() <= contents(stored).items()
    assert not list(stored.glob(".*.part"))
    assert refine(stored).finished


def rewrite(folder, member, change):
    with zipfile.ZipFile(io.BytesIO((folder / "checkpoint.zip").read_bytes())) as old:
        members = {name: old.read(name) for name in old.namelist()}
    with zipfile.ZipFile(folder / "checkpoint.zip", "w") as new:
        for name, data in members.items():
            new.writestr(name, data.replace(*change) if name == member else data)


def test_newer_formats_are_refused(stored):
    rewrite(stored, "run.json", (b'"format": 2', b'"format": 99'))
    (stored / "result.json").write_text('{"format": 99}')
    for action in (refine, pins.load_result, pins.load_provenance):
        with pytest.raises(pins.InputError, match=r"format 99.*upgrade"):
            action(stored)


def test_a_record_of_a_missing_plugin_is_named(stored):
    rewrite(stored, "memory.json", (b"guide.patch", b"gone.patch"))
    with pytest.raises(pins.InputError, match=r"unknown record gone\.patch\. Resume it with the"):
        read_checkpoint(stored)


def test_a_checkpoint_names_no_module(stored):
    with zipfile.ZipFile(stored / "checkpoint.zip") as archive:
        names = set(re.findall(r'"record":\["([^"]+)"', archive.read("memory.json").decode()))
    assert {"run_state", "guide.patch"} < names <= set(installed().names("record"))


def test_the_present_format_has_frozen_samples():
    from pins_core.storage.checkpoint import FORMAT

    assert any(sample.parent.name.endswith(f"format-{FORMAT}") for sample in SAMPLES)


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_frozen_samples_go_on_to_the_exact_value(sample, tmp_path):
    """Within 4 standard errors; the bits of another processor may differ."""
    folder = Path(shutil.copytree(sample, tmp_path / "copy"))
    old, options = pins.load_result(folder), pins.load_provenance(folder)["settings"]
    result = refine(folder, error=options["error"] and options["error"] / 2)
    assert result.finished and sum(result["pes_calls"]) >= sum(old["pes_calls"]) > 0
    row = next(row for row in result.rows if row.temperature == 1000)
    bare = radial_q(morse_curve, reduced(*SURFACE.daltons), 5.0, 1000, options["beads"])
    exact = bare * result.spin_factor * math.exp(beta_of(1000) * SURFACE.zero_point_energy)
    assert abs(row.q - exact) < 4 * row.q_error
