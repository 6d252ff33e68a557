"""Numbers, tables and lines of text, laid out for a terminal of 80 columns or for a notebook."""

import html
import math
import re
import textwrap
from dataclasses import dataclass

WIDTH = 80
MOST_DIGITS = 8  # of a value. A smaller error than the last of them is shown as one unit of it.
_WITHIN_A_NUMBER = re.compile(r" (?=\+- |x\^|cm-1|J/mol|%|K\b)|(?<=\+-) ")  # no line ends there

Cells = list[list[str]]  # the header, then the rows


@dataclass(frozen=True)
class Layout:
    """The lines above a table, its header and rows, the lines below it, and the warnings."""

    heading: list[str]
    table: Cells
    footer: list[str]
    warnings: list[str]


def with_error(value: float, error: float, scale: float = 0.0) -> list[str]:
    """Both to the second digit of the error. A difference takes the `scale` of its terms."""
    if not math.isfinite(value):
        return ["-", "-"]
    if not 0 < error < math.inf:
        return [f"{value:.{MOST_DIGITS}g}", f"{error:.2g}"]
    decimals = 1 - math.floor(math.log10(error))
    if size := max(abs(value), abs(scale)):
        decimals = min(decimals, MOST_DIGITS - 1 - math.floor(math.log10(size)))
        error = max(error, 10.0**-decimals)
    if -3 < decimals < 9:
        return [f"{value:z.{max(decimals, 0)}f}", f"{error:.{max(decimals, 0)}f}"]
    digits = max(math.floor(math.log10(abs(value) or error)) + decimals, 1)
    return [f"{value:.{digits}e}", f"{error:.1e}"]


def in_columns(cells: Cells) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  ".join(map(str.rjust, row, widths)) for row in cells]


def _width(cells: Cells) -> int:
    return len(in_columns(cells)[0])


def _with_two_header_lines(cells: Cells) -> Cells:
    """The unit of a title goes below it, or else all but its first word."""
    halves = (re.fullmatch(r"(.*?)(?:/\((.*)\)| (.*))?", title, re.DOTALL) for title in cells[0])
    pairs = [(found[1], found[2] or found[3] or "") for found in halves if found]
    return [*map(list, zip(*pairs, strict=True)), *cells[1:]]


def _fitted(cells: Cells) -> list[str]:
    """A table that is too wide is cut in two, before a quantity. Both keep the temperatures."""
    if _width(cells) <= WIDTH:
        return in_columns(cells)
    header, narrow = cells[0], _with_two_header_lines(cells)
    n_keys = header.index("T/K") + 1 if "T/K" in header else 1
    cuts = [k for k in range(n_keys + 1, len(header) - 1) if header[k + 1] == "error"]
    if _width(narrow) <= WIDTH or not cuts:
        return [line.rstrip() for line in in_columns(narrow)]
    ways = [([r[:k] for r in cells], [r[:n_keys] + r[k:] for r in cells]) for k in cuts]
    left, right = next(
        (way for way in ways if _width(_with_two_header_lines(way[1])) <= WIDTH), ways[0]
    )
    return [*_fitted(left), "", *_fitted(right)]


def _wrapped(lines: list[str]) -> list[str]:
    wrapper = textwrap.TextWrapper(
        WIDTH, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )
    tied = (_WITHIN_A_NUMBER.sub("\0", line) for line in lines)
    return [(wrapper.fill(x) if len(x) > WIDTH else x).replace("\0", " ") for x in tied]


def without_warnings(parts: Layout) -> str:
    """For the command line, which puts them on standard error."""
    return "\n".join([*_wrapped(parts.heading), "", *_fitted(parts.table), *_wrapped(parts.footer)])


def as_text(parts: Layout) -> str:
    return "\n".join([without_warnings(parts), *(f"warning: {x}" for x in parts.warnings)])


def as_html(parts: Layout) -> str:
    def tagged(tag: str, texts: list[str]) -> str:
        return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)

    header, *rows = parts.table
    body = "".join(f"<tr>{tagged('td', row)}</tr>" for row in rows)
    return (
        f"{tagged('div', parts.heading)}<table><tr>{tagged('th', header)}</tr>{body}</table>"
        + tagged("pre", ["\n".join(parts.footer)] * bool(parts.footer))
        + tagged("p", parts.warnings)
    )
