"""Registers the potential `h2o`, without importing it."""

from pathlib import Path

from pins_core import Component, hookimpl


@hookimpl
def pins_potentials() -> list[Component]:
    summary = "Water, Partridge and Schwenke 1997"
    return [Component("h2o", "pins_water.surface:potential", summary, aliases=("water",))]


@hookimpl
def pins_paper_rows() -> list[Component]:
    path = Path(__file__).with_name("paper.toml")
    return [Component("h2o", lambda: path, "Its rows for `pins reproduce`")]
