"""Reads the text files that users write, however their editor saved them."""

import codecs
import math
import os
import re
import sys
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

from pins_core.errors import InputError

MAX_BYTES = 2**26  # far more than anyone types, so a larger file is the wrong one
MAX_DEPTH = 32  # of lists and tables in one another: no file needs ten, and Python's stack ends
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A).*")  # but not a spreadsheet's #DIV/0!
_CURES = {  # by Unicode's category of a character
    "Zs": "type a plain space in its place",
    "Cf": "it is invisible, so type the line anew",
    **dict.fromkeys(("Pi", "Pf"), 'type a straight " in its place'),
    **dict.fromkeys(("Pd", "Sm"), "type a plain sign in its place"),
}


def _encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" in data[:2]:  # UTF-16 without a mark
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def read_text(path: str | os.PathLike[str], numbers: bool = False) -> str:
    """The text, with Unix line ends and no byte-order mark.

    A file of `numbers` may be in a Windows code page, since they all write digits alike.
    """
    try:
        with Path(path).open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    except ValueError as error:
        raise InputError(f"No file can have the name {str(path)!a}. Check the path.") from error
    if len(data) > MAX_BYTES:
        raise InputError(f"{path} is larger than {MAX_BYTES >> 20} MB; is it the right file?")
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError as error:
        if not numbers or b"\0" in data:
            line = data.count(b"\n", 0, error.start) + 1
            message = f"Line {line} of {path} is not UTF-8 text; save it as UTF-8."
            raise InputError(message) from error
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _is_modest(value: Any, depth: int = 0) -> bool:
    """Whether parsed TOML is shallow enough to quote, and its integers fit a float."""
    if isinstance(value, dict | list):
        items = value.values() if isinstance(value, dict) else value
        return depth < MAX_DEPTH and all(_is_modest(item, depth + 1) for item in items)
    return not isinstance(value, int) or abs(value) <= sys.float_info.max


def _look_alike(text: str, fault: str) -> str | None:
    """The cure, if the parser stumbled over what a word processor or a web page has put in."""
    if not (place := re.search(r"line (\d+), column (\d+)", fault)):
        return None
    rest = text.split("\n")[int(place[1]) - 1][int(place[2]) - 1 :]
    for mark in re.findall(r"[^\x00-\x7f]", rest[:1]):
        if cure := _CURES.get(unicodedata.category(mark)):
            name = unicodedata.name(mark, "character").lower()
            return (
                f"Column {place[2]} of line {place[1]} holds a {name} (U+{ord(mark):04X}); {cure}."
            )
    return None


def read_toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    text = read_text(path)
    try:
        if _is_modest(table := tomllib.loads(text)):
            return table
    except tomllib.TOMLDecodeError as error:
        usual = 'Write lines as key = "text" or key = 1.5.'
        cure = _look_alike(text, str(error))
        cause = f". {cure}" if cure else f": {error}. {usual}"
        raise InputError(f"{path} is not valid TOML{cause}") from error
    except (ValueError, RecursionError):  # Python's own limits on digits and on depth
        pass
    raise InputError(
        f"{path} has an integer of over 300 digits, or lists or tables over {MAX_DEPTH} deep; "
        "is it the right file?"
    )


def _number(cell: str) -> float:
    try:
        return float(cell.lower().replace("d", "e").replace("\N{MINUS SIGN}", "-"))  # or 1.5D0
    except ValueError:
        return math.nan


def read_table(path: str | os.PathLike[str]) -> tuple[list[str], list[list[float]]]:
    """The column names, if any, and the rows of numbers. `#` starts a comment."""
    names: list[str] = []
    rows: list[list[float]] = []
    for number, line in enumerate(read_text(path, numbers=True).split("\n"), start=1):
        text = _COMMENT.sub("", line).replace('"', "").strip().rstrip(",; \t")
        if not text:
            continue
        separator = next((mark for mark in (";", "\t+", ",") if mark[0] in text), r"\s+")
        cells = [cell.strip() for cell in re.split(separator, text)]
        values = [_number(cell) for cell in cells]
        if not rows and sum(map(math.isnan, values)) * 2 > len(values):
            names = cells
        elif all(map(math.isfinite, values)) and len(values) == len(rows[0] if rows else values):
            rows.append(values)
        else:
            raise InputError(
                f"Line {number} of {path} must hold {len(rows[0] if rows else cells)} numbers, "
                f"with decimal points, not {text!r}."
            )
    if not rows:
        raise InputError(f"{path} holds no rows of numbers; is it the right file?")
    return names, rows
