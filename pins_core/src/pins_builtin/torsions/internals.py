"""Valence coordinates, more than enough to fix a shape, with their gradients and Laplacians.

In them a molecule's force constants hardly change as its torsions turn.
"""

import math
from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from pins_builtin.torsions import geometry
from pins_builtin.torsions.z_matrix import Motion
from pins_core.api import Array, Indices, Jacobi, helper, lean_kernel

if TYPE_CHECKING:
    from pins_builtin.torsions.skeleton import Skeleton

# A straight bend has three: 1 + its cosine, and its components towards and across a fourth atom.
# The gradient of those two leaves out how that atom turns them, which is nothing at the well.
BOND, BEND, STRAIGHT, TOWARDS, ACROSS, DIHEDRAL = range(6)
# A stretch counts as (1 - exp(-DECAY stretch)) / DECAY, per bohr. With a third of a usual Morse
# exponent, a cubic in that is nearly the logarithm of the Morse ground state.
DECAY = 0.36
REDUNDANT = 1e-5  # of the largest singular value: the coordinates' noise, at a rotation
Vector = tuple[float, float, float]


@helper
def _between(xyz: Any, start: int, end: int) -> Vector:
    return xyz[end, 0] - xyz[start, 0], xyz[end, 1] - xyz[start, 1], xyz[end, 2] - xyz[start, 2]


@helper
def _dot(u: Vector, v: Vector) -> float:
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2]


@helper
def _cross(u: Vector, v: Vector) -> Vector:
    return u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]


@helper
def _sum(a: float, u: Vector, b: float, v: Vector) -> Vector:
    return a * u[0] + b * v[0], a * u[1] + b * v[1], a * u[2] + b * v[2]


@helper
def _unit(u: Vector) -> tuple[Vector, float]:
    length = math.sqrt(_dot(u, u)) + 1e-100
    return (u[0] / length, u[1] / length, u[2] / length), length


@helper
def _pull(gradient: Any, start: int, end: int, factor: float, slope: Vector) -> None:
    """Add the gradient with respect to the vector from one atom to another."""
    for i in range(3):
        gradient[end, i] += factor * slope[i]
        gradient[start, i] -= factor * slope[i]


@lean_kernel
def _evaluate(
    xyz: Array,
    terms: Indices,
    numbers: Array,
    mobility: Array,
    values: Array,
    gradients: Array,
    laplacians: Array,
) -> None:
    for point in range(len(xyz)):
        x, lead = xyz[point], 0.0
        for term in range(len(terms)):
            row, kind, a, b = terms[term, 0], terms[term, 1], terms[term, 2], terms[term, 3]
            c, d, gradient = terms[term, 4], terms[term, 5], gradients[point, row]
            u, r_u = _unit(_between(x, b, a))
            if kind == BOND:
                slope = math.exp(DECAY * (numbers[term, 1] - r_u))
                values[point, row] = (1 - slope) / DECAY
                laplacians[point, row] = slope * (mobility[a] + mobility[b]) * (2 / r_u - DECAY)
                _pull(gradient, b, a, slope, u)
                continue
            v, r_v = _unit(_between(x, b, c))
            cosine = _dot(u, v)
            if kind == DIHEDRAL:  # its Laplacian is zero
                w, r_w = _unit(_between(x, c, d))
                (near, sine_u), (far, sine_w) = _unit(_cross(v, u)), _unit(_cross(v, w))
                angle = math.atan2(_dot(_cross(near, far), v), _dot(near, far)) - numbers[term, 1]
                if term == 0 or terms[term - 1, 0] != row:  # the others of a row stay near it
                    lead = (angle + math.pi) % (2 * math.pi) - math.pi
                weight = numbers[term, 0]
                values[point, row] += weight * (
                    lead + (angle - lead + math.pi) % (2 * math.pi) - math.pi
                )
                _pull(gradient, b, a, -weight / (r_u * sine_u), near)
                _pull(gradient, c, d, weight / (r_w * sine_w), far)
                _pull(
                    gradient,
                    b,
                    c,
                    weight / r_v,
                    _sum(cosine / sine_u, near, -_dot(v, w) / sine_w, far),
                )
            elif kind >= TOWARDS:
                side = _unit(_cross(v, _between(x, b, d)))[0]
                side = _cross(side, v) if kind == TOWARDS else side
                values[point, row] = _dot(u, side)
                _pull(gradient, b, a, 1 / r_u, _sum(1.0, side, -_dot(u, side), u))
                _pull(gradient, b, c, 1 / r_v, side)
            else:
                own = (mobility[a] + mobility[b]) / r_u**2 + (mobility[c] + mobility[b]) / r_v**2
                shared = mobility[b] / (r_u * r_v)
                value, factor = 1 + cosine, 1.0
                laplacian = 2 * shared * (1 + cosine**2) - 2 * cosine * own
                if kind == BEND:
                    sine = math.sqrt(max(1 - cosine**2, 1e-12))
                    value, factor = math.atan2(sine, cosine), -1 / sine
                    laplacian = factor * (laplacian + cosine * (own - 2 * cosine * shared))
                values[point, row], laplacians[point, row] = value, laplacian
                _pull(gradient, b, a, factor / r_u, _sum(1.0, v, -cosine, u))
                _pull(gradient, b, c, factor / r_v, _sum(1.0, u, -cosine, v))


def _twists(skeleton: "Skeleton") -> list[tuple[list[int], list[tuple[list[int], float]]]]:
    """For each axis its chain, and all its dihedrals, which count by the masses that they turn."""
    bulk = [skeleton.masses[[atom, *near]].sum() for atom, near in enumerate(skeleton.neighbours)]
    twists = []
    for axis in skeleton.axes:
        first, second = axis.ends
        pairs = [(a, d) for a, d in product(*axis.sides) if a != d]
        sizes = [
            (bulk[a] - skeleton.masses[first]) * (bulk[d] - skeleton.masses[second])
            for a, d in pairs
        ]
        chains = [[a, first, second, d] for a, d in pairs]
        if pairs:
            twists.append(
                (axis.chain, list(zip(chains, np.divide(sizes, sum(sizes)), strict=True)))
            )
    return twists


@dataclass(frozen=True)
class Internals:
    """First come the `n_light` bonds of hydrogens, and last the `n_torsions` loose torsions.

    terms: rows of the coordinate that each adds to, its kind, and four atoms.
    numbers: rows of a term's weight, and a bond's or a dihedral's value at the skeleton's well.
    """

    terms: Indices
    numbers: Array
    n_light: int
    n_torsions: int

    @classmethod
    def of(cls, skeleton: "Skeleton", motions: list[Motion]) -> "Internals":
        xyz, is_light = (
            skeleton.xyz,
            [
                atom.element == "H" and len(near) == 1
                for atom, near in zip(skeleton.nuclides, skeleton.neighbours, strict=True)
            ],
        )
        bonds = sorted(skeleton.bonds.tolist(), key=lambda bond: not any(is_light[k] for k in bond))
        rows = [(BOND, [([a, b, b, b], 1.0)]) for a, b in bonds]
        for a, b, c in skeleton.bends:
            kinds, reach = [BEND], np.linalg.norm(xyz - xyz[b], axis=1) + 1e-9
            aside = np.linalg.norm(np.cross(xyz - xyz[b], geometry.directions(xyz, b, c)), axis=1)
            if b in skeleton.linear:
                kinds = [STRAIGHT, TOWARDS, ACROSS]
            rows += [(kind, [([a, b, c, int((aside / reach).argmax())], 1.0)]) for kind in kinds]
        for centre in skeleton.flat:
            turns = [np.roll(skeleton.neighbours[centre], k).tolist() for k in range(3)]
            rows.append((DIHEDRAL, [([a, b, centre, d], 1 / 3) for a, b, d in turns]))
        twists, loose = _twists(skeleton), [m.chain for m in motions if not m.is_inversion]
        rows += [(DIHEDRAL, parts) for chain, parts in twists if chain not in loose]
        rows += [(DIHEDRAL, parts) for each in loose for chain, parts in twists if chain == each]
        terms = np.array(
            [[k, kind, *chain] for k, (kind, parts) in enumerate(rows) for chain, _ in parts]
        )
        weights = [weight for _, parts in rows for _, weight in parts]
        lengths, dihedrals = (
            geometry.lengths(xyz, terms[:, 2:]),
            geometry.dihedrals(xyz, terms[:, 2:]),
        )
        numbers = np.column_stack([weights, np.where(terms[:, 1] == BOND, lengths, dihedrals)])
        return cls(terms, numbers, sum(is_light), len(loose))

    @property
    def size(self) -> int:
        return int(self.terms[-1, 0]) + 1

    @property
    def n_stiff(self) -> int:
        return self.size - self.n_torsions

    @property
    def leading(self) -> Indices:
        """The kind and the atoms of each coordinate's first term."""
        return self.terms[np.unique(self.terms[:, 0], return_index=True)[1], 1:]

    def evaluate(self, xyz: Array, masses: Array) -> tuple[Array, Array, Array]:
        """Values [n, size], gradients [n, size, atoms, 3], and Laplacians weighted by 1 / mass."""
        values, laplacians = np.zeros((2, len(xyz), self.size))
        gradients = np.zeros((len(xyz), self.size, *xyz.shape[1:]))
        arrays = (self.terms, self.numbers, 1 / masses, values, gradients, laplacians)
        _evaluate(np.ascontiguousarray(xyz), *arrays)
        return values, gradients, laplacians

    def constants(
        self, jacobi: Jacobi, y: Array, form: Array, images: tuple[Indices, Array]
    ) -> Array:
        """A quadratic form at y in these coordinates, with the torsions held.

        It is averaged over the `images` of y, and so suits each well of a symmetric rotor.
        """
        (orders, signs), to_y = images, np.kron(jacobi.forward, np.eye(3))
        xyz = signs[:, None, None] * jacobi.to_cartesian(y)[orders]
        places = (3 * orders[:, :, None] + np.arange(3)).reshape(len(orders), -1)
        cartesian = (to_y.T @ form @ to_y)[places[:, :, None], places[:, None]]
        wilson = self.evaluate(xyz, jacobi.masses)[1].reshape(len(xyz), self.size, -1)
        wilson[:, self.leading[:, 0] == STRAIGHT] = 0  # it has no slope at the well
        inverse = np.linalg.pinv(wilson, rcond=REDUNDANT)
        inverse[:, :, self.n_stiff :] = 0
        return np.asarray((inverse.transpose(0, 2, 1) @ cartesian @ inverse).mean(axis=0))
