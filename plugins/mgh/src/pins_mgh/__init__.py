"""Registers the potential `mgh`, without importing it."""

from pathlib import Path

from pins_core import Component, hookimpl


@hookimpl
def pins_potentials() -> list[Component]:
    return [Component("mgh", "pins_mgh.surface:potential", "MgH, Henderson et al. 2013")]


@hookimpl
def pins_paper_rows() -> list[Component]:
    path = Path(__file__).with_name("paper.toml")
    return [Component("mgh", lambda: path, "Its rows for `pins reproduce`")]
