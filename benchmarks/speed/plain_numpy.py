"""Water at 1000 K in plain NumPy: a harmonic guide with curved floors, on one core."""

import math
import time
from dataclasses import replace
from unittest import mock

import numpy as np
from threadpoolctl import threadpool_limits
from timing import Figures, typical

import pins_core as pins
from pins_builtin.priors.guided import centroid
from pins_builtin.priors.guided.fit import GuidedPrior
from pins_builtin.priors.guided.frame import build_frame
from pins_builtin.priors.guided.mixture import Patch
from pins_core.polymer.extrapolation import SIXTH_ORDER
from pins_core.polymer.ring import ring_frequencies

BLOCK, N_BLOCKS = 1024, 500
TARGET = "run h2o -T 1000 --error 0.01% --spin none --zero minimum"


class _Spy(GuidedPrior):
    def fit(self, pilot: pins.Pilot):
        def unbent(*arguments):
            return replace(build_frame(*arguments), bends=None)

        with mock.patch("pins_builtin.priors.guided.fit.build_frame", unbent):
            self.pilot, self.guide = pilot, super().fit(pilot)
        return self.guide


def _weights(pilot: pins.Pilot, patch: Patch, rng: np.random.Generator) -> np.ndarray:
    """[3, BLOCK]: at M, M/2 and M/4 beads."""
    polymer, frame = pilot.polymer, patch.frame
    beta, beads, surface = polymer.beta, polymer.beads, polymer.surface
    tail, factor = centroid.tail_parameter(3), centroid.scale_factor(patch.drawn.covariance)
    z = rng.standard_normal((3, BLOCK))
    radius = (z * z).sum(axis=0)
    stretch = np.sqrt(np.expm1(tail * radius) / (tail * radius))
    log_weight = (0.5 + tail) * radius + np.log(stretch) - centroid.log_norm(factor)
    u = np.zeros((6, BLOCK, beads))
    u[3:] = (patch.drawn.mean[:, None] + stretch * (factor @ z))[:, :, None]

    # The real normal modes of the ring, as rows that have a mean square of one.
    phase = 2 * np.pi / beads * np.outer(np.arange(1, beads), np.arange(beads))
    modes, free = np.cos(phase) + np.sin(phase), ring_frequencies(beta, beads) ** 2
    for m, (stiffness, curvature) in enumerate(zip(patch.stiffness, patch.curvature, strict=True)):
        noise = rng.standard_normal((BLOCK, beads - 1))
        amplitudes = noise / np.sqrt(beta * (free + stiffness))
        if curvature.any():
            floor = sum(curvature[a, b] * u[a] * u[b] for a, b in np.argwhere(curvature))
            amplitudes += floor @ modes.T * (stiffness / (free + stiffness) / beads)
            u[m] += floor.mean(axis=1, keepdims=True)
        u[m] += amplitudes @ modes
        log_weight += 0.5 * ((noise * noise).sum(axis=1) - beta * (amplitudes**2) @ free)
        log_weight -= 0.5 * np.log1p(stiffness / free).sum()

    centres = frame.reference + (u.mean(axis=2).T @ frame.basis.T).reshape(-1, 2, 3)
    overlap = frame.reference.T @ centres
    trace = np.trace(overlap, axis1=1, axis2=2)[:, None, None]
    volume = np.linalg.det(trace * np.eye(3) - overlap).clip(0)
    log_weight += centroid.log_orientations(frame.reference, False) + polymer.log_centroid_factor
    y = frame.basis @ u.reshape(6, -1) + frame.reference.reshape(6, 1)
    atoms = (surface.to_xyz @ y.reshape(2, -1)).reshape(3, 3, -1)
    walled = surface.domain.restrict(surface.potential.energy)
    energies = walled.function(atoms, *walled.parameters) * surface.energy_unit - pilot.action.zero
    means = [energies.reshape(BLOCK, -1, stride).mean(axis=1) for stride in (1, 2, 4)]
    return np.array([np.exp(log_weight[:, None] - beta * v).mean(axis=1) * volume for v in means])


def plain_numpy() -> Figures:
    ours, spy, rng = typical(TARGET), _Spy(), np.random.default_rng(1)
    beads = ours.row["beads"]
    pins.partition_function("h2o", 1000, prior=spy, beads=beads, error="1%", backend="threads")
    with threadpool_limits(1):
        start = time.perf_counter()
        weights = np.hstack(
            [_weights(spy.pilot, spy.guide.patches[0], rng) for _ in range(N_BLOCKS)]
        )
        seconds = time.perf_counter() - start
    means = weights.mean(axis=1)
    q = math.exp(SIXTH_ORDER @ np.log(means))
    error = (SIXTH_ORDER / means @ weights).std() / math.sqrt(weights.shape[1])
    assert abs(q / ours.row["q"] - 1) < 4 * math.hypot(error, ours.error), (q, ours.row["q"])
    scaled = seconds * (error / ours.error) ** 2
    figure = f"{ours.seconds:.1f} s against {scaled:.0f} s: {scaled / ours.seconds:.0f} times"
    yield f"water, 1000 K, to 0.01 %, against NumPy (scaled from {100 * error:.2g} %)", figure
