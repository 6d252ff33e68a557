"""What a run may replace in its folder, and what a resumed one may change."""

import json

import pytest

import pins_core as pins
from pins_core.storage.folder import locked
from support.clocks import time_by_polls
from support.folders import contents, refine, run
from support.mishaps import DEADLINE, potential, write_surface


def test_a_finished_result_is_replaced_only_when_asked(stored):
    before = contents(stored)
    with pytest.raises(pins.InputError, match=r"finished result.*overwrite=True"):
        run(stored, seed=6)
    assert contents(stored) == before
    with pytest.raises(pins.SurfaceError):
        run(stored, potential(lambda xyz: 1 / 0), overwrite=True)
    assert contents(stored)["result.json"] == before["result.json"]
    run(stored, seed=6, overwrite=True)
    assert pins.load_result(stored).seed == 6


def test_other_work_is_not_replaced(tmp_path, monkeypatch):
    time_by_polls(monkeypatch)
    run(tmp_path / "stopped", max_time=1e-9)
    with pytest.raises(pins.InputError, match=r"Go on with `resume\('.*stopped'\)`"):
        run(tmp_path / "stopped")
    (tmp_path / "job.toml").write_text("mine")
    with pytest.raises(pins.InputError, match=r"holds a file job\.toml"):
        run(tmp_path)
    with pytest.raises(pins.InputError, match="it is a file"):
        run(tmp_path / "job.toml")
    assert (tmp_path / "job.toml").read_text() == "mine"


def test_a_start_that_fails_at_once_leaves_the_folder_free(tmp_path, monkeypatch):
    monkeypatch.setenv("PINS_CHECKPOINT_SECONDS", str(DEADLINE))  # a second one would be kept
    with pytest.raises(pins.SurfaceError):
        run(tmp_path, potential(lambda xyz: 1 / 0))
    assert contents(tmp_path) == {}


def test_two_runs_of_one_process_do_not_share_a_folder(stored):
    with locked(stored, print), pytest.raises(pins.InputError, match="in use by another run"):
        refine(stored)
    assert refine(stored).finished


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"surface": None}, "potential was a Python object"),
        ({"prior": "ring"}, "began with guided"),
        ({"seed": 7}, "cannot change seed"),
        ({"error": "much"}, "`error` needs"),
    ],
)
def test_a_resumed_run_keeps_its_settings(stored, options, cause):
    with pytest.raises(pins.InputError, match=cause):
        refine(stored, **options)


def test_an_empty_folder_is_named(tmp_path):
    for action in (pins.resume, pins.load_result):
        with pytest.raises(pins.InputError, match=tmp_path.name):
            action(tmp_path)


def test_a_result_that_finds_the_disk_full_is_still_printed(tmp_path, pins_command):
    surface, folder = write_surface(tmp_path), tmp_path / "out"
    folder.mkdir()
    (folder / ".result.json.part").symlink_to("/dev/full")
    done = pins_command("run", surface, "-T", 1000, "--error", "1%", "--json", "--out", folder)
    assert done.returncode == 1 and "No space left on device" in done.stderr
    assert pins.resume(folder).to_dict() == json.loads(done.stdout)
