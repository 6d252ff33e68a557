"""The thermal estimator, against closed forms."""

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
