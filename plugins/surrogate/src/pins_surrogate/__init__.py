"""Registers the stand-in for costly surfaces: its integrand, its option and its records."""

from typing import Any

from pins_core import Component, InputError, provides
from pins_core.api import Option

NAME, DEFAULT_ERROR = "surrogate", 0.01
_CHOICES = {"auto": "auto", "on": "on", "off": "off", "true": "on", "false": "off"}


def _parse(given: object) -> str:
    if (choice := _CHOICES.get(str(given).strip().lower())) is None:
        raise InputError(f"--surrogate is one of auto, on, off, not {given!r}.")
    return choice


def _implies(settings: Any, potential: Any) -> dict[str, Any]:
    choice, integrand = settings.options.get(NAME, "auto"), settings.integrand
    is_chosen = str(getattr(integrand, "name", integrand)).lower() == NAME
    if choice == "off":
        return {"integrand": None} if is_chosen else {}
    if not (choice == "on" or is_chosen or potential.engine):
        return {}
    if integrand is not None and not is_chosen:
        raise InputError(
            "A stand-in is an integrand; leave --integrand out, or add --surrogate off."
        )
    for name, usual in (("estimator", "partition"), ("states", "confined")):
        if str(getattr(settings, name) or usual).lower() != usual:
            raise InputError(
                f"A stand-in works with --{name} {usual} alone. Use that, or --surrogate off."
                + " `pins table` gives Cp, S and H." * (name == "estimator")
            )
    implied = {"integrand": integrand or NAME, "states": "confined"}
    is_aimless = settings.error is None and not settings.fixed_effort
    return implied | ({"error": DEFAULT_ERROR} if is_aimless else {})


_OPTION = Option(
    "auto|on|off",
    _parse,
    implies=_implies,
    when_slow="With --surrogate on, a few thousand calls would do.",
)
pins_options = provides(
    Component(NAME, _OPTION, "Integrate a fitted stand-in, and correct it.  [on for engines]")
)
pins_integrands = provides(Component(NAME, ".calculation:Surrogate", "A corrected stand-in"))
pins_records = provides(
    Component("surrogate.stand_in", ".model.stand_in:StandIn"),
    Component("surrogate.valence", ".model.valence:Valence"),
)
