"""Warnings have a kind and values, in Python, in JSON and in the manual."""

import json
import re
import tomllib
from pathlib import Path

import pins_core as pins

SOURCE = Path(pins.__file__).parents[1]
WORDING = {path.parent: tomllib.loads(path.read_text()) for path in SOURCE.rglob("notices.toml")}


def test_a_warning_comes_with_its_kind_and_its_values():
    result = pins.partition_function("mgh", 3000, wall="6 angstrom", error=0.01, seed=1)
    (notice,) = result.rows[0].notices
    assert (notice.kind, [notice.text]) == ("free_atoms", result.warnings)
    # The level sums give 1005.7 inside that wall, and 829.45 with the free atoms subtracted.
    # The notice counts them classically. A hard wall takes 3 / 4 of a thermal wavelength, here
    # 0.324 angstrom, over its radius from that count.
    expected = 100 * (1 - 829.45 / 1005.7) / (1 - 0.75 * 0.324 / 6)
    assert abs(notice.values["percent"] / expected - 1) < 3.5 * result.q_error[0] / result.q[0]
    printed = json.loads(json.dumps(result.to_dict()))
    assert printed["results"][0]["notices"] == [vars(notice)]
    assert pins.Result.from_dict(printed).rows[0].notices[0].values == notice.values


def test_a_stored_warning_without_a_kind_is_kept():
    (notice,) = pins.Row.from_dict({"temperature": 300.0, "warnings": ["Old {text}."]}).notices
    assert (notice.kind, notice.text) == ("unknown", "Old {text}.")


def test_every_notice_has_its_wording_and_every_wording_is_used():
    for folder, wording in WORDING.items():
        code = "".join(path.read_text() for path in folder.rglob("*.py"))
        named = set(re.findall(r'\bnotice\(\s*"([\w.]+)"', code))
        by_cause = set(re.findall(r'\bnotice\(\s*f"(\w+)\.\{', code))
        assert named <= wording.keys()
        assert {name.partition(".")[0] for name in wording.keys() - named} == by_cause


def test_the_manual_lists_every_kind():
    manual = (Path(__file__).parents[2] / "docs/reference/results.md").read_text()
    kinds = {name.partition(".")[0] for wording in WORDING.values() for name in wording}
    assert [kind for kind in sorted(kinds) if f"`{kind}`" not in manual] == []
