"""Faults that nested samplers have had. Every tolerance is 3.5 standard errors."""

import math

import pytest

import pins_core as pins
from pins_core.units import beta_of
from support import exact_models as models
from support.exact_models import BARE, BOX, RING, z_score


def test_no_force_in_the_cube():
    nothing = models.surface("nothing", (1.0, 7.0), lambda atoms: 0.0)
    row = pins.partition_function(nothing, 1000, beads=1, seed=1, **BOX, **BARE).rows[0]
    thermal_volume = (2 * math.pi * beta_of(1000) / models.reduced(1.0, 7.0)) ** 1.5
    assert row.q == pytest.approx(4**3 / thermal_volume, rel=1e-9)


@pytest.mark.parametrize("options", [RING, BOX | {"box": "10 bohr"}], ids=["ring", "box"])
@pytest.mark.parametrize("model", [models.flat_top, models.empty_sphere])
def test_plateaus(model, options):
    z, _ = z_score(model(), 1000, beads=1, seed=2, **options)
    assert abs(z) < 3.5


@pytest.mark.parametrize("options", [{"error": "1%"}, RING, BOX], ids=["guided", "ring", "box"])
@pytest.mark.parametrize(
    "outside", [math.inf, *(pytest.param(x, marks=pytest.mark.slow) for x in (1e3, 1e30))]
)
def test_a_small_region_in_a_forbidden_one(outside, options):
    z, row = z_score(models.pinhole(outside), 1000, beads=4, seed=3, **options)
    assert abs(z) < 3.5
    assert row.q_error < 0.25 * row.q
