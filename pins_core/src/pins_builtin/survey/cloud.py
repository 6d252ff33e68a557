"""A mixture of Gaussians that follows a cloud of points, to propose moves with."""

import numpy as np

from pins_core import Latent
from pins_core.api import Array, Indices

MAX_CLUSTERS, POINTS_PER_DIMENSION = 8, 6  # a cluster with fewer points has no shape to speak of
LLOYD_ROUNDS = 3  # of k-means: clusters only shape proposals, so they need not converge
QUARTILE_GAP = 0.45  # the lower quartile of the distance between two standard normal numbers
BLIND_WIDTH = 0.1  # of the cube, for a cloud that is a single point
WIDENING = 1.2  # of each variance, since a walker sticks where the mixture is too thin
NEGLIGIBLE = -50.0  # nats below the largest term; exp is slow where it underflows


def _widths(points: Array) -> Array:
    """From the nearer pairs, which separate basins do not inflate."""
    gaps = np.sort(np.abs(points - np.roll(points, 1, axis=0)), axis=0)
    widths = gaps[len(gaps) // 4] / QUARTILE_GAP
    return np.where(widths > 0, widths, BLIND_WIDTH)


def _clusters(points: Array, n_clusters: int) -> list[Indices]:
    """By k-means. It starts from points far apart, so that a small basin gets a cluster too."""
    rows, nearest = [0], np.full(len(points), np.inf)
    for _ in range(n_clusters - 1):
        nearest = np.minimum(nearest, ((points - points[rows[-1]]) ** 2).sum(axis=1))
        rows.append(int(nearest.argmax()))
    centres = points[rows]
    for _ in range(LLOYD_ROUNDS):
        labels = (points @ centres.T - (centres**2).sum(axis=1) / 2).argmax(axis=1)
        members = labels == np.flatnonzero(np.bincount(labels))[:, None]
        centres = members @ points / members.sum(axis=1, keepdims=True)
    return [np.flatnonzero(row) for row in members]


class Cloud:
    """Of distinct `points`, in random order."""

    def __init__(self, points: Array) -> None:
        n_points, dimension = points.shape
        widths = _widths(points)
        n_clusters = min(max(n_points // (POINTS_PER_DIMENSION * dimension), 1), MAX_CLUSTERS)
        clusters = [points[rows] for rows in _clusters(points / widths, n_clusters)]
        sizes = np.array([len(each) for each in clusters])
        self.shares, self.means = sizes / n_points, np.array([x.mean(axis=0) for x in clusters])
        offsets = [each - mean for each, mean in zip(clusters, self.means, strict=True)]
        scatter = np.array([each.T @ each for each in offsets])
        # A small cluster leans on its own variances, and a tiny one on the cloud's widths.
        variances = (np.einsum("kaa->ka", scatter) + widths**2) / sizes[:, None]
        scatter += dimension * variances[:, None] * np.eye(dimension)
        self.roots = np.linalg.cholesky(WIDENING * scatter / (sizes + dimension)[:, None, None])
        self._normal, self._whitening = Latent(dimension), np.linalg.inv(self.roots)
        self._log_peaks = np.log(self.shares) - np.log(np.einsum("kaa->ka", self.roots)).sum(axis=1)

    def log_parts(self, points: Array) -> Array:
        """[cluster, point]: the log of each cluster's part of the density, but for a constant."""
        white = self._whitening @ np.ascontiguousarray(points.T)
        white -= self._whitening @ self.means[:, :, None]
        return np.asarray(self._log_peaks[:, None] - np.einsum("kan,kan->kn", white, white) / 2)

    def offsets(self, clusters: Indices, rng: np.random.Generator) -> Array:
        """A normal vector with the covariance of each of `clusters`."""
        normal = self._normal.draw(len(clusters), rng)
        return np.asarray(np.einsum("nab,nb->na", self.roots[clusters], normal))

    def draw(self, n_points: int, rng: np.random.Generator) -> Array:
        points, first = self._normal.draw(n_points, rng), 0
        ends = rng.multinomial(n_points, self.shares).cumsum()
        for end, mean, root in zip(ends, self.means, self.roots, strict=True):
            points[first:end], first = mean + points[first:end] @ root.T, end
        return points.take(rng.permutation(n_points), axis=0)


def log_sum(parts: Array) -> Array:
    """Over the first axis; several times as quick as `np.logaddexp.reduce`."""
    top = parts.max(axis=0)
    return np.asarray(top + np.log(np.exp(np.maximum(parts - top, NEGLIGIBLE)).sum(axis=0)))
