"""Bad options get one message, at once."""

import math

import numpy as np
import pytest

import pins_core as pins
from pins_core.inputs.settings import Settings


@pytest.mark.parametrize(
    ("options", "words"),
    [
        *[({"temperatures": t}, "positive number") for t in (0, -5, math.nan, math.inf, "hot")],
        ({"temperatures": 0.5}, "outside the method's range"),
        ({"temperatures": 1e9}, "outside the method's range"),
        ({"temperatures": []}, "No temperature"),
        ({"temperatures": "300:3000"}, "first:last:step"),
        ({"temperatures": "3000:300:100"}, "first:last:step"),
        ({"temperatures": "300:3000:1e-9"}, "At most"),
        *[({"beads": beads}, "`beads`") for beads in (0, -1, 2.5, 10**9, True)],
        *[({"error": error}, "`error`") for error in (0, -1, "1e-9", "90%", "small", math.nan)],
        ({"live": 10**12}, "`live`"),
        ({"live": 10**6, "beads": 4096}, "memory"),
        ({"workers": 0}, "`workers`"),
        ({"seed": -1}, "`seed`"),
        ({"spin": "half"}, "full, astro, none"),
        ({"wall": "6"}, "with its unit"),
        ({"wall": "6 furlong"}, "not a unit"),
        ({"prior": "box"}, "box="),
        ({"box": "8 bohr"}, "prior=.box"),
        ({"states": "bound"}, "diatomic"),
        ({"live": 100, "error": "1%"}, "fix the effort"),
        ({"max_time": "soon"}, "`max_time`"),
        ({"bead": 4}, "did you mean beads"),
        ({"moves": object()}, "is no moves"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(pins.InputError, match=words):
        pins.partition_function("h2o", **{"temperatures": 1000, **options})


@pytest.mark.parametrize(
    "given",
    ["300:500:100", [300, "400K", "500 K"], np.array([300.0, 400, 500]), range(300, 501, 100)],
)
def test_temperatures_as_people_write_them(given):
    assert Settings.of(potential="h2o", temperatures=given).temperatures == (300, 400, 500)


@pytest.mark.parametrize("prior", ["guided", "Guided", "RING"])
def test_a_box_is_refused_with_another_prior_in_any_letter_case(prior):
    with pytest.raises(pins.InputError, match="`box` belongs to the paper's prior"):
        pins.partition_function("mgh", 3000, prior=prior, box="8 bohr")


@pytest.mark.parametrize(
    ("error", "target", "doubted"),
    [("0.5", "50", True), (0.1, "10", True), ("20%", "20", False), (0.05, "5", False)],
)
def test_the_heading_states_the_target_and_a_large_bare_one_is_doubted(error, target, doubted):
    result = pins.partition_function("mgh", 2000, error=error, seed=1, workers=1)
    assert f"target error {target} %" in str(result).splitlines()[0]
    assert (f"warning: error={error} means {target} %" in str(result)) is doubted
