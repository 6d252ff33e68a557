"""Default settings on surfaces of any shape. Every tolerance is 3.5 standard errors."""

from dataclasses import replace

import numpy as np
import pytest

import pins_core as pins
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


def test_a_hard_wall_on_the_slope_of_a_well():
    cut = models.diatomic("cut", models.morse_curve, wall=2.4)
    z, row = z_score(cut, 1000, error="1%", seed=3)
    assert abs(z) < 3.5
    assert any("wall" in warning for warning in row.warnings)


def test_a_guide_that_does_not_fit_falls_back_and_says_so():
    class Hopeless:
        def fit(self, pilot):
            raise pins.PoorFit("it never does")

        def build(self, polymer, fitted):
            raise AssertionError

    z, row = z_score(models.morse(), 1000, prior=Hopeless(), error="1%", seed=4)
    assert abs(z) < 3.5
    assert row.prior == "ring"
    assert any("fell back" in warning and "it never does" in warning for warning in row.warnings)


def test_a_missed_target_is_said():
    _, row = z_score(models.morse(), 300, error="0.01%", max_calls=10**6, seed=5)
    assert row.target_met is False
    assert "not met" in row.warnings[0]


def test_every_result_has_diagnostics():
    _, guided = z_score(models.morse(), 1000, error="1%", seed=6)
    assert guided.diagnostics["effective_sample_size"] > 1000
    assert 0 < guided.diagnostics["tail_index"] < 0.5
    assert abs(guided.diagnostics["classical_z"]) < 3.5
    _, nested = z_score(models.morse(), 1000, prior="ring", live=200, steps=32, runs=8, seed=6)
    assert abs(nested.diagnostics["insertion_rank_z"]) < 3.5
    assert guided.diagnostics.keys() == nested.diagnostics.keys()


def test_every_call_of_the_surface_is_counted():
    model, counts = models.morse(), []

    def energy(xyz):
        counts.append(len(xyz))
        return model.potential.energy(xyz)

    counting = replace(model.potential, energy=energy, thread_safe=True)
    options = {"error": "1%", "seed": 7, "backend": "threads", **models.BARE}
    reported = pins.partition_function(counting, [500, 1000], **options)["pes_calls"].sum()
    assert sum(counts) <= reported < 1.001 * sum(counts)  # a batch that recurs may be remembered
