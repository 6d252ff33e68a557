"""Fits the guide, a mixture of harmonic patches: first at one bead, then at M."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pins_builtin.priors.guided.frame import build_frame
from pins_builtin.priors.guided.mixture import Guide, GuidedDensity, Moments, Patch
from pins_builtin.priors.guided.update import loosened, updated
from pins_core import PathDensity, Pilot, PoorFit, RingPolymer
from pins_core.api import Array, resolve, separation

MAX_PATCHES, MAX_IMAGES = 16, 2000  # each copy of each patch costs a density at every centroid
LEAST_SHARE = 1 / 64  # of the draws: it bounds the weights where only that component reaches
FIRST_UNIFORM, N_UNIFORM = 0.05, 5  # that component starts small; doublings of its share are tried
WIDEST, WIDEST_SHARE = 0.35, 0.5  # in bohr; of the molecule's size: a flat well's first patch
TOO_HIGH, TOO_FLAT = 25, 1e-3  # in kT, a well's energy and its stiffest quantum: it gets no patch
COLLAPSED, POINTLIKE = 0.3, 0.5  # of the typical size, and in bohr: a smaller well has collapsed
SLIGHT_WELL, SLIGHT_POINT = 1e-6, 1e-7  # shares of the classical Q that are not worth the work
COVERED = 4  # squared standard deviations from a patch, within which a well needs none of its own
FIRST_PATHS, MAX_DOUBLINGS = 512, 3  # for a patch and Jacobi vector; uneven weights need more
MAX_NUMBERS, MIN_PATHS = 2**22, 256  # of a round: a bound on memory, and the least for a fit
TAMED, TAMED_AMONG = 4, 16  # the heaviest few of enough paths weigh alike, lest one throw the fit
N_HEAVY = 8  # centroids, of which the lowest gets the next patch
MAX_ROUNDS, UNSETTLED = 8, 3  # updates; a divergence of more nats is too noisy to end them early
NOISE, ROUND_GAIN, PATCH_GAIN = 0.03, 0.05, 0.1  # progress lowers it by these nats, plus this share
EVEN = 0.15  # nats: weights so even fit the guide well in the one update that they have made
GOOD_ENOUGH = 0.35  # nats: a larger divergence is worth another patch
ORDINARY, UNCOVERED = 2, 300  # in mean weights: no part of a tail yet; as good as missed
RARE = 8  # in mean weights: a region that is drawn so much too seldom may not be drawn at all
CORE_VARIANCE = 0.02  # what Sobol points usually leave within the wells
HARMLESS_MISS, FATAL_MISS = 2e-3, 0.05  # of the classical Q: no more patches; no guide at all
MAJOR_MISS = 0.1  # of the worst: the lowest point that is missed so badly gets the next patch
STALLED = 0.95  # of the miss: if a patch leaves more, further ones will not help
FIT_ERROR, FATAL_DEVIATION = 0.05, 6  # allowed in a round's ln Q; errors too many for chance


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
        self.beta, self.one_bead = pilot.polymer.beta, replace(pilot.polymer, beads=1)
        self.classical = self.survey.classical(self.beta, pilot.action.limit)

    def patch_at(self, y: Array) -> Patch:
        """The classical harmonic model."""
        frame = build_frame(self.surface, self.survey.symmetry.operations, y)
        if len(frame.images) > MAX_IMAGES:
            raise PoorFit(f"a well has {len(frame.images)} equivalent copies")
        size = float(np.linalg.norm(frame.reference))
        widest = min(WIDEST * self.surface.weighted_bohr, WIDEST_SHARE * size)
        variances = 1 / (self.beta * frame.stiffness[frame.n_rotations :] + widest**-2)
        cloud = Moments(*frame.symmetric_moments(np.zeros(len(variances)), np.diag(variances)))
        return Patch(frame, frame.stiffness, np.ones(y.size), cloud, cloud)

    def first_guide(self) -> Guide:
        """A patch for each well that matters and that no other patch covers."""
        survey, operations = self.survey, self.survey.symmetry.operations
        typical = survey.y[np.searchsorted(np.cumsum(self.classical.shares), 0.5)]
        typical_size = float(np.linalg.norm(typical))
        least_size = min(COLLAPSED * typical_size, POINTLIKE * self.surface.weighted_bohr)
        patches: list[Patch] = []
        masses = []
        for well in survey.wells:
            height = self.beta * (well.energy - survey.minimum)
            bound = well.stationary and well.frequencies[-1] * self.beta > TOO_FLAT
            if patches and (height > TOO_HIGH or not bound or len(patches) == MAX_PATCHES // 2):
                continue
            # Atoms that collapse onto one point have no shape there to align with.
            y = well.y if np.linalg.norm(well.y) > least_size else typical
            if any(self._covers(patch, operations @ y) for patch in patches):
                continue
            patches.append(self.patch_at(y))
            alone = GuidedDensity(self.one_bead, Guide(patches[-1:], np.array([1.0, 0.0])))
            peak = alone.claims(patches[-1].frame.reference.reshape(1, -1))[1][0]
            masses.append(math.exp(-height) / peak)
        relative = np.array(masses) / sum(masses)
        kept = np.flatnonzero(relative > SLIGHT_WELL)
        shares = _shares(np.append(relative[kept] ** 0.5, FIRST_UNIFORM))
        return Guide([patches[k] for k in kept], shares)

    @staticmethod
    def _covers(patch: Patch, images: Array) -> bool:
        nearest = images[[separation(images, patch.frame.reference).argmin()]]
        s = patch.frame.coordinates(nearest)[0]
        return bool(s @ np.linalg.solve(patch.claimed.covariance, s) < COVERED)

    def round(self, polymer: RingPolymer, guide: Guide, n_paths: int, label: str) -> _Trial:
        density = GuidedDensity(polymer, guide)
        latent = self.pilot.draw(density, n_paths, label)
        weights = self.pilot.weigh(density, latent, classical=polymer is self.one_bead)
        if not weights.any():
            raise PoorFit("none of its paths has any weight")
        _, draws, centroids = density.trace(latent, beads=False)
        mean = float(weights.mean())
        relative = weights[weights / mean > 0] / mean
        divergence = float(relative @ np.log(relative)) / n_paths
        ceiling = np.sort(weights)[-TAMED] if len(relative) > TAMED_AMONG else weights.max()
        tamed = np.minimum(weights, ceiling) / ceiling
        patches = [
            updated(polymer, patch, draw, tamed)
            for patch, draw in zip(guide.patches, draws, strict=True)
        ]
        # The variance is least when a component's share follows its root mean square weight.
        squares = np.array([tamed[draw.paths] @ tamed[draw.paths] for draw in draws])
        squares = np.append(squares, max(tamed @ tamed - squares.sum(), 0))
        shares = _shares(np.sqrt(squares * guide.shares))
        heavy = centroids[np.argsort(-weights, kind="stable")[:N_HEAVY]].reshape(N_HEAVY, -1, 3)
        return _Trial(Guide(patches, shares), divergence, mean, heavy)

    def settle(self, polymer: RingPolymer, guide: Guide) -> _Trial:
        """Update until the divergence stops falling."""
        per_patch = FIRST_PATHS * 2 ** math.ceil(math.log2(max(polymer.n_coordinates / 3, 2)))
        n_paths = per_patch * 2 ** int(math.log2(len(guide.patches)))
        trial = self.round(polymer, guide, n_paths, "first")
        for number in range(MAX_ROUNDS):
            if trial.divergence < EVEN:
                break
            wanted = n_paths * 2 ** min(int(2 * trial.divergence), MAX_DOUBLINGS)
            affordable = max(MAX_NUMBERS // (polymer.n_coordinates * polymer.beads), MIN_PATHS)
            before, size = trial.divergence, min(wanted, 2 ** int(math.log2(affordable)))
            trial = self.round(polymer, trial.guide, size, f"round {number}")
            stalled = before - trial.divergence < NOISE + ROUND_GAIN * before
            if stalled and trial.divergence < UNSETTLED:
                break
        return trial

    def settle_either_way(self, polymer: RingPolymer, guide: Guide) -> _Trial:
        """Without the bends if that is better: cubic constants may hold at a well's bottom only."""
        trial = self.settle(polymer, guide)
        if trial.divergence < EVEN or all(each.frame.bends is None for each in guide.patches):
            return trial
        plain = [replace(each, frame=replace(each.frame, bends=None)) for each in guide.patches]
        other = self.settle(polymer, Guide(plain, guide.shares))
        return min(trial, other, key=lambda each: each.divergence)

    def survey_weights(self, guide: Guide) -> Array:
        """What each survey point that matters would weigh if it were drawn, over the mean."""
        survey, rows = self.survey, np.flatnonzero(self.classical.shares > SLIGHT_POINT)
        points = survey.y[rows].reshape(len(rows), -1)
        _, density = GuidedDensity(self.one_bead, guide).claims(points)
        mean = math.exp(self.classical.log_q - self.one_bead.log_centroid_factor)
        weights = np.zeros(len(survey.y))
        weights[rows] = survey.boltzmann(self.beta, self.pilot.action.limit)[rows] / density / mean
        return weights

    def uncovered(self, guide: Guide) -> Array:
        """Each survey point's share of the classical integral, if the guide misses it."""
        return self.classical.shares * (self.survey_weights(guide) > UNCOVERED)

    def tail_variance(self, guide: Guide, uniform: float, least: float) -> float:
        """What weights above `least` mean ones add to the relative variance, by the survey."""
        weights = self.survey_weights(_with_uniform(guide, uniform))
        return float(self.classical.shares @ (weights.clip(least, UNCOVERED) - least))

    def uniform_share(self, guide: Guide) -> float:
        """The share that makes the variance least. The survey sees tails that pilots are too
        small to see, such as that of a hot bond."""

        def cost(share: float) -> float:
            return (CORE_VARIANCE + self.tail_variance(guide, share, ORDINARY)) / (1 - share)

        return min((LEAST_SHARE * 2**k for k in range(N_UNIFORM)), key=cost)

    def with_patch(self, polymer: RingPolymer, guide: Guide, y: Array) -> _Trial:
        """One more patch, at y, and all settled anew."""
        shares = np.insert(guide.shares, -1, 1 / (len(guide.patches) + 1))
        return self.settle(polymer, Guide([*guide.patches, self.patch_at(y)], _shares(shares)))

    def grown(self, polymer: RingPolymer, trial: _Trial) -> _Trial:
        """Add patches where the weights are heaviest, while that pays."""
        while trial.divergence > GOOD_ENOUGH and len(trial.guide.patches) < MAX_PATCHES:
            energies = self.surface.energy(trial.heavy)
            if not np.isfinite(energies).any():
                break
            larger = self.with_patch(polymer, trial.guide, trial.heavy[energies.argmin()])
            if larger.divergence > (1 - PATCH_GAIN) * trial.divergence - NOISE:
                break
            trial = larger
        return trial

    def classical_guide(self) -> Guide:
        """The guide for one bead, checked against the nested run of the survey."""
        trial = self.grown(self.one_bead, self.settle_either_way(self.one_bead, self.first_guide()))
        missed = self.uncovered(trial.guide)
        while missed.sum() > HARMLESS_MISS and len(trial.guide.patches) < MAX_PATCHES:
            rows = np.flatnonzero(missed > MAJOR_MISS * missed.max())
            y = self.survey.y[rows[self.survey.energies[rows].argmin()]]
            trial = self.with_patch(self.one_bead, trial.guide, y)
            missed, before = self.uncovered(trial.guide), missed.sum()
            if missed.sum() > STALLED * before:
                break
        deviation = math.log(trial.mean_weight) / math.hypot(self.classical.log_q_error, FIT_ERROR)
        self.pilot.diagnostics.update(classical_z=deviation, uncovered=float(missed.sum()))
        if missed.sum() > FATAL_MISS:
            raise PoorFit(f"it misses {missed.sum():.0%} of the classical nested run")
        if deviation < -FATAL_DEVIATION:
            raise PoorFit(f"its classical Q is {trial.mean_weight:.2g} of the nested run's")
        return trial.guide


class GuidedPrior:
    """Where the survey names a prior that suits the molecule better, that one stands in."""

    releases_gil = True
    default_survey = "conformers"

    def fit(self, pilot: Pilot) -> Guide | tuple[str, Any]:
        if name := getattr(pilot.survey.model, "prior", None):
            return name, resolve("prior", name).fit(pilot)
        fitter = _Fitter(pilot)
        guide = fitter.classical_guide()
        uniform = fitter.uniform_share(guide)
        pilot.diagnostics["rare_variance"] = fitter.tail_variance(guide, uniform, RARE)
        if pilot.polymer.beads > 1:
            guide = fitter.grown(
                pilot.polymer, fitter.settle_either_way(pilot.polymer, guide)
            ).guide
            guide = Guide([loosened(patch, fitter.beta) for patch in guide.patches], guide.shares)
        return _with_uniform(guide, uniform)

    def build(self, polymer: RingPolymer, fitted: Guide | tuple[str, Any]) -> PathDensity:
        if isinstance(fitted, tuple):
            return resolve("prior", fitted[0]).build(polymer, fitted[1])  # type: ignore[no-any-return]
        return GuidedDensity(polymer, fitted)
