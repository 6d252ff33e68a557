"""Checkpoints that version 0.1.0 wrote in format 1, with every kind of stage that it had."""

import shutil
import tomllib
from pathlib import Path

import pytest

import pins_core as pins
from pins_core.integral.ledger import IntegralKey
from pins_core.registry import installed
from pins_core.storage import format_1
from pins_core.storage.checkpoint import read_checkpoint

SAMPLES = Path(__file__).parents[2] / "data" / "format_1"


@pytest.mark.parametrize("name", ["ground", "thermal", "bound"])
def test_a_finished_run_is_replayed_without_one_call_more(name, tmp_path):
    """A key that was upgraded wrongly would have its work done again."""
    old = pins.load_result(SAMPLES / name)
    shutil.copy(SAMPLES / name / "checkpoint.zip", tmp_path)
    stages = set(read_checkpoint(tmp_path)[1].stages)
    new = pins.resume(tmp_path)
    assert set(read_checkpoint(tmp_path)[1].stages) == stages
    assert new["pes_calls"].tolist() == old["pes_calls"].tolist() and new.warnings == old.warnings
    for column in ("q", "q_error", "zero_point_error", *old.rows[0].quantities):
        assert new[column] == pytest.approx(old[column], rel=1e-9)


def test_a_temperature_that_borrows_its_prior_keeps_its_leader():
    keys = list(read_checkpoint(SAMPLES / "thermal")[1].ongoing["ledger",].progress)
    assert keys[0] == IntegralKey(500.0, 0, keys[0].beads)
    assert [key.leader for key in keys] == [None, 500.0, 500.0]


def test_a_stored_warning_becomes_a_notice():
    _, fields = format_1.upgrade("survey.records.Survey", {"warnings": ["Beware."]})
    assert fields == {"notices": [pins.api.Notice("unknown", "Beware.")]}


def test_every_record_of_format_1_is_still_registered():
    table = tomllib.loads(Path(format_1.__file__).with_suffix(".toml").read_text())
    assert {*table["records"].values(), *table["fields"]} <= set(installed().names("record"))
