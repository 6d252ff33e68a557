"""Makes a command at home in Python: its keywords are listed, and its messages name them."""

import inspect
import textwrap
from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import Any, ParamSpec, TypeVar, Unpack, get_args, get_origin

from pins_core.errors import InputError, PinsError
from pins_core.notices import Listener
from pins_core.python_wording import in_python

P = ParamSpec("P")
R = TypeVar("R")
DOC_WIDTH = 76  # `help()` indents by four


def _reworded(listener: Listener) -> Listener:
    return lambda event: listener(replace(event, text=in_python(event.text)))


def _with_listed_keywords(function: Callable[..., Any]) -> tuple[inspect.Signature, str]:
    """The signature and the docstring, with `**options: Unpack[...]` written out."""
    signature, doc = inspect.signature(function), [inspect.getdoc(function) or ""]
    *own, last = signature.parameters.values()
    if get_origin(last.annotation) is not Unpack:
        return signature, doc[0]
    for name, annotated in get_args(last.annotation)[0].__annotations__.items():
        kind, text = get_args(annotated)
        own.append(inspect.Parameter(name, last.KEYWORD_ONLY, default=None, annotation=kind))
        doc.append(textwrap.fill(f"{name}: {text}", DOC_WIDTH, subsequent_indent="    "))
    return signature.replace(parameters=own), "\n".join([doc[0], "", "Keywords:", *doc[1:]])


def python_command(function: Callable[P, R]) -> Callable[P, R]:
    """For a function that users call. A `TypedDict` of its keywords annotates each with a text."""
    signature, doc = _with_listed_keywords(function)

    @wraps(function)
    def command(*arguments: Any, **given: Any) -> R:
        try:
            if "T" in signature.parameters and (short := given.pop("T", None)) is not None:
                if given.get("temperatures") is not None or len(arguments) > 1:
                    raise InputError("T is short for temperatures; give only one of them.")
                given["temperatures"] = short
            if given.get("on_event"):
                given["on_event"] = _reworded(given["on_event"])
            return function(*arguments, **given)
        except PinsError as error:
            error.args = tuple(in_python(x) if isinstance(x, str) else x for x in error.args)
            if notes := getattr(error, "__notes__", None):
                notes[:] = map(in_python, notes)
            raise

    command.__signature__, command.__doc__ = signature, doc  # type: ignore[attr-defined]
    return command
