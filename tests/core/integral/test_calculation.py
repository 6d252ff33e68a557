"""What a calculation says of itself: fallbacks, missed targets, diagnostics and calls."""

from dataclasses import replace

import pins_core as pins
from support import exact_models as models
from support.exact_models import z_score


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
    assert reported == sum(counts)
