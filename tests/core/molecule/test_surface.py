"""A faulty routine is named, and none is called outside its domain."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import pins_core as pins
from support import exact_models as models
from support.checking import water
from support.exact_models import BARE, BOX, RING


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


def bent(xyz, acos):
    """A linear molecule, whose bend fails where it is straight to within rounding."""
    bonds = xyz[:, 1:] - xyz[:, :1]
    r = np.linalg.norm(bonds, axis=2)
    cosine = (bonds[:, 0] * bonds[:, 1]).sum(axis=1) / r.prod(axis=1)
    return 3e5 * ((r - 1.16) ** 2).sum(axis=1) + 2e4 * (math.pi - acos(cosine)) ** 2


def overshot(cosine):
    return np.where(cosine < -1 + 4e-16, -1.5, cosine)


BAD_AT_THE_MINIMUM = {
    "NaN": lambda cosine: np.arccos(overshot(cosine)),
    "exception": lambda cosine: np.array([math.acos(each) for each in overshot(cosine)]),
    "huge": lambda cosine: np.nan_to_num(np.arccos(overshot(cosine)), nan=-100),
    "infinite": lambda cosine: np.nan_to_num(np.arccos(overshot(cosine)), nan=math.inf),
}


@pytest.mark.parametrize("fault", BAD_AT_THE_MINIMUM)
def test_an_isolated_bad_point_changes_q_by_less_than_four_errors(fault):
    def run(acos):
        linear = {"atoms": ["C", "O", "O"], "geometry": [[0, 0, 0], [0, 0, 1.16], [0, 0, -1.16]]}
        potential = replace(water(partial(bent, acos=acos), thread_safe=True), **linear)
        options = {"beads": 1, "error": "1%", "seed": 1, "workers": 1}
        return pins.partition_function(potential, 500, **options, **BARE).rows[0]

    sound, found = run(lambda cosine: np.arccos(cosine.clip(-1, 1))), run(BAD_AT_THE_MINIMUM[fault])
    assert (found.prior, found.warnings) == ("guided", [])
    assert abs(found.q - sound.q) < 4 * math.hypot(found.q_error, sound.q_error)


@pytest.mark.parametrize("radius", [0.5, 100])  # the larger holds the very first geometry too
def test_an_exception_over_a_region_ends_the_run(radius):
    def energy(xyz):
        return np.array([math.sqrt(math.dist(*geometry) - radius) for geometry in xyz])

    with pytest.raises(pins.SurfaceError, match="'rooted' raised ValueError"):
        pins.partition_function(routine("rooted", energy), 1000, seed=1, **BARE)
