"""A model of water to check, and the findings that are not in order."""

from unittest.mock import patch

import numpy as np

import pins_core as pins
from pins_builtin.authoring import routine
from support.clocks import ticking


def valence(xyz, lengths=(0.96, 0.96)):
    """Water with harmonic bonds and a bend, in angstrom and cm-1."""
    bonds = xyz[:, 1:] - xyz[:, :1]
    r = np.linalg.norm(bonds, axis=2)
    cosine = (bonds[:, 0] * bonds[:, 1]).sum(axis=1) / r.prod(axis=1)
    return 2.1e5 * ((r - lengths) ** 2).sum(axis=1) + 1.9e4 * (cosine + 0.25) ** 2


def water(energy=valence, **changes):
    units = {"length_unit": "angstrom", "energy_unit": "cm-1"}
    return pins.Potential(name="model", atoms=["O", "H", "H"], energy=energy, **(units | changes))


def checked(potential):
    with patch.object(routine, "time", ticking("perf_counter", 1e-3)):  # a batch of any size
        report = pins.check_surface(potential, seed=1, workers=1)
    return report, {each.topic: each.text for each in report.findings if each.status != "ok"}
