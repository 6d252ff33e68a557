"""ln beta against exact levels, two separate runs, and an independent program."""

import math

import numpy as np
import pytest

import pins_core as pins
from pins_core.api import load_potential
from support.cold_models import hydrogen, triatomic
from support.exact_models import springs
from support.known_ratios import from_levels, from_two_runs, log_classical
from support.published import isotope_ratio
from support.valence_models import molecule


def ratios(potential, names, temperatures, **options):
    return pins.isotope_ratios(potential, temperatures, isotopologue=names, **{"seed": 4} | options)


def test_a_diatomic_is_within_a_hundredth_of_a_per_mil_of_its_levels():
    """And within 3.5 standard errors."""
    parent = hydrogen(["H", "O"])
    result = ratios(parent, ["1H-17O", "1H-18O"], [500, 1000], error="0.003permil")
    exact = [from_levels(parent, name, t) for name in ("1H-17O", "1H-18O") for t in (500, 1000)]
    assert np.all(np.abs(result.ln_beta - exact) < np.minimum(3.5 * result.ln_beta_error, 1e-5))
    assert result.warnings == [] and all(result["target_met"])
    assert np.all(result["ln_beta_urey"] / exact > 1.03)


def test_hydrogens_clumping_is_within_3_standard_errors_of_its_levels():
    result = ratios(hydrogen(), "HD D2", 600, error="1permil")
    single, double = (from_levels(hydrogen(), name, 600) for name in ("HD", "D2"))
    assert np.all(np.abs(result.ln_beta - [single, double]) < 3 * result.ln_beta_error)
    assert "ln_clumping" not in result.rows[0].quantities
    assert (
        abs(result["ln_clumping"][1] - (double - 2 * single)) < 3 * result["ln_clumping_error"][1]
    )


def test_a_surface_that_depends_on_the_masses_is_each_species_own():
    result = ratios("mgh", "24MgD", 800, error="0.05permil")
    expected = from_two_runs("mgh", "24MgD", 800, states="bound")[0]
    assert abs(result.ln_beta[0] - expected) < 3 * result.ln_beta_error[0]
    assert "has its own surface" in str(result)


@pytest.mark.parametrize("beads", [1, 7, None])
def test_springs_have_their_exact_ratio(beads):
    """The springs' exact Q, at any number of beads; within 3 standard errors."""
    parent = springs((1.0, 7.0, 11.0)).potential
    other = parent.isotopologue("2H-7Li-11B")
    [row] = ratios(parent, "D@1", 800, beads=beads).rows
    exact = springs(tuple(other.daltons)).exact(800, beads) / springs((1.0, 7.0, 11.0)).exact(
        800, beads
    )
    value, error = row.quantities["ln_beta"], row.quantities["ln_beta_error"]
    assert abs(value - math.log(exact) + log_classical(parent, other)) < 3 * error < 1e-3


@pytest.mark.parametrize(
    ("name", "isotopologue", "temperature", "error"),
    [
        ("h2o", "1H2-18O", 298.15, "0.05permil"),
        ("h2o", "1H2-18O", 1000, "0.01permil"),
        ("h2o", "2H2-16O", 298.15, "3permil"),
        ("ch4", "13C-1H4", 298.15, "0.1permil"),
    ],
)
def test_within_3_standard_errors_of_an_independent_program(name, isotopologue, temperature, error):
    result, (value, its_error) = (
        ratios(name, isotopologue, temperature, error=error),
        isotope_ratio(isotopologue, temperature),
    )
    assert abs(result.ln_beta[0] - value) < 3 * math.hypot(result.ln_beta_error[0], its_error)


def test_methanes_clumping_is_near_the_published_harmonic_one():
    """Their frequencies are of another surface, which is worth 2 %."""
    names = ["13C-1H3-2H", "12C-1H2-2H2"]
    result = ratios("ch4", names, 298.15, clumping_error="0.3permil")
    published = [isotope_ratio(name, 298.15)[0] for name in names]
    assert result["ln_clumping_urey"] == pytest.approx(published, rel=0.02)
    assert result["ln_clumping"] == pytest.approx(published, rel=0.1)
    assert result["ln_clumping_error"][0] < result.ln_beta_error[0] / 50


@pytest.mark.slow
def test_a_molecule_with_a_torsion_is_within_3_standard_errors_of_two_runs():
    peroxide, options = molecule("OO"), {"beads": 8}
    result = ratios(peroxide, "D@3+D@4", 700, error="2permil", **options)
    value, error = from_two_runs(peroxide, "D2O2", 700, error="0.3%", **options)
    assert abs(result.ln_beta[0] - value) < 3 * math.hypot(result.ln_beta_error[0], error) < 0.02
    assert result.structure["torsions"] and "ln_clumping" in result.rows[0].quantities


def test_names_follow_the_bonds_and_a_formula_is_their_mean():
    ozone = triatomic(["O"] * 3, (1.27, 1.27), 117, (6, 6), 2)
    names = ["16O-18O-16O", "18O@1", "16O-16O-18O", "18O@3", "16O2-18O"]
    result = ratios(ozone, names, 500, error="1permil")
    middle, first, end, third, mean = result.ln_beta
    assert middle == first > end == third
    assert math.exp(mean) == pytest.approx((math.exp(middle) + 2 * math.exp(end)) / 3)
    assert [[x.kind for x in row.notices] for row in result.rows] == [[]] * 4 + [["isomer"]]


def test_a_difference_keeps_the_correlation():
    result = ratios("h2o", ["1H2-17O", "1H2-18O"], 1000, error="1permil")
    difference = result.difference("1H2-18O", "1H2-17O", 1000)
    assert difference.value == result.ln_beta[1] - result.ln_beta[0]
    assert difference.error == pytest.approx(np.ptp(result.ln_beta_error), rel=0.01)
    with pytest.raises(pins.InputError, match="Name two of 1H2-17O, 1H2-18O"):
        result.difference("D2O", "1H2-17O", 1000)


def test_a_poor_stand_in_is_corrected_to_within_3_standard_errors():
    from pins_surrogate.calculation import Surrogate

    result = ratios("h2o", "1H2-18O", 1000, integrand=Surrogate(most_unknowns=7), error="0.1permil")
    value, error = isotope_ratio("1H2-18O", 1000)
    assert abs(result.ln_beta[0] - value) < 3 * math.hypot(result.ln_beta_error[0], error)
    direct = ratios("h2o", "1H2-18O", 1000, error="1permil")
    assert result["ln_beta_urey"] == pytest.approx(direct["ln_beta_urey"], abs=2e-6)
    assert result["pes_calls"].sum() < 25_000 < result["surrogate_calls"].sum()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"isotopologue": None}, "Give 1 to 32 isotopologues"),
        ({"isotopologue": "H2O"}, "the parent itself"),
        ({"isotopologue": "NH3"}, "not an isotopologue"),
        ({"isotopologue": "D@1"}, "one of the atoms 2, 3"),
        ({"isotopologue": "13C@x"}, "no atom"),
        ({"error": "0.0001permil"}, "between 0.0001%"),
        ({"clumping_error": "much"}, "`clumping_error`"),
        ({"temperatures": 20}, "down to 50 K"),
        ({"temperatures": "500:300"}, "must rise"),
        ({"spin": "full"}, "no use for `spin`"),
        ({"spin_isomer": "ortho"}, "belongs to `partition_function"),
        ({"prior": "ring"}, "no use for `prior`"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(pins.InputError, match=words):
        pins.isotope_ratios(
            load_potential("h2o"), **{"temperatures": 1000, "isotopologue": "HDO"} | options
        )
