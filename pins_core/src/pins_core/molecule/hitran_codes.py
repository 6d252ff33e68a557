"""HITRAN's short names of isotopologues, such as 161: the last digit of each mass number."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import product

MOST_DIGITS = 6  # HITRAN's longest codes have four
Isotope = tuple[str, int]  # the element and the mass number


def decoded(code: str, elements: Sequence[str], abundances: Mapping[Isotope, float]) -> str | None:
    """The name that `code` abbreviates for a molecule of these `elements`, if there is one.

    One digit may stand for several like atoms, as in 211 for methane. Of several readings, HITRAN
    lists the most abundant.
    """
    if not 1 < len(code) <= min(len(elements), MOST_DIGITS):
        return None
    counts, readings = Counter(elements), {}
    for written in product(*([x for x in abundances if x[1] % 10 == int(d)] for d in code)):
        named = Counter(element for element, _ in written)
        if named.keys() == counts.keys() and named <= counts:
            commonest = {x[0]: x for x in sorted(written, key=abundances.__getitem__)}
            atoms = (*written, *(commonest[element] for element in (counts - named).elements()))
            readings[atoms] = math.prod(abundances[atom] for atom in atoms)
    if not readings:
        return None
    atoms = max(readings, key=readings.__getitem__)
    # The digits follow the bonds, which tells 686 from 668; but not where some are left out.
    heavy = {atom for atom in atoms if atom[0] != "H"}
    if len(code) == len(atoms) and len(heavy) > len({element for element, _ in heavy}):
        return "-".join(f"{number}{element}" for element, number in atoms)
    return "-".join(f"{a}{element}{n}" for (element, a), n in sorted(Counter(atoms).items()))
