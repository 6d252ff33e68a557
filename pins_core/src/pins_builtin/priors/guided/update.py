"""One step of a fit: moves a patch towards the weighted paths that it drew."""

from dataclasses import replace

import numpy as np

from pins_builtin.priors.beads import HarmonicRing
from pins_builtin.priors.guided.frame import Frame
from pins_builtin.priors.guided.mixture import Draw, Moments, Patch
from pins_core import RingPolymer
from pins_core.api import Array, ring_frequencies

USUAL_SOFTENING = 0.85  # of W^2, as in an ordinary bond, whose tail is light
MAX_LOOSENING = 1.5  # nats of divergence


def effective_size(weights: Array) -> float:
    return float(weights.sum() ** 2 / (weights @ weights)) if weights.any() else 0.0


def floor_at(curvature: Array, s: Array) -> Array:
    """The floors of the valleys at vibrational coordinates s[n, vibrations]."""
    first = len(curvature) - s.shape[1]
    return np.asarray(((s @ curvature[first:, first:, first:]) * s).sum(axis=2).T)


def blended(frame: Frame, old: Moments, points: Array, weights: Array) -> Moments:
    """The weighted moments of `points`, shrunk towards `old` where they are few."""
    size = effective_size(weights)
    trust = size / (size + 2 * points.shape[1] + 4)
    weights = weights / weights.sum()
    mean = weights @ points
    covariance = (points - mean).T * weights @ (points - mean)
    shift = np.outer(mean - old.mean, mean - old.mean)
    covariance = trust * covariance + (1 - trust) * (old.covariance + trust * shift)
    return Moments(*frame.symmetric_moments(trust * mean + (1 - trust) * old.mean, covariance))


def _pooled(frame: Frame, values: Array) -> Array:
    """The mean over each set of degenerate modes."""
    partners = (frame.stabilizer**2).mean(axis=0) > 1e-4
    partners = np.linalg.matrix_power(partners, 4)
    return np.asarray(partners @ values / partners.sum(axis=1))


def _gains(patch: Patch, centroids: Array, floors: Array, weights: Array) -> Array:
    """The slope of each centroid coordinate on the floor that the frame predicts for it."""
    centroids, floors = centroids - weights @ centroids, floors - weights @ floors
    doubt = 4 / effective_size(weights) * (weights @ centroids**2) + 1e-30
    numerator = _pooled(patch.frame, weights @ (centroids * floors) + doubt * patch.gains)
    return np.clip(numerator / _pooled(patch.frame, weights @ floors**2 + doubt), 0.02, 1.3)


def _stiffness(polymer: RingPolymer, patch: Patch, inner: Array, weights: Array) -> Array:
    """The W^2 under which the beads scatter about their floors as the weighted paths do."""
    frame, n_paths = patch.frame, len(inner)
    flat = HarmonicRing(polymer, frame.reference, frame.basis, patch.stiffness, 0 * frame.curvature)
    centres = np.zeros((n_paths, len(frame.basis)))
    sums, _ = flat.grow(inner, np.arange(n_paths), 0, centres, np.empty((0, 0, 0)))
    sizes = sums[:, len(frame.basis) :]
    # Over the unweighted mean of the same paths, most of the noise cancels.
    ratio = _pooled(frame, weights @ sizes / sizes.mean(axis=0))
    size = effective_size(weights)
    free = ring_frequencies(polymer.beta, polymer.beads) ** 2
    stiffness = patch.stiffness
    wanted = (1 / (free + stiffness[:, None])).sum(axis=1) * ratio ** (size / (size + 20))
    for _ in range(8):  # Newton's method on the reciprocal, which is nearly linear
        terms = 1 / (free + stiffness[:, None])
        total = terms.sum(axis=1)
        stiffness = np.maximum(stiffness + total * (total / wanted - 1) / (terms**2).sum(axis=1), 0)
    return stiffness


def updated(polymer: RingPolymer, patch: Patch, draw: Draw, inner: Array, weights: Array) -> Patch:
    """`inner` holds the latent bridge of each path of `draw`, and `weights` their weights."""
    if effective_size(weights) < 1.5:
        return patch
    frame, first, weights = patch.frame, patch.frame.n_rotations, weights / weights.sum()
    floors = (draw.centroids - draw.centres) / patch.gains
    stiffness = _stiffness(polymer, patch, inner, weights) if polymer.beads > 1 else patch.stiffness
    patch = replace(
        patch, stiffness=stiffness, gains=_gains(patch, draw.centroids, floors, weights)
    )
    s = draw.centroids[:, first:]
    return replace(
        patch,
        drawn=blended(frame, patch.drawn, s - (patch.gains * floors)[:, first:], weights),
        claimed=blended(frame, patch.claimed, s - floor_at(patch.curvature, s), weights),
    )


def loosened(patch: Patch, beta: float) -> Patch:
    """Softer still, where the fit is much softer than the bottom of the well.

    A well that flattens within the zero-point motion lets a few paths stray far. They weigh much,
    and are too rare for a pilot, or for an error bar, to see.
    """
    softness = (patch.stiffness + 1e-30) / (USUAL_SOFTENING * patch.frame.stiffness + 1e-30)
    ratio = softness.clip(0.01, 1) ** (2 / 3)  # of the frequencies
    quanta = beta * np.sqrt(patch.stiffness)
    while quanta @ ((1 - ratio) ** 2 / ratio) / 4 > MAX_LOOSENING:
        ratio **= 0.9
    return replace(patch, stiffness=patch.stiffness * ratio**2)
