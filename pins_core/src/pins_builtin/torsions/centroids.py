"""The density of a path's centroid in a Z-matrix, and how it learns from weighted draws.

Each loose angle is drawn from a periodic density, given those before it. The other coordinates are
nearly normal, about a mean that follows the loose ones.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from pins_builtin.torsions.scans import LOCKED, STEP, Relaxer, Scan
from pins_builtin.torsions.z_matrix import ZMatrix
from pins_core.api import Array, Indices, lean_kernel

N_CELLS = 120  # of a turn: the density then changes by about a fifth across a cell, at 300 K
CELLS: Array = np.linspace(-np.pi, np.pi, 2 * N_CELLS + 1)[1::2]
FLAT_SHARE = 0.02  # of each angle's density: it bounds the weight of a conformer that was missed
N_OWN, N_COUPLED = 6, 3  # harmonics of an angle's own density, and of what others depend on
MAX_COUPLED = 4  # earlier angles, the nearest, on which one depends
TAIL = 0.2  # z becomes sinh(TAIL z) / TAIL: exponential tails, for 0.1 % of variance each
TAIL_VARIANCE = math.expm1(2 * TAIL**2) / (2 * TAIL**2)
SCAN_WEIGHT = 0.01  # of a point at the well: the pull to zero on a harmonic that a scan leaves open
BUCKLE = 0.2  # radians or bohr, about that of a warm ring: products are then as large as harmonics
INERTIA = 30  # effective draws that the former fit counts as, for each number in it
DRAWS_PER_NUMBER, LEAST_DRAWS, MOST_DRAWS = 16, 2**12, 2**16  # noise then adds a tenth to variance


def harmonics(angles: Array, count: int) -> Array:
    """[..., k] -> [..., k, 2 count]: the cosine and the sine of each multiple."""
    multiples = angles[..., None] * np.arange(1, count + 1)
    pairs = np.stack([np.cos(multiples), np.sin(multiples)], axis=-1)
    return pairs.reshape(*angles.shape, 2 * count)


_WAVES = np.ascontiguousarray(harmonics(CELLS, N_OWN).T)


@lean_kernel
def _draw_angles(
    uniform: Array,
    log_base: Array,
    couplings: Array,
    waves: Array,
    angles: Array,
    log_density: Array,
    expected: Array,
) -> None:
    """By the inverse of each cumulative density. `expected` gets the mean of its harmonics."""
    context, density = np.zeros(couplings.shape[2]), np.empty(N_CELLS)
    context[0], width = 1.0, 2 * math.pi / N_CELLS
    for point in range(len(angles)):
        for k in range(angles.shape[1]):
            for cell in range(N_CELLS):
                density[cell] = log_base[k, cell]
            for wave in range(len(waves)):
                size = 0.0
                for other in range(1 + 2 * N_COUPLED * k):
                    size += couplings[k, wave, other] * context[other]
                for cell in range(N_CELLS):
                    density[cell] += size * waves[wave, cell]
            top, total = -math.inf, 0.0
            for cell in range(N_CELLS):
                top = max(top, density[cell])
            for cell in range(N_CELLS):
                density[cell] = math.exp(density[cell] - top)
                total += density[cell]
            for cell in range(N_CELLS):
                density[cell] /= total
                for wave in range(len(waves)):
                    expected[point, k, wave] += density[cell] * waves[wave, cell]
            left, cell, share = uniform[point, k] + 0.5, 0, 0.0
            for cell in range(N_CELLS):
                share = (1 - FLAT_SHARE) * density[cell] + FLAT_SHARE / N_CELLS
                if left < share or cell == N_CELLS - 1:
                    break
                left -= share
            angles[point, k] = angle = (cell + left / share) * width - math.pi
            log_density[point] += math.log(share / width)
            for multiple in range(N_COUPLED):
                place = 1 + 2 * (N_COUPLED * k + multiple)
                context[place] = math.cos((multiple + 1) * angle)
                context[place + 1] = math.sin((multiple + 1) * angle)


def each_times(rows: Array, matrix: Array) -> Array:
    """rows @ matrix, row by row, so that a row has the same bits in whatever batch it comes."""
    return np.asarray((rows[:, None] @ matrix)[:, 0])


@dataclass(frozen=True)
class Drawn:
    """Centroids x, and what a fit needs to know of them.

    terms: 1 and the harmonics that the stiff mean is linear in.
    normal, residuals: the stiff coordinates' own variates, and their distance from that mean.
    surprise: [n, angle, harmonic], each less its mean, which is the slope of the log density.
    """

    x: Array
    log_density: Array
    terms: Array
    normal: Array
    residuals: Array
    surprise: Array


def _terms(z_matrix: ZMatrix, loose: Array, residuals: Array) -> Array:
    """An inverting atom's second dihedral counts as an angle too. The `buckles` come last."""
    products = residuals[:, z_matrix.buckles].prod(axis=2) / BUCKLE**2
    pairs = [(k, z_matrix.carried(k)) for k in range(z_matrix.n_loose)]
    sums = [loose[:, k] + loose[:, torsion] for k, torsion in pairs if torsion is not None]
    waves = harmonics(np.column_stack([loose, *sums]), N_COUPLED)
    return np.column_stack([np.ones(len(loose)), waves.reshape(len(loose), -1), products])


@dataclass(frozen=True)
class Centroids:
    """At the inverse temperature `beta`. A bond is lengths (1 + exp(2 s)) / 2, which skews it as a
    Morse curve does; `mean` and `factor` are those of s and of the stiff angles.

    heights: [angle, cell], the scans. `couplings` add to the log density that they give.
    """

    z_matrix: ZMatrix
    beta: float
    heights: Array
    couplings: Array
    lengths: Array
    mean: Array
    factor: Array

    @classmethod
    def of(cls, relaxer: Relaxer, scans: list[Scan], beta: float) -> "Centroids":
        """From the well's force constants and its scans, as if the torsions were independent."""
        z_matrix, well = relaxer.z_matrix, relaxer.x
        n_loose, lengths = z_matrix.n_loose, well[-len(z_matrix.bonds) :]
        scale = np.concatenate([np.ones(len(well) - n_loose - len(lengths)), 1 / lengths])
        heights = np.empty((n_loose, N_CELLS))
        for k, scan in enumerate(scans):
            angles = well[k] + STEP * np.arange(len(scan.x))
            heights[k] = np.interp(
                CELLS, angles, np.minimum(scan.heights, LOCKED), period=2 * np.pi
            )
            if z_matrix.motions[k].is_inversion:  # its other side may need other torsions
                heights[k] = np.minimum(heights[k], heights[k, ::-1])
        x = np.concatenate([well[None], *(scan.x for scan in scans)])
        weights = np.exp(-beta * np.concatenate([[0], *(scan.heights for scan in scans)]).clip(0))
        at_well = _terms(z_matrix, well[None, :n_loose], 0 * well[None])
        terms = _terms(z_matrix, x[:, :n_loose], 0 * x) - at_well
        normal = (terms.T * weights) @ terms + SCAN_WEIGHT * np.eye(terms.shape[1])
        mean = np.linalg.solve(normal, (terms.T * weights) @ ((x - well)[:, n_loose:] * scale))
        mean[0] = np.concatenate([well[n_loose : -len(lengths)], 0 * lengths]) - at_well[0] @ mean
        factor = scale[:, None] * np.linalg.cholesky(relaxer.compliance / beta)
        couplings = np.zeros((n_loose, 2 * N_OWN, 1 + 2 * N_COUPLED * n_loose))
        return cls(z_matrix, beta, heights, couplings, lengths, mean, factor)

    @property
    def size(self) -> int:
        return len(self.z_matrix.cells)

    @property
    def draws_to_learn(self) -> int:
        wanted = DRAWS_PER_NUMBER * (self.mean.size + self.factor.size / 2)
        return int(np.clip(2 ** math.ceil(math.log2(wanted)), LEAST_DRAWS, MOST_DRAWS))

    def at(self, beta: float) -> "Centroids":
        ratio = beta / self.beta
        factor = self.factor / math.sqrt(ratio)
        return replace(self, beta=beta, couplings=self.couplings * ratio, factor=factor)

    def draw(self, latent: Array) -> Drawn:
        """From rows that begin with a uniform number for each loose angle, then normal ones."""
        n_points, n_loose, n_bonds = len(latent), self.z_matrix.n_loose, len(self.lengths)
        loose, log_density = np.empty((n_points, n_loose)), np.zeros(n_points)
        expected = np.zeros((n_points, n_loose, 2 * N_OWN))
        uniform, normal = latent[:, :n_loose].copy(), latent[:, n_loose : self.size].copy()
        couplings = np.ascontiguousarray(self.couplings)
        _draw_angles(
            uniform, -self.beta * self.heights, couplings, _WAVES, loose, log_density, expected
        )
        residuals = each_times(np.sinh(TAIL * normal) / TAIL, self.factor.T)
        terms = _terms(self.z_matrix, loose, residuals)
        stiff = each_times(terms, self.mean) + residuals
        log_density -= (normal**2 / 2 + np.log(np.cosh(TAIL * normal))).sum(axis=1)
        log_density -= np.log(math.sqrt(2 * math.pi) * np.diag(self.factor)).sum()
        log_density -= (2 * stiff[:, -n_bonds:] + np.log(self.lengths)).sum(axis=1)
        log_density[np.abs(residuals).max(axis=1) > np.pi] = np.inf  # that shape has another x
        stiff[:, -n_bonds:] = self.lengths * (1 + np.exp(2 * stiff[:, -n_bonds:])) / 2
        surprise = harmonics(loose, N_OWN) - expected
        return Drawn(np.hstack([loose, stiff]), log_density, terms, normal, residuals, surprise)

    def _coupled(self, index: int, well: Array) -> tuple[Indices, Indices]:
        """The places in couplings[index] that are fitted."""
        middles = well[self.z_matrix.chains[:, 1:3]].mean(axis=1)
        nearest = np.argsort(np.linalg.norm(middles[:index] - middles[index], axis=1))[:MAX_COUPLED]
        free = np.zeros(self.couplings.shape[1:], bool)
        free[:, 0] = True
        for other in nearest:
            free[: 2 * N_COUPLED, 1 + 2 * N_COUPLED * other :][:, : 2 * N_COUPLED] = True
        waves, contexts = np.nonzero(free)
        return waves, contexts

    def learnt(self, drawn: Drawn, weights: Array) -> "Centroids":
        """One step towards the largest likelihood of the weighted draws."""
        if not weights.any():
            return self
        # Truncated as by Ionides, J. Comput. Graph. Stat. 17, 295 (2008), lest one draw decide.
        weights = np.minimum(weights / weights.mean(), math.sqrt(len(weights)))
        weights *= weights.sum() / (weights @ weights)  # they now count effective draws
        terms, weighted = drawn.terms, drawn.terms.T * weights
        normal = weighted @ terms + INERTIA * np.eye(len(weighted))
        shift = np.linalg.solve(normal, weighted @ drawn.residuals)
        if len(buckles := self.z_matrix.buckles):  # which must not depend on their own products
            plain = len(shift) - len(buckles)
            shift[:, : buckles.max() + 1] = 0
            own = weighted[:plain] @ drawn.residuals[:, : buckles.max() + 1]
            shift[:plain, : buckles.max() + 1] = np.linalg.solve(normal[:plain, :plain], own)
        left, memory = drawn.residuals - terms @ shift, INERTIA + len(self.factor)
        scatter = (left.T * weights) @ left / TAIL_VARIANCE + memory * self.factor @ self.factor.T
        factor = np.linalg.cholesky(scatter / (weights.sum() + memory))
        couplings, well = (
            self.couplings.copy(),
            self.z_matrix.place(drawn.x[[weights.argmax()]])[0][0],
        )
        # The curvature is that between the drawn and the wanted density, so no step overshoots.
        between = np.sqrt((weights + weights.mean()) / 2)[:, None]
        for index in range(len(couplings)):
            waves, contexts = self._coupled(index, well)
            scores = drawn.surprise[:, index, waves] * terms[:, contexts]
            spread = between * scores
            curvature = spread.T @ spread + INERTIA * np.eye(len(waves))
            couplings[index, waves, contexts] += np.linalg.solve(curvature, weights @ scores)
        return replace(self, couplings=couplings, mean=self.mean + shift, factor=factor)

    def log_volumes(
        self, x: Array, log_density: Array, reduced_masses: Array
    ) -> tuple[Array, Array]:
        """The xyz of draws, and ln of the volume of y that each stands for, with its rotations."""
        xyz, log_jacobian = self.z_matrix.place(x)
        constant = math.log(8 * math.pi**2) + 1.5 * float(np.log(reduced_masses).sum())
        return xyz, log_jacobian - log_density + constant

    def curvatures(self) -> Array:
        """The mean second derivative of each scan, which is how tightly it holds a ring."""
        shares = np.exp(-self.beta * (self.heights - self.heights.min(axis=1, keepdims=True)))
        step = 2 * np.pi / N_CELLS
        slopes = (np.roll(self.heights, 1, axis=1) - np.roll(self.heights, -1, axis=1)) / (2 * step)
        return np.asarray(self.beta * (shares * slopes**2).sum(axis=1) / shares.sum(axis=1))
