from pathlib import Path

from pins_core.testing import PotentialTests


class TestAmmonia(PotentialTests):
    surface = "nh3"
    check_points = Path(__file__).with_name("check_points.csv")
