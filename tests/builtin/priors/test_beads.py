"""The harmonic ring against a plain statement of its density."""

import numpy as np
import pytest

from pins_builtin.priors.beads import HarmonicRing
from pins_core.molecule.surface import Surface
from pins_core.polymer.ring import RingPolymer
from support import exact_models as models


@pytest.mark.parametrize("beads", [2, 3, 8, 13])
def test_the_ring_has_the_density_that_it_claims(beads):
    """From the normal modes: mode k of coordinate m is Gaussian about its share of the floor."""
    potential, beta, rng = models.morse().potential, 400.0, np.random.default_rng(beads)
    polymer = RingPolymer(Surface(potential, potential.domain), beta, beads)
    stiffness, curvature = np.array([0, 1e-5, 3e-4]), np.zeros((3, 3, 3))
    curvature[2, :2, :2] = [[0.02, 0.01], [0.01, -0.03]]
    ring = HarmonicRing(polymer, np.zeros((1, 3)), np.eye(3), stiffness, curvature)
    latent, (rows, xyz) = rng.normal(size=(37, 3 * (beads - 1))), polymer.empty_beads(37)
    _, log_ratio = ring.grow(latent, np.arange(37), 0, rng.normal(size=(37, 3)), rows)

    u = polymer.surface.from_xyz(xyz)[:, :, 0]
    floor = np.einsum("mab,pja,pjb->pjm", curvature, u, u)
    modes, floor_modes = (np.fft.fft(x, axis=1)[:, 1:] / beads for x in (u, floor))
    free = (2 * beads / beta * np.sin(np.pi * np.arange(1, beads) / beads))[:, None] ** 2
    held = free + stiffness
    squares = beta * held * np.abs(modes - stiffness / held * floor_modes) ** 2
    np.testing.assert_allclose(squares.sum(axis=(1, 2)), (latent**2).sum(axis=1))
    expected = (squares - beta * free * np.abs(modes) ** 2 + np.log(free / held)) / 2
    np.testing.assert_allclose(log_ratio, expected.sum(axis=(1, 2)), atol=1e-9)


@pytest.mark.parametrize("beads", [1, 2, 5, 12])
@pytest.mark.parametrize("strength", [0.003, 0.1], ids=["slight", "held at the limits"])
def test_a_ring_that_bends_itself_has_the_jacobian_that_it_claims(beads, strength):
    """Against finite differences of the map from the latent point and the centres to the beads."""
    potential, beta, rng = models.morse().potential, 400.0, np.random.default_rng(beads)
    polymer, size = RingPolymer(Surface(potential, potential.domain), beta, beads), 3 * beads
    reached = np.maximum.outer(np.arange(3), np.arange(3)) <= np.arange(3)[:, None, None]
    point, step = rng.normal(size=size) * np.repeat([10, 1], [3, size - 3]), 1e-5
    points = point + step * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])

    def unexplained(curvature):
        peers, stiffness = np.tri(3, dtype=bool) & (np.arange(3) > 0), np.array([0, 1e-5, 3e-4])
        ring = HarmonicRing(polymer, np.zeros((1, 3)), np.eye(3), stiffness, curvature, peers)
        rows, xyz = polymer.empty_beads(len(points))
        sums, log_ratio = ring.grow(points, np.arange(len(points)), 3, points[:, :3], rows)
        u = polymer.surface.from_xyz(xyz)[:, :, 0]
        np.testing.assert_allclose(sums[:, :3], u.mean(axis=1), atol=1e-9)
        ahead, behind = u[1:].reshape(2, size, size)
        springs = ((u[0] - np.roll(u[0], 1, axis=0)) ** 2).sum() * beads / beta / 2
        return log_ratio[0] + springs - np.linalg.slogdet((ahead - behind) / (2 * step))[1]

    curvature = strength * rng.normal(size=(3, 3, 3)) * reached
    assert unexplained(curvature) == pytest.approx(unexplained(0 * curvature), abs=1e-4)
