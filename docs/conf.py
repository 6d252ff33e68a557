"""The manual as a site: `make docs`. Any warning, such as one of a broken link, fails the build."""

import re

import pins_core

project, author = "PINS", "The PINS developers"
copyright, release = f"2026, {author}", pins_core.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
default_role = "literal"  # docstrings put code in single backticks
autodoc_member_order = "bysource"
python_maximum_signature_line_length = 80
html_theme, html_title = "furo", "PINS manual"

_ARRAY = re.compile(r"ndarray\[tuple\[Any, \.\.\.\], dtype\[float64\]\]")
_FIELD = re.compile(r"(\w+(?:, \w+)*): (.*)")


def _with_field_lists(app, what, name, obj, options, lines):
    """Docstrings describe a field as "name: text" at the start of a line. Those become a list."""
    found, in_list = [], False
    for line in lines:
        starts = not found or not found[-1] or in_list or found[-1] == "Keywords:"
        if (field := _FIELD.fullmatch(line)) and starts and found:
            names = ", ".join(f"`{each}`" for each in field[1].split(", "))
            found += [*[""] * (not in_list), f"- {names}: {field[2]}"]
            in_list = True
        else:
            in_list = in_list and bool(line)
            found.append(f"  {line.strip()}" if in_list else line)
    lines[:] = found


def _with_short_types(app, what, name, obj, options, signature, returned):
    """An array's full type says little, and takes a line."""
    texts = (re.sub(r"~[\w.]*\.", "", x) if x else x for x in (signature, returned))
    return tuple(_ARRAY.sub("ndarray", x).replace("<factory>", "...") if x else x for x in texts)


def setup(app):
    app.connect("autodoc-process-signature", _with_short_types)
    app.connect("autodoc-process-docstring", _with_field_lists)
