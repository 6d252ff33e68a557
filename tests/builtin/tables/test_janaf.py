"""-(G - H298) / T and H - H298. Tolerances are 3.5 standard errors."""

import csv

import numpy as np
import pytest

import pins_core as pins
from support import exact_models
from table_calibration import table_z_scores

JANAF = ["gibbs_function", "gibbs_function_error", "enthalpy_increment", "enthalpy_increment_error"]
RELEASED = "temperature q q_error zero_point_error cp cp_error entropy entropy_error enthalpy"


def test_they_agree_with_the_exact_levels_of_a_diatomic():
    scores = table_z_scores(exact_models.morse(), 200, 1000, error="0.3%", seed=1)
    assert max(np.abs(scores[name]).max() for name in JANAF[::2]) < 3.5


def test_at_298_the_one_is_the_entropy_and_the_other_exactly_zero():
    table = pins.partition_table("h2o", "48.15:1048.15:250", error="1%", seed=1)  # with a rotor
    own = table.at(298.15)
    assert own.gibbs_function == pytest.approx(own.entropy, rel=1e-12)
    assert own.gibbs_function_error == pytest.approx(own.entropy_error, rel=0.02)
    assert (own.enthalpy_increment, own.enthalpy_increment_error) == pytest.approx((0, 0), abs=1e-6)
    assert table.columns()[-5:] == ["method", *JANAF]


def test_the_csv_keeps_its_columns_in_their_places(water_folder):
    header = next(csv.reader((water_folder / "table.csv").read_text().splitlines()))
    assert header == [*RELEASED.split(), "enthalpy_error", *JANAF]


def test_a_table_far_from_298_has_neither():
    assert JANAF[0] not in pins.partition_table("mgh", "500:600", states="bound")
