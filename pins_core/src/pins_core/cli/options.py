"""The options that commands share. Their values stay text; `Settings` checks them."""

import copy
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields
from typing import Any

import click

from pins_core import units
from pins_core.errors import InputError
from pins_core.inputs.settings import Settings, flag
from pins_core.registry import installed, resolve
from pins_core.temperatures import UNIT

_TEMPERATURE = re.compile(
    rf"[-+]?(\.?\d[\d\s.,:e+°KCF℃-]*+|nan|inf(inity)?)|[\d.,:]*+\s*({UNIT}|℃)|,", re.IGNORECASE
)
_OPTIONS = {each.name: each.metadata["help"] for each in fields(Settings) if each.metadata}
_QUANTITIES = ("LENGTH", "ENERGY")  # metavars
Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON, and nothing else.")


def _is_unit_of(value: str, word: str) -> bool:
    for unit_of in (units.length_unit, units.energy_unit):
        with suppress(InputError):
            return bool(unit_of(word)) and not units.split_quantity(value)[1]
    return False


class TemperatureCommand(click.Command):
    """Lets -T take several values, which Click's options cannot; and so each flag of `lists`.

    The unit of a length or an energy may follow as a word of its own.
    """

    lists: tuple[str, ...] = ()

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        spread: list[str] = []
        with_units = {
            name
            for x in self.params
            if getattr(x, "metavar", None) in _QUANTITIES
            for name in x.opts
        }
        for word in args:
            last = spread[-2] if len(spread) > 1 else None
            if last in with_units and _is_unit_of(spread[-1], word):
                spread[-1] += f" {word}"
                continue
            goes_on = last in self.lists and not word.startswith("-")
            if goes_on or (last in ("-T", "--temperatures") and _TEMPERATURE.fullmatch(word)):
                spread.append(str(last))
            spread.append(word)
        return super().parse_args(ctx, spread)


def shared_options(*names: str) -> Decorator:
    """Add the named options of the core to a command."""

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        for name in reversed(names):
            metavar, text = _OPTIONS[name]
            kind: Any = {"metavar": metavar} if metavar else {"is_flag": True, "default": None}
            command = click.option(flag(name), help=text, **kind)(command)
        return command

    return decorate


def job_options(job: str, *names: str) -> Decorator:
    """Add the core's options, or those named, and the plugins' for that job.

    The plugins' come later, since some may still be loading.
    """

    def decorate(command: Any) -> Callable[..., Any]:
        command.pins_job = job
        return shared_options(*names or _OPTIONS)(command)

    return decorate


def full_command(name: str) -> click.Command:
    """A registered command, with the options that plugins bring to the job of its `job_options`."""
    command: click.Command = copy.copy(resolve("command", name))
    job, added = getattr(command.callback, "pins_job", None), []
    taken = {name for each in command.params for name in each.opts}
    for each in installed().of_kind("option") if job else ():
        if flag(each.name) not in taken and job in (
            (option := resolve("option", each.name)).jobs or [job]
        ):
            added.append(click.Option([flag(each.name)], metavar=option.metavar, help=each.summary))
    command.params = [*added, *command.params]
    return command
