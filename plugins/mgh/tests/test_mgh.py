from pathlib import Path

from pins_core.testing import PotentialTests


class TestMgH(PotentialTests):
    surface = "mgh"
    check_points = Path(__file__).with_name("check_points.csv")
