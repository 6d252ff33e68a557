"""A result's provenance, and the refusal of a surface that has changed."""

import json

import numpy as np
import pytest

import pins_core as pins
from support.folders import SURFACE, contents, refine, run
from support.mishaps import morse, potential, write_surface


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
    with pytest.raises(pins.InputError, match='potential="FILE"'):
        refine(tmp_path / "b" / "out", None)
