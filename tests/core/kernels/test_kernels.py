"""Each kernel against a plain statement of its formula."""

import math
import re

import numpy as np
import pytest
from scipy import stats
from scipy.stats import qmc

from pins_builtin.priors.beads import HarmonicRing
from pins_core import formula, kernel
from pins_core.molecule.coordinates import Jacobi
from pins_core.molecule.surface import Surface
from pins_core.polymer import weights
from pins_core.polymer.ring import RingPolymer
from pins_core.registry import resolve
from pins_core.sampling import variates
from pins_core.sampling.direct import Tail
from pins_core.sampling.streams import Noise, QuasiRandom
from support import exact_models as models


@pytest.mark.parametrize(
    ("name", "low", "high"),
    [("exp", -700, 700), ("log", 1e-9, 1e3), ("sin", -50, 50), ("cos", -50, 50), ("acos", -1, 1)],
)
def test_elementary_functions(name, low, high):
    function, xyz = getattr(formula, name), np.zeros((10_003, 2, 3))
    compiled = formula.Formula(lambda atoms: function(atoms[0][0]), 2)
    xyz[:, 0, 0] = np.linspace(low, high, len(xyz))
    scale = 1e-300 if name == "exp" else 1e-14
    np.testing.assert_allclose(compiled(xyz), function(xyz[:, 0, 0]), rtol=1e-14, atol=scale)
    xyz[:2, 0, 0] = math.nan, math.inf
    with np.errstate(invalid="ignore"):
        np.testing.assert_equal(compiled(xyz[:2]), function(xyz[:2, 0, 0]))


@pytest.mark.parametrize("name", ["mgh", "h2o"])
def test_surface_kernels_are_vector_code(name):
    fresh = kernel(resolve("potential", name).energy.kernel.py_func)
    fresh._cache.disable()  # cached code keeps no assembly
    fresh(np.ones((3 * len(resolve("potential", name).atoms), 1)), np.zeros(32), np.empty((1, 1)))
    (assembly,) = fresh.inspect_asm().values()
    packed = re.findall(
        r"\bv?(?:fn?m(?:add|sub)\d+|mul|add)pd\b|\bf(?:mla|mul|add)\S*\s.*2d", assembly
    )
    scalar = re.findall(r"\bv?(?:fn?m(?:add|sub)\d+|mul|add)sd\b|\bf(?:madd|mul|add)\s+d", assembly)
    assert len(packed) > 100 + 50 * len(scalar)
    assert not re.search(r"\b_?(exp|log|sin|acos|pow)\b", assembly)


def test_normal_variates_are_quantiles():
    bits = np.concatenate([np.arange(64), np.linspace(0, 2**32 - 1, 99_936)]).astype(np.uint32)
    found = variates.to_variates(bits.reshape(-1, 100), 0, 1).ravel()
    np.testing.assert_allclose(found, stats.norm.ppf((bits + 0.5) / 2**32), rtol=5e-6, atol=1e-6)


def test_sobol_points_are_even_mirrored_and_independent_among_replicas():
    points, positions = QuasiRandom(1, 2), np.arange(256)
    first, second = (points.latent(np.full(256, k), positions, 120, 2) for k in (0, 1))
    np.testing.assert_equal(first[1::2, 2:], -first[::2, 2:])
    np.testing.assert_equal(first[1::2, :2], first[::2, :2])
    counts, *_ = np.histogram2d(*first[::2, :2].T, bins=16, range=[[-0.5, 0.5]] * 2)
    assert (counts == 1).all()
    cube = stats.norm.cdf(first[::2, 2:8])
    assert qmc.discrepancy(cube) < 0.3 * qmc.discrepancy(np.random.default_rng(0).random((256, 6)))
    products = (first * second)[::2, 2:]
    assert abs(products.mean()) < 3.5 * products.mean(axis=0).std() / math.sqrt(118)


def test_jacobi_coordinates_keep_the_kinetic_energy():
    rng = np.random.default_rng(1)
    masses, velocities = rng.uniform(1, 30, 5), rng.normal(size=(5, 3))
    velocities -= masses @ velocities / masses.sum()
    y = Jacobi(masses).from_cartesian(velocities)
    assert (y**2).sum() == pytest.approx(masses @ (velocities**2).sum(axis=1))
    np.testing.assert_allclose(Jacobi(masses).to_cartesian(y), velocities)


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


def test_coarser_levels_average_over_offsets():
    rng = np.random.default_rng(2)
    energies, log_ratio, out = rng.random((9, 12)), rng.normal(size=9), np.zeros((9, 5))
    energies[0, 5] = math.inf
    weights.level_weights(energies, log_ratio, 0.25, 3.0, math.inf, True, out)
    found = out[:, 0], out[:, 1] + out[:, 3], out[:, 2] + out[:, 4]
    for stride, level in zip((1, 2, 4), found, strict=True):
        means = (energies - 0.25).reshape(9, -1, stride).mean(axis=1)
        np.testing.assert_allclose(level, np.exp(log_ratio) * np.exp(-3 * means).mean(axis=1))
    assert not out[0, :3].any() and not out[1:, 3:].any()


def test_the_descent_into_the_tail_keeps_the_mean_and_cuts_the_variance():
    def columns(points):
        return np.exp(2 * points[:, :1] - 2)  # lognormal, with mean 1 and variance 54

    noise = Noise.of(3, 400_000)
    points = noise.normal(0, 2)
    found, tail = (
        columns(points),
        Tail(columns, lambda columns: columns[:, 0], 0, 20.0, resolve("moves", "pcn")),
    )
    heavy = found[:, 0] > tail.first_floor
    found[heavy], _ = tail.descend(points[heavy], found[heavy], noise[heavy])
    assert abs(found.mean() - 1) < 3.5 * found.std() / math.sqrt(len(found))
    assert found.var() < (math.exp(4) - 1) / 2
