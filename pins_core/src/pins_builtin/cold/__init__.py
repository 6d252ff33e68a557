"""The cold end: an effective rotor or exact levels, the exchange of nuclei, and spin isomers."""

from contextlib import suppress
from fractions import Fraction
from typing import Any

from pins_core import Component, InputError, provides
from pins_core.api import Option

NAMES = ("ortho", "meta", "para")
MAX_SPIN, MAX_LENGTH = 100, 8  # beyond 20 nuclei of any kind; characters that write it


def _parse(given: object) -> str:
    text = str(given).strip().lower()
    if text in NAMES:
        return text
    with suppress(ValueError, ZeroDivisionError):
        spin = Fraction(text if len(text) <= MAX_LENGTH and "e" not in text else "")
        if 0 <= spin <= MAX_SPIN and spin.denominator <= 2:
            return str(spin)
    raise InputError(
        f"--spin-isomer is ortho, para, meta or a total nuclear spin such as 3/2, not {given!r}."
    )


def _implies(settings: Any, potential: Any) -> dict[str, Any]:
    if "spin_isomer" in settings.options and (settings.spin == "none" or settings.beads):
        other = "--beads" if settings.beads else "--spin none"
        raise InputError(
            f"{other} gives Q without the exchange of nuclei; leave it or --spin-isomer out."
        )
    return {}


pins_options = provides(
    Component(
        "spin_isomer",
        Option("NAME", _parse, ("run", "table"), implies=_implies),
        "Only the ortho, para or meta part of Q, or that of a total nuclear spin such as 3/2.",
    )
)
pins_cold_ends = provides(Component("rotor", ".planning:RotorEnd", "An effective rotor, or levels"))
pins_records = provides(
    Component("cold.rotor_constants", ".constants:RotorConstants"),
    Component("cold.inversion_path", ".tunnelling:Path"),
)
