"""The order in which chemists write the elements of a formula."""

from collections import Counter
from collections.abc import Iterable

import periodictable

# Metals and noble gases lead; then these (IUPAC, Nomenclature of Inorganic Chemistry, 1970).
_SEQUENCE = "B Ge Si C Sb As P N H Te Se S At I Br Cl O F"
_CARBON_SEQUENCE = "B Si C H N P O S Se F Cl Br I"  # as in CH3Cl and COF2
# Molecules that the line lists name otherwise.
_CUSTOMARY = """
    O-H S-H Se-H Te-H H-S-O H-C-N H-C-P H-C-O H-C-S H-H-C-O H-H-C-S O-C-S O-C-Se H-N-C-O
    H-C-C-C-N H-N-O H-N-O-O H-N-O-O-O H-O-F H-O-Cl H-O-Br H-O-I H-B-O
"""


def element_order(symbols: Iterable[str]) -> list[str]:
    """Each element once. The order of `symbols` does not count."""
    counts = Counter(symbols)
    for name in _CUSTOMARY.split():
        if Counter(name.split("-")) == counts:
            return list(dict.fromkeys(name.split("-")))
    sequence = _SEQUENCE.split()
    if "C" in counts and counts.keys() <= set(_CARBON_SEQUENCE.split()):
        sequence = _CARBON_SEQUENCE.split()
    metals = sorted(counts.keys() - sequence, key=lambda s: periodictable.elements.symbol(s).number)
    others = [symbol for symbol in sequence if symbol in counts]
    is_hydroxide = metals and others == ["H", "O"] and counts["H"] == counts["O"]
    return metals + (others[::-1] if is_hydroxide else others)
