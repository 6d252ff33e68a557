from pathlib import Path

from pins_core.testing import PotentialTests


class TestWater(PotentialTests):
    surface = "h2o"
    check_points = Path(__file__).with_name("check_points.csv")
