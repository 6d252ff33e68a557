"""The Partridge-Schwenke surface as MB-pol uses it for one molecule, in angstrom and cm-1."""

import tomllib
from collections.abc import Sequence
from importlib.resources import files
from typing import Any

from pins_core import Distance, Domain, Potential
from pins_core.formula import Formula, cosine, distance, exp, polynomial

FIT = tomllib.loads((files(__package__) / "coefficients.toml").read_text())


def morse(r: Any) -> Any:
    fit = FIT["oh_morse"]
    decay = exp(-fit["range"] * (r - fit["r0"]))
    return fit["depth"] * decay * (decay - 2)


def three_body(r1: Any, r2: Any, cos_theta: Any) -> Any:
    fit = FIT["three_body"]
    mixing = [FIT["mixing"][column] for column in fit["columns"][3:]]
    (*_, constant), *terms = (
        (i, j, k, sum(factor * part for factor, part in zip(mixing, parts, strict=True)))
        for i, j, k, *parts in fit["terms"]
    )
    x1, x2 = r1 * (1 / fit["r_ref"]) - 1, r2 * (1 / fit["r_ref"]) - 1
    total = 0.0
    # One series in the angle serves both x1^i x2^j and its mirror term.
    for i, j in sorted({term[:2] for term in terms}):
        bend = [term[2:] for term in terms if term[:2] == (i, j)]
        stretch = x1**i * x2**j + x1**j * x2**i
        total += stretch * polynomial([cos_theta - fit["cos_theta_ref"]], bend)
    return 2 * constant + total * exp(-fit["damping"] * fit["r_ref"] ** 2 * (x1**2 + x2**2))


def energy(atoms: Sequence[Any]) -> Any:
    oxygen, first, second = atoms
    r1, r2, fit = distance(oxygen, first), distance(oxygen, second), FIT["hh_repulsion"]
    repulsion = fit["value_at_1_angstrom"] * exp(-fit["decay"] * (distance(first, second) - 1))
    pairs = FIT["mixing"]["ab_initio"] * (morse(r1) + morse(r2) + repulsion)
    return pairs + three_body(r1, r2, cosine(first, oxygen, second)) + FIT["mbpol"]["energy_offset"]


def potential() -> Potential:
    zero_point_energies = {
        "1H2-16O": 4638.389,
        "1H-2H-16O": 4022.859,
        "2H-1H-16O": 4022.859,
        "2H2-16O": 3389.914,
        "1H2-18O": 4623.442,
    }
    return Potential(
        name="h2o",
        atoms=("16O", "1H", "1H"),
        masses=(15.990526, 1.0072765, 1.0072765),
        nuclear_masses=True,
        energy=Formula(energy, n_atoms=3),
        length_unit="angstrom",
        energy_unit="cm-1",
        # The fit has a false well at a bond length of 2.55.
        domain=Domain(distance=[Distance((1, hydrogen), max=2.2) for hydrogen in (2, 3)]),
        zero_point_energy=zero_point_energies["1H2-16O"],
        isotopologues=zero_point_energies,
        citation="H. Partridge, D. W. Schwenke, J. Chem. Phys. 106, 4618 (1997)",
    )
