"""The thermal estimator, against closed forms."""

import math

import numpy as np

import pins_core as pins
from support import exact_models
from table_calibration import z_scores


def test_the_thermal_estimator_meets_closed_forms():
    model = exact_models.springs()
    options = exact_models.BARE | {"error": "0.3%", "estimator": "thermal", "seed": 1}
    result = pins.partition_function(model.potential, [700, 3000], **options)
    for name, z in z_scores(model, result, ("q", "internal_energy", "cv")).items():
        assert np.abs(z).max() < 4, name
    assert np.all(result["cv_error"] < 0.02 * result["cv"])


def test_the_walls_effect_on_cv_is_that_of_moving_them_within_four_errors():
    def run(wall):
        potential = exact_models.diatomic("walled", exact_models.morse_curve, wall).potential
        options = {
            "beads": 1,
            "estimator": "thermal",
            "error": "0.1%",
            "seed": 1,
            **exact_models.BARE,
        }
        return pins.partition_function(potential, 5000, **options).rows[0]

    wide, narrow = run(4.0), run(3.6)
    (told,) = (each.values for each in wide.notices if each.values.get("name") == "cv")
    error = math.hypot(wide.quantities["cv_error"], narrow.quantities["cv_error"])
    moved = narrow.quantities["cv"] - wide.quantities["cv"]
    assert abs(told["change"] - moved) < 4 * error < abs(moved)
