"""Faults that nested samplers have had. Every tolerance is 3.5 standard errors."""

import math
from dataclasses import replace

import numpy as np
import pytest

import pins_core as pins
from pins_core.formula import distance, where
from pins_core.units import beta_of
from support import exact_models as models
from support.exact_models import BARE, z_score

BOX = {"prior": "box", "box": "4 bohr", "live": 200, "steps": 100, "runs": 16}
RING = {"prior": "ring", "error": "2%"}


def test_no_force_in_the_cube():
    nothing = models.surface("nothing", (1.0, 7.0), lambda atoms: 0.0)
    row = pins.partition_function(nothing, 1000, beads=1, seed=1, **BOX, **BARE).rows[0]
    thermal_volume = (2 * math.pi * beta_of(1000) / models.reduced(1.0, 7.0)) ** 1.5
    assert row.q == pytest.approx(4**3 / thermal_volume, rel=1e-9)


@pytest.mark.parametrize("options", [RING, BOX | {"box": "10 bohr"}], ids=["ring", "box"])
@pytest.mark.parametrize("model", [models.flat_top, models.empty_sphere])
def test_plateaus(model, options):
    z, _ = z_score(model(), 1000, beads=1, seed=2, **options)
    assert abs(z) < 3.5


@pytest.mark.parametrize("options", [{"error": "1%"}, RING, BOX], ids=["guided", "ring", "box"])
@pytest.mark.parametrize("outside", [math.inf, 1e3, pytest.param(1e30, marks=pytest.mark.slow)])
def test_a_small_region_in_a_forbidden_one(outside, options):
    z, row = z_score(models.pinhole(outside), 1000, beads=4, seed=3, **options)
    assert abs(z) < 3.5
    assert row.q_error < 0.25 * row.q


def routine(name, energy):
    return replace(models.morse().potential, name=name, energy=energy, thread_safe=True)


@pytest.mark.parametrize("prior", ["guided", "ring", "box"])
@pytest.mark.parametrize(("value", "word"), [(math.nan, "NaN"), (-math.inf, "-inf")])
def test_no_energy_names_the_surface_and_the_geometry(value, word, prior):
    sound = models.morse().potential.energy

    def energy(xyz):
        return np.where(np.linalg.norm(xyz[:, 0] - xyz[:, 1], axis=1) > 3, value, sound(xyz))

    options = BOX if prior == "box" else {"prior": prior}
    with pytest.raises(pins.SurfaceError, match=rf"'faulty' returned {word} at the geometry \[H "):
        pins.partition_function(routine("faulty", energy), 1000, **BARE, **options)


@pytest.mark.parametrize("options", [{}, RING, BOX], ids=["guided", "ring", "box"])
@pytest.mark.parametrize("value", [1e300, math.inf, -1e300])
def test_absurd_energies_give_no_result(value, options):
    absurd = routine("absurd", lambda xyz: np.full(len(xyz), value))
    with pytest.raises(pins.SurfaceError, match="'absurd'"):
        pins.partition_function(absurd, 1000, **BARE, **options)


@pytest.mark.parametrize(
    ("energy", "words"),
    [
        (lambda xyz: 1 / 0, "raised ZeroDivisionError"),
        (lambda xyz: xyz[:, 0], "one real energy for each geometry"),
        (lambda xyz: (xyz**2)[:, :, 0].sum(axis=1), "rotated"),
    ],
)
def test_a_broken_routine_is_named(energy, words):
    with pytest.raises(pins.SurfaceError, match=words):
        pins.partition_function(routine("broken", energy), 1000, **BARE)


def test_the_routine_is_never_called_outside_its_domain():
    sound, longest = models.morse().potential.energy, []

    def energy(xyz):
        longest.append(np.linalg.norm(xyz[:, 0] - xyz[:, 1], axis=1).max())
        return sound(xyz)

    pins.partition_function(routine("watched", energy), 9000, error="1%", backend="threads", **BARE)
    assert 4.9 < max(longest) <= 5.0 + 1e-12


@pytest.mark.parametrize(("outside", "stiffness"), [(math.inf, 0.02), (1e4, 0.0), (1e4, 0.02)])
def test_a_large_constant_is_a_wall_for_the_extrapolation(outside, stiffness):
    """Its leak between beads once passed for convergence, and Q came out 10 % too high."""

    def energy(atoms):
        r = distance(*atoms)
        return where(r < 1, stiffness * r * r, outside)

    stepped = models.surface("step", (1.0, 7.0), energy, [(1, 2, 3.0)])
    row = pins.partition_function(stepped, 1000, error="1%", seed=4, **BARE).rows[0]
    mass = models.reduced(1.0, 7.0)
    exact = models.radial_q(lambda r: stiffness * r * r, mass, 1.0, 1000, None)
    assert abs(row.q - exact) < 3.5 * row.q_error


@pytest.mark.parametrize(
    ("stated", "words"),
    [
        ({"zero_point_energy": 0.06}, "times the harmonic one"),
        ({"zero_point_energy": 0.0066, "masses": (2.0, 7.0)}, "nuclear spin of 1H"),
        ({"dissociation_energy": 0.09, "domain": pins.Domain()}, "The curve ends 26337 cm-1"),
    ],
)
def test_a_run_warns_of_a_stated_number_that_cannot_be_right(stated, words):
    potential = replace(models.morse().potential, **stated)
    result = pins.partition_function(potential, 3000, error="1%", seed=5)
    assert any(words in warning for warning in result.warnings)
