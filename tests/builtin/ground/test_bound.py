"""The bound levels of diatomics, against values from other methods."""

import math
from dataclasses import replace

import numpy as np
import pytest

import pins_core as pins
from pins_builtin.ground.radial import RadialSolver
from pins_core.formula import Formula, distance
from pins_core.units import beta_of
from support import exact_models as models


def test_the_bound_sum_of_magnesium_hydride():
    result = pins.partition_function("mgh", [1000, 2000, 3000], states="bound", spin="none")
    np.testing.assert_allclose(result.q, [142.428, 404.008, 804.625], atol=1e-3)
    assert not result.warnings


def test_the_solver_finds_every_level_of_a_kratzer_curve():
    depth, length, mass, limit = 0.1, 2.0, 900.0, -0.05
    energies, degeneracies, error = RadialSolver().levels(
        lambda r: depth * ((length / r) ** 2 - 2 * length / r), mass, (0.0, 40.0), limit
    )
    v, j = np.indices((40, 80))
    square = 2 * mass * depth * length**2
    exact = -depth * square / (v + 0.5 + np.sqrt((j + 0.5) ** 2 + square)) ** 2
    np.testing.assert_allclose(np.sort(energies), np.sort(exact[exact < limit]), atol=1e-9)
    assert degeneracies.sum() == (2 * j + 1)[exact < limit].sum()
    assert error < 1e-9


def test_a_solver_is_a_component():
    class TwoLevels:
        def levels(self, curve, mass, span, limit):
            return [0.0, 1e-3], [1, 3], 0.0

    options = {"states": "bound", **models.BARE}
    q = pins.partition_function("mgh", 1000, solver=TwoLevels(), **options).q[0]
    assert q == pytest.approx(1 + 3 * math.exp(-beta_of(1000) * 1e-3))
    with pytest.raises(pins.InputError, match="Did you mean radial"):
        pins.partition_function("mgh", 1000, solver="radical", **options)


def test_a_limit_that_is_stated_too_high_adds_no_states_of_the_box():
    energy = Formula(lambda atoms: models.morse_curve(distance(*atoms)) / 4, 2)
    morse = replace(models.morse().potential, energy=energy, domain=pins.Domain())
    exact, high = (
        pins.partition_function(
            replace(morse, dissociation_energy=limit), 3000, states="bound", seed=1
        )
        for limit in (0.03, 0.032)
    )
    assert high.q[0] == pytest.approx(exact.q[0], rel=1e-6)
    assert "dissociation_energy" in high.warnings[0]
