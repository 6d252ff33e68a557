"""The keys of a surface file. Every complaint comes with a line to write."""

import difflib
import json
import math
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

from pins_core import Angle, AngleSum, Distance, Domain, InputError

FORMAT = 1
MISSPELT = 0.7  # the likeness from which a word is taken for a key: a slip or two, not a guess


def _is_text(value: object) -> bool:
    return isinstance(value, str) and bool(value.strip()) and "\0" not in value


def _is_whole(value: object) -> bool:
    return type(value) is int


def _is_real(value: Any) -> bool:
    return type(value) in (int, float) and math.isfinite(value)


def _list_of(is_item: Callable[[Any], bool]) -> Callable[[Any], bool]:
    return lambda value: isinstance(value, list) and bool(value) and all(map(is_item, value))


def _is_texts(value: object) -> bool:
    return _is_text(value) or _list_of(_is_text)(value)


def _is_point(value: Any) -> bool:
    return _list_of(_is_real)(value) and len(value) == 3


def _is_levels(value: object) -> bool:
    return isinstance(value, dict) and all(_is_real(e) and e > 0 for e in value.values())


@dataclass(frozen=True)
class Key:
    example: str
    is_valid: Callable[[Any], bool]
    meaning: str


def _flag(example: str) -> Key:
    return Key(example, lambda value: isinstance(value, bool), "true or false")


def _energy(example: str) -> Key:
    return Key(example, _is_real, "a number without quotes, in energy_unit")


POTENTIAL_KEYS = {
    "name": Key('"ozone"', _is_text, "text"),
    "atoms": Key('["O", "H", "H"]', _list_of(_is_text), "a list with one entry for each atom"),
    "length_unit": Key('"angstrom"', _is_text, '"angstrom" or "bohr"'),
    "energy_unit": Key('"cm-1"', _is_text, '"cm-1", "hartree", "eV", "kcal/mol" or "kJ/mol"'),
    "masses": Key("[15.9949, 1.0078, 1.0078]", _list_of(_is_real), "a list of numbers"),
    "nuclear_masses": _flag("true"),
    "zero_point_energy": _energy("1443.5"),
    "zero_point_error": _energy("0.5"),
    "dissociation_energy": _energy("11104.3"),
    "tunnelling_splitting": Key(
        "0.793",
        lambda value: _is_real(value) or _is_levels(value),
        "a number in energy_unit, or a table of them by isotopologue",
    ),
    "charge": Key("1", _is_whole, "a whole number"),
    "electronic_degeneracy": Key("2", _is_whole, "a whole number"),
    "electronic_levels": Key(
        '[[2, 0], [2, "119.8 cm-1"]]', _list_of(bool), "a list of [degeneracy, energy]"
    ),
    "bonds": Key("[[1, 2], [1, 3]]", _list_of(_list_of(_is_whole)), "a list of pairs of atoms"),
    "geometry": Key("[[0, 0, 0], [1.27, 0, 0]]", _list_of(_is_point), "a list of [x, y, z]"),
    "isotopologues": Key("{ D2O = 3389.9 }", _is_levels, "a table of zero-point energies"),
    "thread_safe": _flag("false"),
    "citation": Key('"A. Author, Journal 1, 23 (2001)"', _is_text, "text"),
}
KEYS = POTENTIAL_KEYS | {
    "format": Key(str(FORMAT), _is_whole, "a whole number"),
    "source": Key('"pot.f90"', _is_texts, "the name of a file, or a list of them"),
    "data": Key('["coefficients.dat"]', _is_texts, "the name of a file, or a list of them"),
    "function": Key('"pot"', _is_text, "the name of the routine that gives the energy"),
    "gradient": Key('"grad"', _is_text, "the name of the routine that gives the gradient"),
    "multiplicity": Key("2", lambda value: _is_whole(value) and value > 0, "2 S + 1"),
    "init": Key('"prepot"', _is_text, "the name of a routine"),
    "convention": Key('"cartesian"', _is_text, "the name of a calling convention"),
    "domain": Key(
        "{ distance = [{ atoms = [1, 2], max = 2.2 }] }",
        lambda value: isinstance(value, dict),
        "a table of limits",
    ),
}
# Slips that likeness of spelling does not reveal.
_SYNONYMS = {
    "zero_point_energy": "zpe e0 zero_point",
    "electronic_degeneracy": "degeneracy",
    "electronic_levels": "levels states",
    "tunnelling_splitting": "splitting tunneling tunnelling inversion_splitting",
    "function": "subroutine routine entry symbol",
    "source": "file src",
    "atoms": "elements symbols nuclei",
    "geometry": "xyz equilibrium",
    "citation": "reference",
    "distance": "bond bonds",
    "gradient": "grad derivative derivatives",
}
_LIMITS: dict[str, tuple[Any, str, Callable[[Any], bool], str]] = {
    "distance": (Distance, "atoms", _list_of(_is_whole), "[1, 2], min = 0.9, max = 2.2"),
    "angle": (Angle, "atoms", _list_of(_is_whole), "[2, 1, 3], min = 60"),
    "angle_sum": (
        AngleSum,
        "angles",
        _list_of(_list_of(_is_whole)),
        "[[2, 1, 3], [2, 1, 4], [3, 1, 4]], min = 165",
    ),
}


def line(key: str, value: Any) -> str:
    """A line of TOML."""

    def literal(value: Any) -> str:
        if isinstance(value, dict):
            return f"{{ {', '.join(line(*item) for item in value.items())} }}"
        if isinstance(value, list):
            return f"[{', '.join(map(literal, value))}]"
        return json.dumps(value, default=str, ensure_ascii=False)

    return f"{key} = {literal(value)}"


def normalized(table: Mapping[str, Any]) -> dict[str, Any]:
    """With keys in lower case, and underscores for hyphens."""
    found: dict[str, Any] = {}
    for written, value in table.items():
        key = re.sub(r"[- ]", "_", written.strip().lower())
        if key in found:
            raise InputError(f"{key} is given twice; delete one of its lines.")
        found[key] = value
    return found


def refuse_unknown(table: Mapping[str, Any], known: Collection[str]) -> None:
    for key, value in table.items():
        if key in known:
            continue
        if key in _LIMITS and "domain" in known:
            raise InputError(f"{key} limits the domain. Write the line [domain] above it.")
        near = [name for name, words in _SYNONYMS.items() if key in words.split() and name in known]
        if near := near or difflib.get_close_matches(key, known, n=1, cutoff=MISSPELT):
            raise InputError(f"{key!r} is not a key. Write: {line(near[0], value)}")
        raise InputError(f"{key!r} is not a key here. Delete it, or use {', '.join(known)}.")


def check_format(table: Mapping[str, Any]) -> None:
    version = table.get("format", FORMAT)
    if _is_whole(version) and version > FORMAT:
        raise InputError(f"format {version} is newer than this PINS reads ({FORMAT}); upgrade it.")
    if version != FORMAT:
        raise InputError(f"{line('format', version)} is no format. Write: format = {FORMAT}")


def suggestion(name: str) -> str:
    return f"Write, for example: {name} = {KEYS[name].example}"


def check_types(table: Mapping[str, Any]) -> None:
    for name, key in KEYS.items():
        if name in table and not key.is_valid(table[name]):
            given = line(name, table[name])
            raise InputError(f"{given} is wrong: {name} must be {key.meaning}. {suggestion(name)}")


def missing(name: str) -> InputError:
    return InputError(f"{name} is missing: {KEYS[name].meaning}. {suggestion(name)}")


def refuse_strays(domain: Mapping[str, Any], known: Collection[str]) -> None:
    """TOML puts every line that follows [domain] into that table."""
    for key, value in normalized(domain).items():
        if key in known:
            raise InputError(f"Move this line above [domain]: {line(key, value)}")


def parse_domain(table: Mapping[str, Any]) -> Domain:
    table = normalized(table)
    refuse_unknown(table, _LIMITS)
    listed = {kind: rows if isinstance(rows, list) else [rows] for kind, rows in table.items()}
    return Domain(**{kind: [_limit(kind, row) for row in rows] for kind, rows in listed.items()})


def _limit(kind: str, row: Any) -> Any:
    build, subject, is_subject, example = _LIMITS[kind]
    fields = normalized(row) if isinstance(row, dict) else {}
    refuse_unknown(fields, (subject, "min", "max"))
    bounds = [value for key, value in fields.items() if key != subject]
    is_bounded = bounds and all(_is_real(bound) or bound == math.inf for bound in bounds)
    if not (is_bounded and is_subject(fields.get(subject))):
        raise InputError(
            f"{line(kind, [row])} is wrong: a limit needs {subject}, and min or max as a number. "
            f"Write, for example: {kind} = [{{ {subject} = {example} }}]"
        )
    return build(**fields)
