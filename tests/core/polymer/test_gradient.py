"""Gradients of the likelihood, against central differences."""

from dataclasses import replace

import numpy as np
import pytest

import pins_core as pins
from pins_builtin.priors.box import BoxDensity
from pins_builtin.priors.ring import RingDensity
from pins_core.molecule.surface import Surface
from pins_core.polymer.integrand import Integrand, Weighting
from pins_core.units import beta_of
from support import exact_models
from support.numerics import differences


def integrand(density, potential, beads=3):
    surface = Surface(potential, potential.domain.walled(3, 3.0))
    polymer = pins.RingPolymer(surface, beta_of(2000), beads, 2.0)
    built = BoxDensity(polymer, 2.0) if density == "box" else RingDensity(polymer)
    return Integrand(polymer, built, Weighting(0.0))


SPRINGS = replace(exact_models.springs().potential, length_unit="angstrom")


@pytest.mark.parametrize("beads", [1, 2, 5])
@pytest.mark.parametrize("density", ["box", "ring"])
def test_the_slope_of_the_likelihood_and_its_cost(density, beads):
    likelihood = integrand(density, SPRINGS, beads)
    points = likelihood.density.draw(400, np.random.default_rng(2))
    points = points[np.argsort(likelihood(points))[-20:]]
    before = likelihood.surface.calls
    slopes = likelihood.gradient(points)
    assert likelihood.surface.calls - before == 20 * beads
    assert slopes == pytest.approx(differences(likelihood, points), rel=1e-3, abs=1e-3)
    assert np.array_equal(likelihood.gradient(points[3:4]), slopes[3:4])


def test_a_surface_s_own_gradient_is_called_inside_its_domain_only():
    def gradient(xyz):
        seen.append(xyz)
        return SPRINGS.energy.gradient(xyz)

    seen, opaque = [], replace(SPRINGS, energy=lambda xyz: SPRINGS.energy(xyz))
    assert integrand("ring", opaque).gradient is None
    own, derived = integrand("ring", replace(opaque, gradient=gradient)), integrand("ring", SPRINGS)
    points = own.density.draw(200, np.random.default_rng(3))
    assert np.array_equal(own.gradient(points), derived.gradient(points))
    assert 0 < own.surface.calls == len(seen[0]) < 200 * 3
    assert np.linalg.norm(seen[0][:, 1] - seen[0][:, 2], axis=1).max() <= 3.0


@pytest.mark.parametrize(
    ("gradient", "message"), [(lambda xyz: xyz[:, 0], "shape"), (lambda xyz: 1 / 0, "ZeroDivision")]
)
def test_a_faulty_gradient_is_named(gradient, message):
    likelihood = integrand("box", replace(SPRINGS, gradient=gradient))
    with pytest.raises(pins.SurfaceError, match=f"gradient of 'springs'.*{message}"):
        likelihood.gradient(likelihood.density.draw(4, np.random.default_rng(4)))
