"""A faulty routine is named, and none is called outside its domain."""

import math
from dataclasses import replace

import numpy as np
import pytest

import pins_core as pins
from support import exact_models as models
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
