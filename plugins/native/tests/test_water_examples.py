"""Water in Fortran and in C is the surface of `h2o`."""

from pathlib import Path

import numpy as np
import pytest

import pins_core as pins
from pins_core.testing import PotentialTests

ROOT = Path(__file__).parents[3]


class Water(PotentialTests):
    check_points = ROOT / "plugins" / "mbpol_water" / "tests" / "check_points.csv"

    def test_gives_the_q_of_h2o(self):
        own = pins.partition_function(self.potential(), [1000], error=0.003, seed=1)
        built_in = pins.partition_function("h2o", [1000], error=0.001, seed=2)
        error = np.hypot(own.q_error[0], built_in.q_error[0])
        assert abs(own.q[0] - built_in.q[0]) < 4 * error


@pytest.mark.fortran
class TestFortran(Water):
    surface = ROOT / "examples" / "water_fortran.toml"


@pytest.mark.c
class TestC(Water):
    surface = ROOT / "examples" / "water_c.toml"
