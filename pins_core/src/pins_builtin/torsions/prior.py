"""Fits the torsional guide at one temperature: first the centroid alone, then whole paths."""

import math
from dataclasses import replace

import numpy as np

from pins_builtin.torsions.centroids import Centroids, Drawn
from pins_builtin.torsions.density import N_BINS, Ring, TorsionDensity, TorsionGuide
from pins_builtin.torsions.model import TorsionModel
from pins_core import InputError, Paths, Pilot, RingPolymer
from pins_core.api import Array

STRIDE = 1.5  # the ratio of temperatures over which a rescaled density still learns
# First guesses. A bend that swings a hydrogen softens as the bond stretches, which takes up some
# of the stretch; a Morse bond lengthens by 3 a / 2 times its mean square, with a near 1 / bohr.
VALLEY, LENGTHENING = 0.85, 1.4
PATHS_PER_NUMBER, LEAST_PATHS, N_ROUNDS = 16, 1024, 2  # noise then adds 6 % to the variance
# How far each kind of number is expected to move in a round, which keeps noise from moving it.
MEAN_STEP, WIDTH_STEP, ANGLE_STEP, RING_STEP, BOND_STEP = 0.5, 0.03, 0.15, 0.05, 0.3
HEAVIEST = 10  # mean weights: heavier paths count alike in the fit


class _Recorded(TorsionDensity):
    """Keeps what it drew while the pilot weighs its paths."""

    def __init__(self, polymer: RingPolymer, guide: TorsionGuide) -> None:
        super().__init__(polymer, guide)
        self._parts: list[tuple[Drawn, Ring, Array]] = []

    def paths(self, latent: Array) -> Paths:
        paths, drawn, ring = self.trace(latent)
        self._parts.append((drawn, ring, paths.xyz[:, :1].copy()))
        return paths

    def weighed(self, pilot: Pilot, n_paths: int, label: str) -> tuple[Array, Drawn, Ring, Array]:
        """The weights, the centroids, the rings, and the first beads."""
        weights = pilot.weigh(self, pilot.draw(self, n_paths, label), self.polymer.beads == 1)
        drawn, rings, first = zip(*self._parts, strict=True)
        joined = (
            map(np.concatenate, zip(*(vars(x).values() for x in each), strict=True))
            for each in (drawn, rings)
        )
        return weights, Drawn(*next(joined)), Ring(*next(joined)), np.concatenate(first)


def first_guide(model: TorsionModel, centroids: Centroids) -> TorsionGuide:
    stiffness, rows = (
        model.stiffness.copy(),
        np.arange(model.internals.n_stiff, len(model.stiffness)),
    )
    stiffness[rows, rows] = centroids.curvatures()[centroids.z_matrix.n_loose - len(rows) :]
    bond_terms = np.outer([0, -VALLEY, LENGTHENING], np.ones(len(centroids.lengths)))
    return TorsionGuide(centroids, model.internals, stiffness, np.ones(2), VALLEY, bond_terms)


def _classical(pilot: Pilot, model: TorsionModel) -> Centroids:
    """From the nearest of the survey's temperatures, in strides."""
    one_bead, beta = replace(pilot.polymer, beads=1), pilot.polymer.beta
    centroids = min(model.ladder, key=lambda each: abs(math.log(each.beta / beta)))
    n_strides = math.ceil(abs(math.log(centroids.beta / beta)) / math.log(STRIDE))
    for step, own in enumerate([*np.geomspace(centroids.beta, beta, n_strides + 1)[1:], beta]):
        centroids, trial = (
            centroids.at(float(own)),
            replace(pilot, polymer=replace(one_bead, beta=float(own))),
        )
        density = _Recorded(trial.polymer, first_guide(model, centroids))
        label = f"centroids {n_strides - step}"
        weights, drawn, _, xyz = density.weighed(trial, centroids.draws_to_learn, label)
        centroids, pilot.lowest = centroids.learnt(drawn, weights), trial.lowest
    shares = weights @ density.histograms(xyz) / max(weights.sum(), 1e-300)
    pilot.distributions.update(zip(model.names, shares.reshape(-1, N_BINS), strict=True))
    return centroids


def _flattened(guide: TorsionGuide, weights: Array, drawn: Drawn, ring: Ring) -> TorsionGuide:
    """A step that evens out ln(weight), by its regression on the slopes of the log density.

    Unlike weighted moments, that gets more precise as the guide gets better.
    """
    centroids, (n_paths, n_bonds) = guide.centroids, ring.moments[:, 0].shape
    pull = np.linalg.solve(centroids.factor.T, drawn.normal.T).T[:, -n_bonds:] / centroids.lengths
    typical = ring.moments.mean(axis=0)
    scores = [
        (drawn.normal, MEAN_STEP),
        (drawn.normal**2 - 1, WIDTH_STEP),
        (drawn.surprise.reshape(n_paths, -1), ANGLE_STEP),
        (ring.scores, RING_STEP),
        ((pull[:, None] * (ring.moments - typical)[:, 1:]).reshape(n_paths, -1), BOND_STEP),
    ]
    counted = weights > 0
    if np.count_nonzero(counted) < n_paths / 2:
        return guide
    slopes = np.hstack([step * score for score, step in scores])[counted]
    log_weights = np.log(weights[counted])
    cares = np.minimum(weights[counted] / np.quantile(weights[counted], 0.75), HEAVIEST) ** 0.5
    slopes -= np.average(slopes, axis=0, weights=cares)
    log_weights -= np.average(log_weights, weights=cares)
    cares /= cares.mean()
    noise = max(float(np.mean(cares * log_weights**2)), 1e-6)
    normal = (slopes.T * cares) @ slopes + noise * np.eye(slopes.shape[1])
    solved = np.linalg.solve(normal, (slopes.T * cares) @ log_weights)
    parts = np.split(solved, np.cumsum([score.shape[1] for score, _ in scores])[:-1])
    means, widths, angles, rings, bonds = (
        x * step for x, (_, step) in zip(parts, scores, strict=True)
    )
    mean, couplings, bonds = centroids.mean.copy(), centroids.couplings.copy(), bonds.reshape(2, -1)
    mean[0] += centroids.factor @ means
    couplings[:, :, 0] += angles.reshape(couplings.shape[:2])
    return replace(
        guide,
        centroids=replace(
            centroids, mean=mean, couplings=couplings, factor=centroids.factor * np.exp(widths)
        ),
        scales=guide.scales * np.exp(rings[:2]),
        valley=guide.valley + float(rings[2]),
        bond_terms=guide.bond_terms + np.vstack([-(bonds * typical[1:]).sum(axis=0), bonds]),
    )


class TorsionalPrior:
    releases_gil = True
    default_survey = "conformers"

    def fit(self, pilot: Pilot) -> TorsionGuide:
        if not isinstance(model := pilot.survey.model, TorsionModel):
            raise InputError(
                "--prior torsional needs a molecule whose torsions the survey `conformers` has "
                "found. Leave --prior out, and it is chosen where it applies."
            )
        guide = first_guide(model, _classical(pilot, model))
        n_numbers = (
            2 * guide.centroids.size
            + guide.centroids.couplings[:, :, 0].size
            + guide.bond_terms.size
        )
        n_paths = max(2 ** math.ceil(math.log2(PATHS_PER_NUMBER * n_numbers)), LEAST_PATHS)
        for number in range(N_ROUNDS * (pilot.polymer.beads > 1)):
            size = n_paths // 2 ** (N_ROUNDS - 1 - number)
            weights, drawn, ring, _ = _Recorded(pilot.polymer, guide).weighed(
                pilot, size, f"paths {number}"
            )
            guide = _flattened(guide, weights, drawn, ring)
        return guide

    def build(self, polymer: RingPolymer, fitted: TorsionGuide) -> TorsionDensity:
        return TorsionDensity(polymer, fitted)
