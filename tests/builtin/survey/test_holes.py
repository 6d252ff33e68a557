"""Holes, and the domains that are proposed to keep them out."""

import tomllib
from dataclasses import replace

import numpy as np
import pytest

import pins_core as pins
from pins_core.inputs.problem import load_potential
from support.checking import checked

LINE_LISTS = {"nh3": [1761.529, 18276.69], "ch4": [602.867, 8066.422]}
ENTRIES = {"distance": pins.Distance, "angle": pins.Angle, "angle_sum": pins.AngleSum}


def pasted(text):
    tables = tomllib.loads(text[text.rindex("[domain]\n") :])["domain"]
    return pins.Domain(**{kind: [ENTRIES[kind](**e) for e in tables[kind]] for kind in tables})


@pytest.mark.parametrize(
    ("name", "seed"),
    [
        ("nh3", 0),
        *(pytest.param(n, s, marks=pytest.mark.slow) for n in ("nh3", "ch4") for s in range(1, 7)),
    ],
)
def test_a_hole_is_refused_and_the_proposed_domain_gives_the_right_q(name, seed):
    bare = replace(load_potential(name), domain=pins.Domain(), geometry=None)
    if seed % 2:
        bare = replace(bare, geometry=pins.check_surface(name, seed=1).wells[0].geometry)
    with pytest.raises(pins.HoleError, match=r"has a hole.* at the geometry \[") as refusal:
        pins.partition_function(bare, 300, seed=seed, workers=1)
    mended = replace(bare, domain=pasted(str(refusal.value)))
    result = pins.partition_function(mended, [300, 1000], error=0.01, seed=seed, workers=1)
    assert np.all(np.abs(result.q - LINE_LISTS[name]) < 4 * result.q_error)


@pytest.mark.slow
def test_a_high_false_well_is_a_warning_with_a_domain():
    bare = replace(load_potential("h2o"), domain=pins.Domain())
    report, faults = checked(bare)
    assert report.ok
    assert "hole" in faults["holes"]
    mended = replace(bare, domain=pasted(report.proposed_domain))
    assert 2.0 < mended.domain.distance[0].max < 2.4  # the pass is at 2.2, the false well at 2.55
    assert not checked(mended)[1]
