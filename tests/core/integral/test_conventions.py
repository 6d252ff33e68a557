"""The spin and symmetry factors of isotopologues."""

import pytest

import pins_core as pins


@pytest.mark.parametrize(
    ("surface", "name", "full", "astro"),
    [
        ("h2o", "H2O", 2, 1 / 2),
        ("h2o", "HDO", 6, 1),
        ("h2o", "D2-17O", 27, 1 / 2),
        ("nh3", "NH2D", 18, 1 / 2),
        ("ch4", "CH4", 16 / 24, 1 / 24),
        ("ch4", "13CH3D", 8, 1 / 6),
        ("mgh", "25MgH", 24, 2),
    ],
)
def test_spin_and_symmetry_factors(surface, name, full, astro):
    options = {"isotopologue": name, "beads": 1, "zero": "minimum", "error": "20%", "seed": 1}
    for spin, factor in {"full": full, "astro": astro}.items():
        result = pins.partition_function(surface, 1500, spin=spin, **options)
        assert result.spin_factor == pytest.approx(factor)
