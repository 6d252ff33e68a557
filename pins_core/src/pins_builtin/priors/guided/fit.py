"""Fits the guide: first to the classical integrand, then to the paths."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pins_builtin.priors.guided.frame import build_frame
from pins_builtin.priors.guided.mixture import Guide, GuidedDensity, Moments, Patch
from pins_builtin.priors.guided.update import loosened, updated
from pins_core import Pilot, PoorFit, RingPolymer
from pins_core.api import Array, separation

MAX_PATCHES = 16
MAX_IMAGES = 2000
MAX_ROUNDS = 8
LEAST_SHARE = 1 / 64
WIDEST = 0.35  # bohr: where a well is flatter, a patch starts no wider than this
UNCOVERED = 300  # a point whose weight is so many times the mean is as good as missed
CORE_VARIANCE = 0.02  # what Sobol points usually leave within the wells
GOOD_ENOUGH = 0.35  # nats: a larger divergence is worth another patch


@dataclass(frozen=True)
class _Trial:
    """A guide, and how the round before its last update went."""

    guide: Guide
    divergence: float  # Kullback-Leibler, of the integrand from the guide
    mean_weight: float
    heavy: Array  # centroids with the largest weights


def _shares(masses: Array) -> Array:
    """Multiples of 1/64 where they can be, since Sobol points fill those evenly."""
    shares = np.maximum(masses / masses.sum(), LEAST_SHARE)
    shares = np.round(shares / shares.sum() / LEAST_SHARE).clip(1) * LEAST_SHARE
    shares[shares.argmax()] += 1 - shares.sum()
    return shares if shares.min() > 0 else np.full(len(shares), 1 / len(shares))


def _with_uniform(guide: Guide, least: float) -> Guide:
    if guide.shares[-1] >= least:
        return guide
    own = guide.shares[:-1] / guide.shares[:-1].sum()
    return Guide(guide.patches, _shares(np.append(own * (1 - least), least)))


class _Fitter:
    def __init__(self, pilot: Pilot) -> None:
        self.pilot, self.survey, self.surface = pilot, pilot.survey, pilot.polymer.surface
        self.beta, self.point = pilot.polymer.beta, replace(pilot.polymer, beads=1)
        self.classical = self.survey.classical(self.beta, pilot.action.limit)

    def patch_at(self, y: Array) -> Patch:
        """The classical harmonic model."""
        frame = build_frame(self.surface, self.survey.symmetry.operations, y)
        if len(frame.images) > MAX_IMAGES:
            raise PoorFit(f"a well has {len(frame.images)} equivalent copies")
        widest = min(WIDEST * self.surface.step, 0.5 * float(np.linalg.norm(frame.reference)))
        variances = 1 / (self.beta * frame.stiffness[frame.n_rotations :] + widest**-2)
        cloud = Moments(*frame.symmetric_moments(np.zeros(len(variances)), np.diag(variances)))
        return Patch(frame, frame.stiffness, np.ones(y.size), cloud, cloud)

    def first_guide(self) -> Guide:
        """A patch for each well that matters and that no other patch covers."""
        survey, operations = self.survey, self.survey.symmetry.operations
        typical = survey.y[np.searchsorted(np.cumsum(self.classical.shares), 0.5)]
        patches: list[Patch] = []
        masses = []
        for well in survey.wells:
            excess = self.beta * (well.energy - survey.minimum)
            bound = well.stationary and well.frequencies[-1] * self.beta > 1e-3
            if patches and (excess > 25 or not bound or len(patches) == MAX_PATCHES // 2):
                continue
            # Atoms that collapse onto one point have no shape there to align with.
            y = (
                well.y
                if np.linalg.norm(well.y) > 0.3 * np.linalg.norm(typical)
                or (np.linalg.norm(well.y) > 0.5 * self.surface.step)
                else typical
            )
            if any(self._covers(patch, operations @ y) for patch in patches):
                continue
            patches.append(self.patch_at(y))
            alone = GuidedDensity(self.point, Guide(patches[-1:], np.array([1.0, 0.0])))
            peak = alone.claims(patches[-1].frame.reference.reshape(1, -1))[1][0]
            masses.append(math.exp(-excess) / peak)
        relative = np.array(masses) / sum(masses)
        kept = np.flatnonzero(relative > 1e-6)
        return Guide([patches[k] for k in kept], _shares(np.append(relative[kept] ** 0.5, 0.05)))

    @staticmethod
    def _covers(patch: Patch, images: Array) -> bool:
        nearest = images[[separation(images, patch.frame.reference).argmin()]]
        s = patch.frame.coordinates(nearest)[0]
        return bool(s @ np.linalg.solve(patch.claimed.covariance, s) < 4)

    def round(self, polymer: RingPolymer, guide: Guide, n_paths: int, label: str) -> _Trial:
        density = GuidedDensity(polymer, guide)
        latent = self.pilot.draw(density, n_paths, label)
        weights = self.pilot.weigh(density, latent, classical=polymer is self.point)
        if not weights.any():
            raise PoorFit("none of its paths has any weight")
        _, draws, centroids = density.trace(latent, beads=False)
        mean = float(weights.mean())
        relative = weights[weights / mean > 0] / mean
        divergence = float(relative @ np.log(relative)) / n_paths
        # One huge weight must not throw the fit.
        tamed = np.minimum(weights, np.sort(weights)[-4]) if len(relative) > 16 else weights
        tamed = tamed / tamed.max()
        patches = [
            updated(
                polymer, patch, draw, latent[draw.paths, density.first_inner :], tamed[draw.paths]
            )
            for patch, draw in zip(guide.patches, draws, strict=True)
        ]
        # The variance is least when a component's share follows its root mean square weight.
        squares = np.array([tamed[draw.paths] @ tamed[draw.paths] for draw in draws])
        squares = np.append(squares, max(tamed @ tamed - squares.sum(), 0))
        shares = _shares(np.sqrt(squares * guide.shares))
        heavy = centroids[np.argsort(-weights, kind="stable")[:8]].reshape(8, -1, 3)
        return _Trial(Guide(patches, shares), divergence, mean, heavy)

    def settle(self, polymer: RingPolymer, guide: Guide) -> _Trial:
        """Update until the divergence stops falling."""
        per_patch = 512 * 2 ** math.ceil(math.log2(max(polymer.n_coordinates / 3, 2)))
        n_paths = per_patch * 2 ** int(math.log2(len(guide.patches)))
        trial = self.round(polymer, guide, n_paths, "first")
        for number in range(MAX_ROUNDS):
            # Uneven weights need more paths, within a bound on memory.
            wanted = n_paths * 2 ** min(int(2 * trial.divergence), 3)
            affordable = max(2**22 // (polymer.n_coordinates * polymer.beads), 256)
            before, size = trial.divergence, min(wanted, 2 ** int(math.log2(affordable)))
            trial = self.round(polymer, trial.guide, size, f"round {number}")
            if before - trial.divergence < 0.03 + 0.05 * before and trial.divergence < 3:
                break
        return trial

    def survey_weights(self, guide: Guide) -> Array:
        """What each survey point that matters would weigh if it were drawn, over the mean."""
        survey, rows = self.survey, np.flatnonzero(self.classical.shares > 1e-7)
        _, density = GuidedDensity(self.point, guide).claims(survey.y[rows].reshape(len(rows), -1))
        mean = math.exp(self.classical.log_q - self.point.log_centroid_factor)
        weights = np.zeros(len(survey.y))
        weights[rows] = survey.boltzmann(self.beta, self.pilot.action.limit)[rows] / density / mean
        return weights

    def uncovered(self, guide: Guide) -> Array:
        """Each survey point's share of the classical integral, if the guide misses it."""
        return self.classical.shares * (self.survey_weights(guide) > UNCOVERED)

    def uniform_share(self, guide: Guide) -> float:
        """The share that makes the variance least. The survey sees tails that pilots are too
        small to see, such as that of a hot bond."""

        def cost(share: float) -> float:
            excess = self.survey_weights(_with_uniform(guide, share)).clip(2, UNCOVERED) - 2
            return (CORE_VARIANCE + float(self.classical.shares @ excess)) / (1 - share)

        return min((LEAST_SHARE * 2**k for k in range(5)), key=cost)

    def with_patch(self, guide: Guide, y: Array) -> Guide:
        shares = np.insert(guide.shares, -1, 1 / (len(guide.patches) + 1))
        return Guide([*guide.patches, self.patch_at(y)], _shares(shares))

    def grown(self, polymer: RingPolymer, trial: _Trial) -> _Trial:
        """Add patches where the weights are heaviest, while that pays."""
        while trial.divergence > GOOD_ENOUGH and len(trial.guide.patches) < MAX_PATCHES:
            energies = self.surface.energy(trial.heavy)
            if not np.isfinite(energies).any():
                break
            larger = self.settle(
                polymer, self.with_patch(trial.guide, trial.heavy[energies.argmin()])
            )
            if larger.divergence > 0.9 * trial.divergence - 0.03:
                break
            trial = larger
        return trial

    def classical_guide(self) -> Guide:
        """The guide for one bead, checked against the nested run of the survey."""
        trial = self.grown(self.point, self.settle(self.point, self.first_guide()))
        missed = self.uncovered(trial.guide)
        while missed.sum() > 2e-3 and len(trial.guide.patches) < MAX_PATCHES:
            rows = np.flatnonzero(missed > 0.1 * missed.max())
            y = self.survey.y[rows[self.survey.energies[rows].argmin()]]
            trial = self.settle(self.point, self.with_patch(trial.guide, y))
            missed, before = self.uncovered(trial.guide), missed.sum()
            if missed.sum() > 0.95 * before:
                break
        deviation = math.log(trial.mean_weight) / math.hypot(self.classical.log_q_error, 0.05)
        self.pilot.diagnostics.update(classical_z=deviation, uncovered=float(missed.sum()))
        if missed.sum() > 0.05:
            raise PoorFit(f"it misses {missed.sum():.0%} of the classical nested run")
        if deviation < -6:
            raise PoorFit(f"its classical Q is {trial.mean_weight:.2g} of the nested run's")
        return trial.guide


class GuidedPrior:
    releases_gil = True

    def fit(self, pilot: Pilot) -> Guide:
        fitter = _Fitter(pilot)
        guide = fitter.classical_guide()
        uniform = fitter.uniform_share(guide)
        if pilot.polymer.beads > 1:
            guide = fitter.grown(pilot.polymer, fitter.settle(pilot.polymer, guide)).guide
            guide = Guide([loosened(patch, fitter.beta) for patch in guide.patches], guide.shares)
        return _with_uniform(guide, uniform)

    def build(self, polymer: RingPolymer, fitted: Guide) -> GuidedDensity:
        return GuidedDensity(polymer, fitted)
