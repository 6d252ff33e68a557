"""Temperatures as people type them, and as Python holds them."""

import math
import re
import unicodedata
from collections.abc import Iterable
from itertools import islice
from typing import Any

from pins_core.errors import InputError
from pins_core.units import parse_kelvin, split_quantity

ICE_POINT = 273.15  # K
HOTTEST = 50_000.0  # K: all is atoms there
MOST_ITEMS = 100_000  # no job takes more
UNIT = r"(?:°?\s*[KC]|kelvins?|(?:deg\s*)?c(?:elsius)?)"
_CELSIUS = re.compile(r"(°|deg)?c(elsius)?", re.IGNORECASE)
_GAP = re.compile(rf"(?<=\S)\s(?=:|{UNIT}\b)|(?<=[:°])\s", re.IGNORECASE)


def temperature_items(given: Any, comma_parts: bool = False) -> list[tuple[float, ...]]:
    """In kelvin: for each item, one temperature or the parts of a range "first:last:step".

    A comma that might mark decimals or thousands is refused, unless `comma_parts` is set and
    there is no range.
    """
    is_one = isinstance(given, str) or getattr(given, "ndim", None) == 0
    items = given if isinstance(given, Iterable) and not is_one else [given]
    if len(listed := list(islice(items, MOST_ITEMS + 1))) > MOST_ITEMS:
        raise InputError(f"At most {MOST_ITEMS} temperatures can be listed; use a larger step.")
    words = " ".join(str(each) for each in listed if each is not None)
    text = unicodedata.normalize("NFKC", words).replace("\N{MINUS SIGN}", "-")
    groups = _GAP.sub("", " ".join(text.split())).split()
    for group in () if comma_parts and ":" not in text else groups:
        _require_plain_commas(group.strip(","))
    written = [item.split(":") for group in groups for item in group.split(",") if item]
    bare = [item for item in written if not any(split_quantity(part)[1] for part in item)]
    if bare and any(_is_celsius(part) for item in written for part in item):
        raise InputError(
            f"Is {':'.join(bare[0])} in kelvin or in degrees Celsius? Give each temperature its "
            "unit, as in 25C 50C 1000K."
        )
    return list(map(_in_kelvin, written))


def _require_plain_commas(group: str) -> None:
    for left, right in re.findall(r"(?<![\d.])(?=(\d{1,9}),(\d{1,9})(?![\d.]))", group):
        is_alone = group.count(",") == 1
        decimals = is_alone and len(right) < 3
        thousands = len(right) == 3 and int(left + right) <= (HOTTEST if is_alone else 9999)
        if decimals or thousands or right.startswith("0"):
            raise InputError(
                f"The comma in {left},{right} may mark decimals or thousands. Write a number as "
                "298.15 or 1500, and put a space between two temperatures."
            )


def _is_celsius(text: str) -> bool:
    return bool(_CELSIUS.fullmatch(split_quantity(text)[1]))


def _in_kelvin(parts: list[str]) -> tuple[float, ...]:
    """A part of a range that has no unit takes that of the next part that has one."""
    if any(map(_is_celsius, parts)):
        units = [split_quantity(part)[1] for part in parts]
        if len(parts) > 1 and not units[1] and (units[0] or not _is_celsius(parts[-1])):
            raise InputError(f"Give both ends of {':'.join(parts)} their unit, as in 25C:1000K.")
        following = (next(filter(None, units[k:]), "") for k in range(len(parts)))
        parts = [x + unit * (not own) for x, own, unit in zip(parts, units, following, strict=True)]
    return tuple(_one(text, is_step=place == 2) for place, text in enumerate(parts))


def _one(text: str, is_step: bool) -> float:
    if re.fullmatch("°?F", split_quantity(text)[1], re.IGNORECASE):
        raise InputError(f"Give {text} in kelvin or in degrees Celsius, as in 298.15 or 25C.")
    if not _is_celsius(text):
        return parse_kelvin(text)
    kelvin = round(split_quantity(text)[0] + ICE_POINT * (not is_step), 9)
    if not 0 < kelvin < math.inf:
        raise InputError(f"A temperature must be a positive number of kelvin, not {text}.")
    return kelvin
