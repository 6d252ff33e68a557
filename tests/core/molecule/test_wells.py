"""The harmonic model of the wells."""

import numpy as np
import pytest

import pins_core as pins
from pins_core.molecule.wells import HarmonicModel
from support import exact_models


def test_the_harmonic_model_is_exact_for_springs_and_counts_mirror_images():
    springs = exact_models.springs()
    result = pins.partition_function(springs.potential, 900, error="5%", **exact_models.BARE)
    log_q = HarmonicModel(**result.harmonic_model).log_q(np.array([900.0]))
    assert log_q[0] == pytest.approx(np.log(springs.exact(900, None)), abs=1e-5)
    # Anharmonicity adds a few per cent; a wrong count of wells would be a factor of two.
    for name in ("mgh", "h2o", "nh3"):
        result = pins.partition_function(name, 700, error="2%", seed=1)
        model = HarmonicModel(**result.harmonic_model).log_q(np.array([700.0]), ground=True)
        assert 0.9 < result.q[0] / result.spin_factor / np.exp(model[0]) < 1.25
