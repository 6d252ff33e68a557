"""The output folder: its formats, and that a fault never costs good data."""

import io
import json
import math
import re
import resource
import shutil
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as st_numpy

import pins_core as pins
from pins_core.polymer.integrand import Lowest
from pins_core.registry import installed
from pins_core.storage import codec
from pins_core.storage.checkpoint import read_checkpoint
from pins_core.storage.folder import locked
from pins_core.units import beta_of
from support import DATA
from support.exact_models import morse_curve, radial_q, reduced
from support.mishaps import QUICK, morse, potential, write_surface

SAMPLES = sorted((DATA / "stored").glob("*/*"))
SURFACE, HERE = potential(), {"backend": "threads"}


def run(folder, surface=SURFACE, **options):
    return pins.partition_function(surface, **QUICK | HERE | options, out=folder)


def refine(folder, surface=SURFACE, **options):
    return pins.resume(folder, potential=surface, **{"error": 0.002} | HERE | options)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.name != ".lock"}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original")
    return folder, run(folder)


@pytest.fixture
def stored(original, tmp_path):
    return Path(shutil.copytree(original[0], tmp_path / "stored"))


def test_the_result_comes_back_with_its_provenance(original):
    folder, result = original
    assert pins.load_result(folder).to_dict() == result.to_dict()
    written = json.loads((folder / "result.json").read_text())
    record = written.pop("provenance")
    assert written == result.to_dict() and record == pins.load_provenance(folder)
    assert (record["seed"], record["settings"]["error"]) == (5, 0.005)
    assert record["versions"]["numpy"] == np.__version__
    assert SURFACE.citation in record["citations"]
    assert set(record["files"]) <= set(contents(folder))
    for probe in record["surface"]["probes"]:
        assert morse(np.array([probe["xyz"]])) == pytest.approx(probe["energy"])


def test_fingerprints_tell_surfaces_apart():
    from pins_core.storage.provenance import fingerprint

    others = [
        potential(lambda xyz: 2 * morse(xyz)),
        potential(masses=[1, 7]),
        potential(fingerprint="x"),
    ]
    assert len({fingerprint(each) for each in [SURFACE, potential(), *others]}) == 4


def test_a_finished_result_is_replaced_only_when_asked(stored):
    before = contents(stored)
    with pytest.raises(pins.InputError, match=r"finished result.*--overwrite"):
        run(stored, seed=6)
    assert contents(stored) == before
    with pytest.raises(pins.SurfaceError):
        run(stored, potential(lambda xyz: 1 / 0), overwrite=True)
    assert contents(stored)["result.json"] == before["result.json"]
    run(stored, seed=6, overwrite=True)
    assert pins.load_result(stored).seed == 6


def test_other_work_is_not_replaced(tmp_path):
    run(tmp_path / "stopped", max_time=1e-9)
    with pytest.raises(pins.InputError, match="Go on with `pins resume"):
        run(tmp_path / "stopped")
    (tmp_path / "job.toml").write_text("mine")
    with pytest.raises(pins.InputError, match=r"holds a file job\.toml"):
        run(tmp_path)
    with pytest.raises(pins.InputError, match="it is a file"):
        run(tmp_path / "job.toml")
    assert (tmp_path / "job.toml").read_text() == "mine"


def test_a_start_that_fails_at_once_leaves_the_folder_free(tmp_path):
    with pytest.raises(pins.SurfaceError):
        run(tmp_path, potential(lambda xyz: 1 / 0))
    assert contents(tmp_path) == {}


def test_two_runs_of_one_process_do_not_share_a_folder(stored):
    with locked(stored, print), pytest.raises(pins.InputError, match="in use by another run"):
        refine(stored)
    assert refine(stored).finished


@pytest.mark.parametrize(
    ("changed", "cause"),
    [
        (potential(lambda xyz: morse(xyz) * (1 + 1e-5)), "its energy at"),
        (potential(lambda xyz: np.maximum(morse(xyz), 1e-3)), "its energy at"),  # in the well alone
        (potential(masses=[1.0, 7.0]), "masses"),
        (potential(domain=pins.Domain([pins.Distance((1, 2), max=6.0)])), "domain"),
        (potential(zero_point_energy=0.007), "zero_point_energy"),
        (potential(fingerprint="edited"), "source"),
    ],
)
def test_a_changed_surface_is_refused(stored, changed, cause):
    before = contents(stored)
    with pytest.raises(pins.InputError, match=f"has changed.*{cause}"):
        refine(stored, changed)
    assert contents(stored) == before


def test_a_surface_file_may_move_but_not_change(tmp_path):
    run(tmp_path / "a" / "out", write_surface(tmp_path / "a"))
    (tmp_path / "a").rename(tmp_path / "b")
    assert refine(tmp_path / "b" / "out", None).finished
    source = tmp_path / "b" / "morse.py"
    source.write_text(source.read_text().replace("0.12", "0.121"))
    with pytest.raises(pins.InputError, match="has changed"):
        refine(tmp_path / "b" / "out", None, error=0.001)
    (tmp_path / "b" / "morse.toml").unlink()
    with pytest.raises(pins.InputError, match="--surface FILE"):
        refine(tmp_path / "b" / "out", None)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"surface": None}, "potential was a Python object"),
        ({"prior": "ring"}, "began with guided"),
        ({"seed": 7}, "cannot change seed"),
        ({"error": "much"}, "--error needs"),
    ],
)
def test_a_resumed_run_keeps_its_settings(stored, options, cause):
    with pytest.raises(pins.InputError, match=cause):
        refine(stored, **options)


def test_an_empty_folder_is_named(tmp_path):
    for action in (pins.resume, pins.load_result):
        with pytest.raises(pins.InputError, match=tmp_path.name):
            action(tmp_path)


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


def test_the_previous_checkpoint_mends_a_damaged_one(tmp_path, original):
    run(tmp_path, max_time=0.05)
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


def test_a_result_that_finds_the_disk_full_is_still_printed(tmp_path, pins_command):
    surface, folder = write_surface(tmp_path), tmp_path / "out"
    folder.mkdir()
    (folder / ".result.json.part").symlink_to("/dev/full")
    done = pins_command("run", surface, "-T", 1000, "--error", "1%", "--json", "--out", folder)
    assert done.returncode == 1 and "No space left on device" in done.stderr
    assert pins.resume(folder).to_dict() == json.loads(done.stdout)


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


@pytest.mark.parametrize(
    "name", ["this.s", "..this.s", "cache.Path", "cli.main.main", "errors.PinsError"]
)
def test_only_registered_records_are_decoded(name):
    with pytest.raises(codec.Unreadable):
        codec.decode({"record": [name, {}]}, b"")
    assert "this" not in sys.modules


def test_foreign_objects_are_not_stored():
    for value in (print, Path(), np.array([None])):
        with pytest.raises(pins.PluginError, match="cannot hold"):
            codec.encode({"fitted": value}, bytearray())


ARRAYS = st_numpy.arrays(
    st.sampled_from(["f8", "f4", "u8", "i8", "?", "c16"]),
    st_numpy.array_shapes(min_dims=0, min_side=0),
)
PLAIN = st.none() | st.booleans() | st.integers() | st.floats() | st.text()
VALUES = st.recursive(
    PLAIN | ARRAYS | ARRAYS.map(np.transpose) | st.floats().map(np.float64),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.tuples(inner, inner)
        | st.dictionaries(st.integers() | st.text(), inner, max_size=3)
        | st.builds(Lowest, st.floats(), inner)
    ),
    max_leaves=6,
)


def exactly(value):
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.flags.f_contiguous, value.tobytes()
    if isinstance(value, Lowest):
        return Lowest, exactly(vars(value))
    if isinstance(value, list | tuple | dict):
        return type(value), [
            exactly(item) for item in (value.items() if type(value) is dict else value)
        ]
    return type(value), repr(value)


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(VALUES)
def test_the_codec_keeps_every_bit(value):
    blob = bytearray()
    text = json.dumps(codec.encode(value, blob), allow_nan=False)
    assert exactly(codec.decode(json.loads(text), bytes(blob))) == exactly(value)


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
