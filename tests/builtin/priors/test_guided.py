"""What the guide gains by its bends, and where it does without them."""

import pins_core as pins
from pins_builtin.priors.guided.fit import GuidedPrior
from pins_core.formula import exp
from support import exact_models as models
from support.cold_models import triangle


class Spy(GuidedPrior):
    def fit(self, pilot):
        self.guide = super().fit(pilot)
        return self.guide


def test_water_at_room_temperature_has_nearly_even_weights():
    """A ring that follows only the floors has a relative variance of 0.3."""
    row = pins.partition_function("h2o", 300, error="1%", seed=1).rows[0]
    n_paths = 128 * 64  # the first round
    assert row.pes_calls < 1.5 * n_paths * row.beads
    assert n_paths / row.diagnostics["effective_sample_size"] - 1 < 0.15


def test_a_cubic_constant_that_holds_only_at_the_bottom_is_dropped():
    def curve(r):
        x = r - 2
        return 0.1 * x**2 * (1 + 0.8 * (1 - 2 / (1 + exp(16 * x))) * exp(-8 * x**2))

    spy, model = Spy(), models.diatomic("misleading", curve, 6.0)
    z, _ = models.z_score(model, 300, prior=spy, beads=32, error="0.3%", seed=1, backend="threads")
    assert [patch.frame.bends for patch in spy.guide.patches] == [None]
    assert abs(z) < 3.5  # standard errors


def test_a_run_draws_enough_points_to_meet_the_tail_that_the_survey_saw():
    """Hot, three Morse bonds have rare long stretches, without which the mean looks precise."""
    row = pins.partition_function(triangle(), 3000, zero="minimum", error="3%", seed=1).rows[0]
    assert row.diagnostics["rare_variance"] > 0.01

    class Warned(GuidedPrior):
        def fit(self, pilot):
            guide = super().fit(pilot)
            pilot.diagnostics["rare_variance"] = 5.0
            return guide

    _, row = models.z_score(models.morse(), 1000, prior=Warned(), error="1%", seed=1)
    assert row.diagnostics["effective_sample_size"] > 0.9 * 5.0 / 0.01**2
