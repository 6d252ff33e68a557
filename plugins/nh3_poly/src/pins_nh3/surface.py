"""NH3-Y2010, the surface of the BYTe line list, in angstrom and cm-1."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pins_core import Angle, AngleSum, Distance, Domain, Potential
from pins_core.formula import Formula, angle, distance, exp, polynomial, read_terms, sin

BOND, BOND_ANGLE, MORSE_RANGE = 1.01092848, math.radians(106.7468338), 2.15
ANGLES = ((3, 1, 4), (2, 1, 4), (2, 1, 3))  # each faces the bond of the same index
TERMS = read_terms(Path(__file__).with_name("coefficients.csv"))


def energy(atoms: Sequence[Any]) -> Any:
    stretches = [1 - exp(-MORSE_RANGE * (distance(atoms[0], h) - BOND)) for h in atoms[1:]]
    a1, a2, a3 = (angle(*(atoms[number - 1] for number in triple)) for triple in ANGLES)
    bends = [(2 * a1 - a2 - a3) * 6**-0.5, (a2 - a3) * 2**-0.5]
    umbrella = 2 / math.sqrt(3) * (math.sin(BOND_ANGLE / 2) - sin((a1 + a2 + a3) * (1 / 6)))
    return polynomial([*stretches, *bends, umbrella], TERMS)


def potential() -> Potential:
    return Potential(
        name="nh3",
        atoms=("14N", "1H", "1H", "1H"),
        masses=(14.003074, 1.007825035, 1.007825035, 1.007825035),
        energy=Formula(energy, n_atoms=4),
        length_unit="angstrom",
        energy_unit="cm-1",
        # The polynomial has holes beyond these walls, whose lowest point is at 23561.
        domain=Domain(
            distance=[Distance((1, hydrogen), min=0.6, max=3.0) for hydrogen in (2, 3, 4)],
            angle=[Angle(triple, min=32.6) for triple in ANGLES],
            angle_sum=[AngleSum(ANGLES, min=165)],
        ),
        zero_point_energy=7430.28,
        isotopologues={"15N-1H3": 7414.07, "14N-2H3": 5452.3},
        # From measured spectra, as in the Cologne Database for Molecular Spectroscopy (CDMS).
        tunnelling_splitting={
            "14N-1H3": 0.7934,
            "15N-1H3": 0.7577,
            "14N-1H2-2H": 0.4059,
            "14N-1H-2H2": 0.1707,
            "14N-2H3": 0.0531,
        },
        citation="S. N. Yurchenko, R. J. Barber, J. Tennyson, W. Thiel, P. Jensen, "
        "J. Mol. Spectrosc. 268, 123 (2011)",
    )
