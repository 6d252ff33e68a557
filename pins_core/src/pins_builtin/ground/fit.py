"""Fitting a `Trial` to walkers, so that its local energy varies as little as it can."""

from dataclasses import replace

import numpy as np

from pins_builtin.ground.guide import GuidingFunction
from pins_builtin.ground.trial import Distances, Sample, Trial, monomials
from pins_core.api import WIDTH, Array, Indices, lean_kernel
from pins_core.kernels.lanes import load, store

RIDGE = 1e-9  # of the diagonal: monomials are nearly dependent
MAX_ITERATIONS, STALLED = 12, 0.95  # a fit ends once a step leaves so much of the spread
STEP_LENGTHS = (1.0, 0.4, 0.1, 0.02)  # tried in turn, since a whole step may overshoot
SATURATION = 0.25  # bends a variable like the root of its distance, which suits bonds and angles
RIGID = 0.15  # of each distance, its spread: a floppier molecule is fitted better by plain ones
ROUNDING = 0.2  # of the rms volume: about the width of the barrier, as ln psi sees it
TWO_SIDED = 1.5  # the volume's kurtosis is 1 for two mirror images, and this for a free torsion


def orbits(images: Indices) -> Indices:
    """A label for each item; those that the permutations images[n, items] connect share one."""
    labels = np.arange(images.shape[1])
    while not np.array_equal(merged := np.minimum(labels, labels[images].min(axis=0)), labels):
        labels = merged
    return np.unique(labels, return_inverse=True)[1]


def term_orbits(orders: Indices, n_variables: int, degree: int) -> Indices:
    """Labels the monomials that share a coefficient, so that the permutations change nothing.

    They move the distances, and leave any further variable as it is.
    """
    basis, moved = monomials(n_variables, degree), np.tile(np.arange(n_variables), (len(orders), 1))
    moved[:, : orders.shape[1]] = orders
    images = np.zeros((len(orders), basis.counts[-1]), np.intp)
    for k, term in enumerate(basis.terms[1:], start=1):
        images[:, k] = basis.raised[images[:, basis.index[term[:-1]]], moved[:, term[-1]]]
    return orbits(images)


@lean_kernel
def _add_products(left: Array, right: Array, places: Indices, factors: Array, out: Array) -> None:
    """out[i] += factor left[j] right[k], for each row (i, j, k) of `places`."""
    n_tiles = out.shape[1] // WIDTH
    for entry in range(len(places)):
        i, j, k = places[entry, 0] * n_tiles, places[entry, 1] * n_tiles, places[entry, 2] * n_tiles
        for tile in range(n_tiles):
            product = load(left, j + tile) * load(right, k + tile)
            store(out, i + tile, load(out, i + tile) + product * factors[entry])


class Response:
    """The derivatives of the local energy with respect to coefficients, which `labels` tie."""

    def __init__(self, guide: GuidingFunction, labels: Indices) -> None:
        basis, self.n_labels = guide.basis, int(labels.max()) + 1
        self.first, self.second = a, b = guide.pairs[guide.pairs[:, 2] > 0, :2].T
        # Each monomial of a derivative, times a flow or an overlap, adds to the term it came from.
        once = basis.raised[: basis.counts[-3], b]
        twice = basis.factors[: len(once), b] * basis.factors[once, a] * (2 - (a == b))
        parts = (basis.raised, basis.factors, 0), (basis.raised[once, a], twice, guide.n_variables)
        places, factors = [], []
        for terms, counts, offset in parts:
            lower, weight = np.indices(terms.shape).reshape(2, -1)
            places.append(np.column_stack([labels[terms.ravel()], lower, weight + offset]))
            factors.append(-counts.ravel() / 2)
        self.places, self.factors = np.concatenate(places), np.concatenate(factors)

    def __call__(self, guide: GuidingFunction, y: Array) -> Array:
        """[labels, n]."""
        x, laplacians, gradients = guide.variables(y)
        drift = guide(y)[1].reshape(gradients.shape[1:])
        flows = laplacians + 2 * np.einsum("adn,dn->an", gradients, drift)
        overlaps = np.einsum("adn,bdn->abn", gradients, gradients)[self.first, self.second]
        found, weights = np.zeros((self.n_labels, y.shape[-1])), np.concatenate([flows, overlaps])
        _add_products(guide.basis.values(x), weights, self.places, self.factors, found)
        return found


def first_trial(distances: Distances, sample: Sample, orders: Indices) -> Trial:
    """A spring on each variable. It is crude, but it confines, which Newton's method needs."""
    r, labels, rounding = distances(sample.y)[0], orbits(orders), 0.0
    groups = [r[labels == label] for label in labels]
    is_rigid = all(group.std() < RIGID * group.mean() for group in groups)
    if is_rigid and len(sample.y) == 3:
        squares = np.linalg.det(sample.y.transpose(2, 0, 1)) ** 2
        if np.mean(squares**2) < TWO_SIDED * squares.mean() ** 2:
            rounding = ROUNDING * float(np.sqrt(squares.mean()))
            groups.append(np.sqrt(squares + rounding**2))
    centre, width = (np.array([of(group) for group in groups]) for of in (np.mean, np.std))
    terms = monomials(len(groups), 2).terms
    springs = np.array([len(term) == 2 and term[0] == term[1] for term in terms])
    return Trial(2, centre, width, -0.5 * springs, SATURATION * is_rigid, rounding)


def _solved(normal: Array, right: Array) -> Array:
    steadied = normal + np.diag(RIDGE * np.diag(normal) + 1e-300)
    return np.asarray(np.linalg.solve(steadied, right), float)


def matched_trial(distances: Distances, sample: Sample, orders: Indices) -> Trial:
    """The quadratic whose gradient is nearest to that of ln psi, the density of unguided walkers.

    Springs on the distances hardly hold an atom in a plane. From there, the least variance may be
    found with a psi that grows outward. This fit, by score matching, is linear.
    """
    trial = first_trial(distances, sample, orders)
    flat = GuidingFunction(distances, replace(trial, coefficients=0 * trial.coefficients))
    basis, labels = flat.basis, term_orbits(orders, len(trial.centre), 2)
    response = Response(flat, labels)
    # The slope of each tied term in each variable, as a sum of the monomials below it.
    slopes = np.eye(response.n_labels)[labels[basis.raised]] * basis.factors[..., None]
    normal, right = np.zeros((response.n_labels,) * 2), np.zeros(response.n_labels)
    for chunk in sample.chunks():
        x, _, gradients = flat.variables(y := sample.y[..., chunk])
        rows = gradients.transpose(2, 1, 0) @ np.tensordot(basis.values(x), slopes, (0, 0))
        rows = rows.reshape(-1, len(normal))
        normal += rows.T @ rows
        right += 2 * response(flat, y).sum(axis=1)
    return replace(trial, coefficients=_solved(normal, right)[labels])


def _local_energies(guide: GuidingFunction, sample: Sample) -> Array:
    return sample.energies + np.concatenate([guide(sample.y[..., c])[2] for c in sample.chunks()])


def _spread(energies: Array, weights: Array) -> float:
    mean = np.average(energies, weights=weights)
    return float(np.sqrt(np.average((energies - mean) ** 2, weights=weights)))


def fitted(
    distances: Distances, trial: Trial, sample: Sample, orders: Indices, degree: int
) -> Trial:
    """`trial`, raised to `degree` and improved by Gauss-Newton steps."""
    labels = term_orbits(orders, len(trial.centre), degree)
    padded = np.pad(trial.coefficients, (0, len(labels) - len(trial.coefficients)))
    trial = replace(trial, degree=degree, coefficients=padded)
    guide = GuidingFunction(distances, trial)
    response, energies = Response(guide, labels), _local_energies(guide, sample)
    spread = _spread(energies, sample.weights)
    for _ in range(MAX_ITERATIONS):
        residuals = energies - np.median(energies)
        normal, right = np.zeros((response.n_labels,) * 2), np.zeros(response.n_labels)
        for chunk in sample.chunks():
            rows = response(guide, sample.y[..., chunk])
            rows[0] = 1.0  # the constant term does nothing; its place goes to the energy
            root = np.sqrt(sample.weights[chunk])
            rows *= root
            normal += rows @ rows.T
            right -= rows @ (root * residuals[chunk])
        step = _solved(normal, right)
        step[0], before = 0.0, spread
        for length in STEP_LENGTHS:
            tried = replace(trial, coefficients=trial.coefficients + length * step[labels])
            found = _local_energies(its_guide := GuidingFunction(distances, tried), sample)
            if (new := _spread(found, sample.weights)) < spread:
                trial, guide, energies, spread = tried, its_guide, found, new
                break
        if spread > STALLED * before:
            break
    return trial
