"""The CBS-F12-HL surface of methane, in angstrom and cm-1."""

from collections.abc import Sequence
from itertools import combinations
from pathlib import Path
from typing import Any

from pins_core import Angle, AngleSum, Distance, Domain, Potential
from pins_core.formula import Formula, angle, distance, exp, polynomial, read_terms

BOND, MORSE_RANGE = 1.0859431, 1.845
HYDROGENS = (2, 3, 4, 5)
ANGLES = tuple((first, 1, last) for first, last in combinations(HYDROGENS, 2))
TERMS = read_terms(Path(__file__).with_name("coefficients.csv"))


def energy(atoms: Sequence[Any]) -> Any:
    stretches = [1 - exp(-MORSE_RANGE * (distance(atoms[0], h) - BOND)) for h in atoms[1:]]
    a12, a13, a14, a23, a24, a34 = (angle(*(atoms[k - 1] for k in triple)) for triple in ANGLES)
    e_bends = [
        (2 * (a12 + a34) - a13 - a14 - a23 - a24) * 12**-0.5,
        (a13 + a24 - a14 - a23) * 0.5,
    ]
    t2_bends = [(a24 - a13) * 2**-0.5, (a23 - a14) * 2**-0.5, (a34 - a12) * 2**-0.5]
    return polynomial([*stretches, *e_bends, *t2_bends], TERMS)


def potential() -> Potential:
    return Potential(
        name="ch4",
        atoms=("12C", "1H", "1H", "1H", "1H"),
        masses=(12.0, *[1.007825035] * 4),
        energy=Formula(energy, n_atoms=5),
        length_unit="angstrom",
        energy_unit="cm-1",
        # A false well, as deep as the true one, lies beyond these walls. Their lowest point is
        # at 14465, so hot results depend on them.
        domain=Domain(
            distance=[Distance((1, hydrogen), min=0.65, max=2.5) for hydrogen in HYDROGENS],
            angle=[Angle(triple, min=40) for triple in ANGLES],
            angle_sum=[AngleSum(ANGLES, min=575)],
        ),
        zero_point_energy=9706.1,
        zero_point_error=0.5,
        citation="A. Owens, S. N. Yurchenko, A. Yachmenev, J. Tennyson, W. Thiel, "
        "J. Chem. Phys. 145, 104305 (2016)",
    )
