"""Default settings on surfaces of any shape. Every tolerance is 3.5 standard errors."""

import numpy as np
import pytest

from support import exact_models as models
from support.exact_models import z_score


@pytest.mark.parametrize("beads", [1, 2, 3, 8, 33, None])
@pytest.mark.parametrize("masses", [(1.0, 7.0), (1.0, 2.0, 3.0)])
def test_oscillators_against_the_closed_form(masses, beads):
    z, _ = z_score(models.springs(masses), 1000, beads=beads, error="0.5%", seed=1)
    assert abs(z) < 3.5


@pytest.mark.parametrize(
    ("model", "temperature", "beads"),
    [
        (models.morse, 300, None),
        (models.morse, 1000, None),
        (models.morse, 1000, 5),
        (models.flat_top, 1000, None),
        (models.flat_top, 1000, 1),
        (models.unlike_wells, 1000, None),
        (models.unlike_wells, 300, None),
        (models.linear, 1000, None),
        (models.free_bend, 1000, None),
        (models.free_torsion, 1000, 1),
        (models.empty_sphere, 1000, 1),
        (models.empty_sphere, 1000, None),
    ],
)
def test_shapes(model, temperature, beads):
    z, row = z_score(model(), temperature, beads=beads, error="0.3%", seed=2)
    assert row.target_met
    assert abs(z) < 3.5


@pytest.mark.slow
def test_a_well_that_flattens_hides_no_tail():
    """A guide as stiff as its pilot's paths made Q too low by two errors here, on average."""
    scores = [z_score(models.unlike_wells(), 300, error="0.3%", seed=s)[0] for s in range(40)]
    assert abs(np.mean(scores)) < 3.5 / np.sqrt(len(scores))


def test_a_wall_that_beads_cannot_resolve_is_in_the_error():
    """A fixed effort keeps the beads that the well alone would need."""
    cut = models.diatomic("cut", models.morse_curve, wall=2.4)
    z, row = z_score(cut, 1000, live=200, steps=8, runs=16, batch=100, seed=3)
    assert abs(z) < 3.5
    assert row.bead_error > 0.2 * row.q_error


def test_a_hard_wall_on_the_slope_of_a_well():
    """With a target, beads are added until their error is small, so its share has no floor."""
    cut = models.diatomic("cut", models.morse_curve, wall=2.4)
    z, row = z_score(cut, 1000, error="1%", seed=3)
    assert abs(z) < 3.5
    assert any("wall" in warning for warning in row.warnings)
