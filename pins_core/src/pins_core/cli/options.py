"""The options that commands share. Their values stay text; `Settings` checks them."""

import re
from collections.abc import Callable
from typing import Any

import click

_TEMPERATURE = re.compile(r"[-+]?(\.?\d[\d.,:eE+-]*K?|nan|inf(inity)?)", re.IGNORECASE)
_OPTIONS = {
    "error": ("0.1%", "Target relative standard error, sampling and beads together.  [0.1%]"),
    "beads": ("M", "Give Q_M at exactly M beads; 1 is classical.  [extrapolate]"),
    "spin": ("full|astro|none", "As in HITRAN; without nuclear spin; the bare integral.  [full]"),
    "zero": ("ground|minimum", "The zero of energy.  [ground]"),
    "states": ("interacting|bound|confined", "Which unbound states count."),
    "wall": ("LENGTH", 'The largest distance of atoms, as in "6 angstrom".'),
    "isotopologue": ("NAME", "As in 1H-2H-16O or HDO.  [the parent]"),
    "sampler": ("NAME", "See `pins list`.  [nested]"),
    "prior": ("NAME", "[guided]"),
    "moves": ("NAME", "[pcn; walk in a box]"),
    "estimator": ("NAME", "[partition]"),
    "solver": ("NAME", "The levels of --states bound.  [radial]"),
    "backend": ("NAME", "[threads or processes]"),
    "live": ("K", "Live points; fixes the effort instead of --error.  [1000]"),
    "steps": ("S", "Steps of a walk; fixes the effort.  [200]"),
    "runs": ("R", "Independent runs; fixes the effort.  [20]"),
    "box": ("LENGTH", 'The side of the cube of --prior box, as in "8 bohr".'),
    "batch": ("N", "Points removed per iteration.  [K/4]"),
    "walkers": ("N", "Points that share the walks of an iteration.  [those removed]"),
    "shrinkage": ("unbiased|paper", "(K-1)/K or K/(K+1) for each removal.  [unbiased]"),
    "workers": ("N", "[all cores]"),
    "seed": ("N", "[drawn, and reported]"),
    "max-time": ("10m", "Stop cleanly after this time."),
    "max-calls": ("N", "The most calls of the surface for one temperature."),
    "out": ("DIR", "Store the result, its provenance and checkpoints."),
}
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON, and nothing else.")


class TemperatureCommand(click.Command):
    """Lets -T take several values, which Click's options cannot."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        spread: list[str] = []
        for word in args:
            follows_value = spread[-2:-1] in (["-T"], ["--temperatures"])
            spread += ["-T", word] if follows_value and _TEMPERATURE.fullmatch(word) else [word]
        return super().parse_args(ctx, spread)


def options(*names: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Add the named options to a command; all of them if none is named."""

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        if not names or "out" in names:
            text = "Replace what --out already holds."
            command = click.option("--overwrite", is_flag=True, default=None, help=text)(command)
        for name in reversed(names or list(_OPTIONS)):
            metavar, text = _OPTIONS[name]
            command = click.option(f"--{name}", metavar=metavar, help=text)(command)
        return command

    return decorate
