"""One step of a fit: moves a patch towards the weighted paths that it drew."""

from dataclasses import replace

import numpy as np

from pins_builtin.priors.guided.frame import Frame
from pins_builtin.priors.guided.mixture import Draw, Moments, Patch
from pins_core import RingPolymer
from pins_core.api import Array, ring_frequencies

MIN_SIZE = 1.5  # effective paths: a single one has no scatter to fit
# The old value counts as so many paths, which damps the noise of a small sample.
OLD_MOMENTS, OLD_PER_COORDINATE, OLD_GAIN, OLD_STIFFNESS = 4, 2, 4, 20
TELLING = 2.5  # standard errors, below which a change of a gain is taken for chance
MIN_GAIN, MAX_GAIN = 0.02, 1.3  # a gain is divided by; much above 1 it fits noise
MIXED, CHAIN = 1e-4, 4  # modes that symmetry mixes by more, in up to so many links, are degenerate
NEWTON_STEPS = 8  # ample for a nearly linear equation
USUAL_SOFTENING = 0.85  # of W^2, as in an ordinary bond, whose tail is light
SOFTEST, LOOSENING = 0.01, 2 / 3  # frequencies fall by this power of the softness, but not to zero
MAX_LOOSENING, RETREAT = 1.5, 0.9  # nats of divergence; the power shrinks until it costs no more


def effective_size(weights: Array) -> float:
    return float(weights.sum() ** 2 / (weights @ weights)) if weights.any() else 0.0


def blended(old: Moments, points: Array, weights: Array) -> Moments:
    """The weighted moments of `points`, shrunk towards `old` where they are few."""
    size = effective_size(weights)
    trust = size / (size + OLD_PER_COORDINATE * points.shape[1] + OLD_MOMENTS)
    weights = weights / weights.sum()
    mean = weights @ points
    covariance = (points - mean).T * weights @ (points - mean)
    shift = np.outer(mean - old.mean, mean - old.mean)
    covariance = trust * covariance + (1 - trust) * (old.covariance + trust * shift)
    return Moments(trust * mean + (1 - trust) * old.mean, covariance)


def _pooled(frame: Frame, values: Array) -> Array:
    """The mean over each set of degenerate modes."""
    partners = (frame.stabilizer**2).mean(axis=0) > MIXED
    partners = np.linalg.matrix_power(partners, CHAIN)
    return np.asarray(partners @ values / partners.sum(axis=1))


def _gains(patch: Patch, centroids: Array, floors: Array, weights: Array) -> Array:
    """The slope of each centroid coordinate on the floor that the frame predicts for it."""
    centroids, floors = centroids - weights @ centroids, floors - weights @ floors
    doubt = OLD_GAIN / effective_size(weights) * (weights @ centroids**2) + 1e-30
    numerator = _pooled(patch.frame, weights @ (centroids * floors) + doubt * patch.gains)
    denominator = _pooled(patch.frame, weights @ floors**2 + doubt)
    change = numerator / denominator - patch.gains
    # A stiff molecule's gains are right from the start, and would only take up the noise.
    noise = _pooled(patch.frame, doubt) / OLD_GAIN / denominator
    change *= np.maximum(1 - TELLING**2 * noise / (change**2 + 1e-300), 0)
    return np.asarray((patch.gains + change).clip(MIN_GAIN, MAX_GAIN))


def _stiffness(polymer: RingPolymer, patch: Patch, sizes: Array, weights: Array) -> Array:
    """The W^2 under which the beads scatter about their floors as the weighted paths do."""
    # Over the unweighted mean of the same paths, most of the noise cancels.
    ratio = _pooled(patch.frame, weights @ sizes / sizes.mean(axis=0))
    size = effective_size(weights)
    trust = size / (size + OLD_STIFFNESS)
    free = ring_frequencies(polymer.beta, polymer.beads) ** 2
    stiffness = patch.stiffness
    wanted = (1 / (free + stiffness[:, None])).sum(axis=1) * ratio**trust
    for _ in range(NEWTON_STEPS):  # Newton's method on the reciprocal, which is nearly linear
        terms = 1 / (free + stiffness[:, None])
        total = terms.sum(axis=1)
        stiffness = np.maximum(stiffness + total * (total / wanted - 1) / (terms**2).sum(axis=1), 0)
    return stiffness


def updated(polymer: RingPolymer, patch: Patch, draw: Draw, weights: Array) -> Patch:
    """`weights` are those of all paths of the round."""
    weights = weights[draw.paths]
    if effective_size(weights) < MIN_SIZE:
        return patch
    frame, first, weights = patch.frame, patch.frame.n_rotations, weights / weights.sum()
    floors, unskewed = draw.floors / patch.gains, draw.centres + draw.floors
    stiffness = (
        _stiffness(polymer, patch, draw.sizes, weights) if polymer.beads > 1 else patch.stiffness
    )
    gains = _gains(patch, unskewed, floors, weights)
    patch, s = replace(patch, stiffness=stiffness, gains=gains), draw.centroids[:, first:]
    floors_at_s = ((s @ patch.curvature[first:, first:, first:]) * s).sum(axis=2).T
    drawn = blended(patch.drawn, (unskewed - gains * floors)[:, first:], weights)
    claimed = blended(patch.claimed, s - floors_at_s, weights)
    # The bends treat degenerate modes unlike, so the mean that makes up for them has no symmetry.
    drawn = Moments(drawn.mean, frame.symmetric_moments(0 * drawn.mean, drawn.covariance)[1])
    claimed = Moments(*frame.symmetric_moments(claimed.mean, claimed.covariance))
    return replace(patch, drawn=drawn, claimed=claimed)


def loosened(patch: Patch, beta: float) -> Patch:
    """Softer still, where the fit is much softer than the bottom of the well.

    A well that flattens within the zero-point motion lets a few paths stray far. They weigh much,
    and are too rare for a pilot, or for an error bar, to see.
    """
    softness = (patch.stiffness + 1e-30) / (USUAL_SOFTENING * patch.frame.stiffness + 1e-30)
    ratio = softness.clip(SOFTEST, 1) ** LOOSENING  # of the frequencies
    quanta = beta * np.sqrt(patch.stiffness)
    while quanta @ ((1 - ratio) ** 2 / ratio) / 4 > MAX_LOOSENING:
        ratio **= RETREAT
    return replace(patch, stiffness=patch.stiffness * ratio**2)
