"""Physical constants (CODATA 2018), and units as people spell them. Inside, all is atomic units."""

import math
import re
import unicodedata
from collections.abc import Mapping

from pins_core.errors import InputError

ANGSTROM = 1 / 0.529177210903  # bohr
WAVENUMBER = 1 / 219474.6313632  # hartree
ELECTRONVOLT = 1 / 27.211386245988  # hartree
KILOJOULE_PER_MOLE = 1 / 2625.4996394799  # hartree
DALTON = 1822.888486209  # electron masses
BOLTZMANN = 3.1668115634556e-6  # hartree / K
GAS_CONSTANT = 8.31446261815324  # J / mol / K
STANDARD_TEMPERATURE = 298.15  # K, at which thermochemical tables state their values

LENGTHS = {"angstrom": ANGSTROM, "bohr": 1.0, "nm": 10 * ANGSTROM, "pm": ANGSTROM / 100}
USUAL_ENERGIES = {  # those that a surface is suspected of, if its own seems wrong
    "cm-1": WAVENUMBER,
    "hartree": 1.0,
    "eV": ELECTRONVOLT,
    "kcal/mol": 4.184 * KILOJOULE_PER_MOLE,
    "kJ/mol": KILOJOULE_PER_MOLE,
}
ENERGIES = USUAL_ENERGIES | {
    name[1:]: USUAL_ENERGIES[name] / 1000 for name in ("kcal/mol", "kJ/mol")
}
_SPELLINGS = {
    "angstrom": "a aa ang angs angstroms angstroem",
    "bohr": "bohrs a0 au",
    "cm-1": "1/cm /cm cm1 wavenumber wavenumbers invcm",
    "hartree": "hartrees eh ha au",
    "eV": "electronvolt electronvolts",
    "kcal/mol": "kcalmol-1 kcal/mole kcalpermol",
    "kJ/mol": "kjmol-1 kj/mole kjpermol",
    "cal/mol": "calmol-1 cal/mole calpermol",
    "J/mol": "jmol-1 j/mole jpermol",
}
_PARTS = {"": 1, "%": 100, "ppm": 10**6}
_PARTS |= dict.fromkeys(("\N{PER MILLE SIGN}", "permil", "permill", "permille"), 1000)
_SECONDS = {"": 1, "s": 1, "sec": 1, "m": 60, "min": 60, "h": 3600, "hr": 3600, "d": 86400}
# The number is atomic, or a long text that fails would take quadratic time.
_QUANTITY = re.compile(r"((?>[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?))([^\d,.].*|)")


def beta_of(temperature: float) -> float:
    """1 / kT in 1 / hartree, for a temperature in kelvin."""
    return 1 / (BOLTZMANN * temperature)


def _plain(unit: str) -> str:
    decomposed = unicodedata.normalize("NFKD", unit).replace("\N{MINUS SIGN}", "-").lower()
    return re.sub(r"[\s^*.{}()_\u0300-\u036f\u00b7]", "", decomposed)


def _unit_name(unit: object, known: Mapping[str, float], kind: str) -> str:
    for name in known:
        spellings = [name.lower(), *_SPELLINGS.get(name, "").split()]
        if isinstance(unit, str) and _plain(unit) in spellings:
            return name
    raise InputError(f"{unit!r} is not a unit of {kind}; use one of {', '.join(known)}.")


def length_unit(unit: object) -> str:
    """The key of LENGTHS that `unit` spells."""
    return _unit_name(unit, LENGTHS, "length")


def energy_unit(unit: object) -> str:
    """The key of ENERGIES that `unit` spells."""
    return _unit_name(unit, ENERGIES, "energy")


def split_quantity(text: object) -> tuple[float, str]:
    """The number and the unit in "6 angstrom". The number is NaN if there is none."""
    match = _QUANTITY.fullmatch(str(text).strip())
    return (float(match[1]), match[2].lstrip()) if match else (math.nan, "")


def parse_length(text: object, option: str) -> float:
    """A positive length with its unit, in bohr."""
    value, unit = split_quantity(text)
    bohr = value * LENGTHS[length_unit(unit)] if unit and value > 0 else math.nan
    if not 0 < bohr < math.inf:
        raise InputError(
            f'{option} needs a positive length with its unit, as in "6 angstrom" or "8 bohr", '
            f"not {text!r}."
        )
    return bohr


def parse_fraction(text: object, option: str) -> float:
    """A fraction given as 0.001, "0.1%" or "1permil"."""
    value, unit = split_quantity(text)
    if not math.isfinite(value) or _plain(unit) not in _PARTS:
        raise InputError(f"{option} needs a value such as 0.1%, 1permil or 0.001, not {text!r}.")
    return value / _PARTS[_plain(unit)]


def parse_duration(text: object, option: str) -> float:
    """Seconds, from 90, "10m", "2h" or "01:30:00"."""
    value, unit = split_quantity(text)
    seconds = value * _SECONDS.get(unit.lower(), math.nan)
    if clock := re.fullmatch(r"(\d+):(\d\d):(\d\d)", str(text)):
        seconds = float(clock[1]) * 3600 + int(clock[2]) * 60 + int(clock[3])
    if not 0 < seconds < math.inf:
        raise InputError(f"{option} needs a duration such as 90s, 10m or 2h, not {text!r}.")
    return seconds


def parse_kelvin(text: object) -> float:
    """A temperature, or a step between two."""
    value, unit = split_quantity(text)
    if not 0 < value < math.inf or _plain(unit) not in ("", "k", "°k", "kelvin", "kelvins"):
        raise InputError(f"A temperature must be a positive number of kelvin, not {text}.")
    return value
