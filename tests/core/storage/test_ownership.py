"""PINS replaces and deletes only the files that it wrote, and that nobody has changed."""

import io
import json
import os
import shutil
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import pytest
from matplotlib.figure import Figure
from PIL import Image

import pins_core as pins
from pins_builtin.writers.columns import exomol_text
from pins_core import api
from pins_core.jobs import store
from support import DATA
from support.folders import HERE, SURFACE, contents, refine, run
from support.mishaps import potential

OF_ANY_RUN = ["table.csv", "survey.csv", "job.toml", "result.json", "checkpoint.zip"]
OF_A_TABLE = ["q.txt", "nasa7.yaml", "nasa9.yaml", "7Li-1H__PINS.pf", "7Li-1H__PINS.cp"]
OF_A_TABLE += ["cdms.txt"]


def table(folder, surface=SURFACE, **options):
    return pins.partition_table(surface, "900:1100:100", error="5%", out=folder, **HERE | options)


def picture(suffix, size=(2, 1)):
    Figure(figsize=size, dpi=150).savefig(buffer := io.BytesIO(), format=suffix)
    return buffer.getvalue()


@pytest.fixture
def released(tmp_path):
    """A table as the release left it, which lists its files without checksums."""
    sample = DATA / "stored" / "0.1.0-format-2" / "table"
    folder = Path(shutil.copytree(sample, tmp_path / "old", copy_function=shutil.copy))
    result = pins.load_result(folder)
    rows = "".join(f"{row.temperature:4.0f}{row.q:22.8f}\n" for row in result.rows)
    (folder / "q.txt").write_text(rows)
    (folder / "1H-7Li__PINS.pf").write_text(exomol_text(result.temperatures, result.q))
    (folder / "q.png").write_bytes(picture("png", (6, 4.7)))
    (folder / "trace.svg").write_bytes(picture("svg", (6, 5.2)))
    (folder / "overview.pdf").write_bytes(picture("pdf", (9.6, 3)))
    return folder


@pytest.mark.parametrize("overwrite", [False, True])
@pytest.mark.parametrize("name", [*OF_ANY_RUN, *OF_A_TABLE, "checkpoint.previous.zip"])
def test_a_users_file_is_named_before_any_work(name, overwrite, tmp_path):
    (tmp_path / name).write_text('{"finished": true}')
    with pytest.raises(pins.InputError, match=f"holds a file {name} .*Move or rename"):
        table(tmp_path, potential(lambda xyz: 1 / 0), overwrite=overwrite)
    assert contents(tmp_path) == {name: b'{"finished": true}'}


def test_files_that_are_not_in_the_way_are_left_alone(tmp_path):
    own = {"q.txt": b"1 2", "q.png": picture("png"), ".lock": b"of another program"}
    for name, content in own.items():
        (tmp_path / name).write_bytes(content)
    run(tmp_path, error="5%")
    run(tmp_path, error="5%", overwrite=True)
    assert {name: (tmp_path / name).read_bytes() for name in own} == own


@pytest.mark.parametrize("name", OF_ANY_RUN[:4])
def test_a_file_that_was_edited_is_the_users(stored, name):
    (stored / name).write_bytes((stored / name).read_bytes() + b"\n")
    before = contents(stored)
    for action in (refine, lambda folder: run(folder, overwrite=True)):
        with pytest.raises(pins.InputError, match=f"holds a file {name} "):
            action(stored)
    assert contents(stored) == before


def test_another_result_takes_the_place_of_all_that_is_untouched(tmp_path):
    table(tmp_path)
    api.replace_pictures(tmp_path, {f"a.{each}": picture(each) for each in ("png", "pdf", "svg")})
    shutil.copy(tmp_path / "a.png", tmp_path / "copy.png")
    (tmp_path / "nasa9.yaml").write_text("edited")
    events = []
    run(tmp_path, error="5%", overwrite=True, on_event=events.append)
    assert set(contents(tmp_path)) == {*OF_ANY_RUN, "copy.png", "nasa9.yaml"}
    said = " ".join(event.text for event in events)
    assert "removed (a.pdf, a.png, a.svg)" in said and "nasa9.yaml is of the earlier" in said


@pytest.mark.parametrize("name", ["table.csv", "job.toml", "result.json"])
def test_a_file_that_appears_during_the_run_costs_neither_side(name, tmp_path, monkeypatch):
    finish = store.Store.finish

    def intrude(*arguments):
        (tmp_path / name).write_text("mine")
        finish(*arguments)

    with monkeypatch.context() as patch, pytest.raises(pins.StorageError, match=name) as caught:
        patch.setattr(store.Store, "finish", intrude)
        run(tmp_path, error="5%")
    assert (tmp_path / name).read_text() == "mine" and (tmp_path / f"pins-1-{name}").exists()
    result = tmp_path / ("pins-1-result.json" if name == "result.json" else "result.json")
    assert pins.load_result(result) == caught.value.result
    (tmp_path / name).unlink()
    refine(tmp_path, error="4%")
    assert set(contents(tmp_path)) == set(OF_ANY_RUN)


@pytest.mark.parametrize("lost", ["result.json", "checkpoint.zip"])
def test_either_the_result_or_the_checkpoint_vouches_for_the_files(stored, lost):
    (stored / lost).unlink()
    assert run(stored, error="5%", overwrite=True).finished


def test_a_users_own_archive_is_no_checkpoint(tmp_path):
    with zipfile.ZipFile(tmp_path / "checkpoint.zip", "w") as archive:
        archive.writestr("weights.bin", "1")
    with pytest.raises(pins.InputError, match=r"checkpoint\.zip that PINS did not write"):
        run(tmp_path, overwrite=True)


def test_a_folder_of_the_release_is_refined_and_loses_its_old_pictures(released):
    refine(released, error="1%")
    assert set(contents(released)) == {*OF_ANY_RUN, *OF_A_TABLE, "therm.dat", "thermo.inp"}
    assert pins.load_provenance(released)["settings"]["error"] == 0.01


@pytest.mark.parametrize("name", ["q.txt", "job.toml", "nasa7.yaml", "survey.csv"])
def test_what_a_user_changed_in_a_folder_of_the_release_is_kept(released, name):
    with (released / name).open("a") as file:
        file.write('out = "."\n')
    with pytest.raises(pins.InputError, match=f"holds a file {name} "):
        table(released, overwrite=True)


def test_a_file_much_younger_than_a_result_of_the_release_is_the_users(released):
    written = (released / "result.json").stat().st_mtime
    os.utime(released / "job.toml", (written + 3600, written + 3600))
    with pytest.raises(pins.InputError, match=r"holds a file job\.toml "):
        refine(released)


@pytest.mark.parametrize("suffix", ["png", "pdf", "svg"])
def test_a_picture_is_replaced_only_while_it_is_untouched(suffix, tmp_path):
    path, content = tmp_path / f"q.{suffix}", picture(suffix)
    for _ in range(2):
        api.replace_pictures(tmp_path, {path.name: content})
    if suffix == "png":
        Image.open(path).verify()  # every chunk's CRC
    elif suffix == "svg":
        ElementTree.parse(path)
    else:
        data = path.read_bytes()
        assert data[int(data.split()[-2]) :].startswith(b"xref") and data.endswith(b"%%EOF\n")
    for own in (path.read_bytes() + b" ", content):
        path.write_bytes(own)
        with pytest.raises(pins.InputError, match=f"{path.name} that PINS did not write"):
            api.replace_pictures(tmp_path, {"cp.png": picture("png"), path.name: content})
        assert contents(tmp_path) == {path.name: own}


def test_the_provenance_still_lists_the_files_by_name(stored):
    record = json.loads((stored / "result.json").read_text())["provenance"]
    assert record["files"] == ["job.toml", "survey.csv", "table.csv"] == list(record["checksums"])


def test_a_users_picture_of_our_size_is_kept_where_the_release_never_wrote(tmp_path):
    (tmp_path / "beads.pdf").write_bytes(own := picture("pdf", (6, 4)))
    for _ in range(2):
        pins.partition_function("mgh", 2000, error="5%", out=tmp_path, overwrite=True, workers=1)
        assert (tmp_path / "beads.pdf").read_bytes() == own
