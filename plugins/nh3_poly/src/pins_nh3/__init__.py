"""Registers the potential `nh3`, without importing it."""

from pathlib import Path

from pins_core import Component, hookimpl


@hookimpl
def pins_potentials() -> list[Component]:
    summary = "Ammonia, Yurchenko et al. 2011"
    return [Component("nh3", "pins_nh3.surface:potential", summary, aliases=("ammonia",))]


@hookimpl
def pins_paper_rows() -> list[Component]:
    path = Path(__file__).with_name("paper.toml")
    return [Component("nh3", lambda: path, "Its rows for `pins reproduce`")]
