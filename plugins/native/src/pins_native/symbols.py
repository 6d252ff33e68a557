"""Finds routines and COMMON blocks in a library, under the names that compilers give them."""

import difflib
import re
import subprocess
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from pins_core import InputError

# Of gfortran, Intel and Flang.
_IN_MODULE = re.compile(r"__(\w+?)_MOD_(\w+)|(\w+?)_mp_(\w+)_|_QM(\w+?)P(\w+)")
# A C++ function, with its namespaces; no template, operator or const method.
_SIGNATURE = re.compile(r"(?!std::|__)((?:\w+::)*\w+)\((.*)\)")


def demangled(symbols: Iterable[str]) -> dict[str, str]:
    """What the C++ symbols among these stand for, such as "pes::energy(double const*)"."""
    mangled = [symbol for symbol in symbols if symbol.startswith("_Z")]
    if mangled:
        with suppress(OSError, ValueError):  # then only extern "C" functions are found
            text = "\n".join(mangled)
            done = subprocess.run(["c++filt", "-n"], input=text, capture_output=True, text=True)
            return dict(zip(mangled, done.stdout.splitlines(), strict=True))
    return {}


def split_module(symbol: str) -> tuple[str, str]:
    """The Fortran module, if any, and the name in the source."""
    if match := _IN_MODULE.fullmatch(symbol):
        module, name = filter(None, match.groups())
        return module, name
    return "", symbol.removesuffix("_")


class Symbols:
    """`origin` is what the user calls the library. `cpp` has the name and the argument types of
    each C++ function that is not extern "C"."""

    def __init__(self, library: Path, origin: str) -> None:
        self.origin, self.routines, self.sizes = origin, list[str](), dict[str, int]()
        is_mac = sys.platform == "darwin"
        try:
            listing = subprocess.run(
                ["nm", "-gP" if is_mac else "-DP", library], capture_output=True, errors="replace"
            )
        except OSError as error:
            raise InputError(f"Reading {origin} needs the program nm; install binutils.") from error
        if listing.returncode or not listing.stdout:
            raise InputError(f"{origin} is not a shared library; build it with -shared -fPIC.")
        for words in map(str.split, listing.stdout.splitlines()):
            if len(words) >= 3:
                name = words[0].partition("@")[0][is_mac:]
                if words[1] in "TWi":
                    self.routines.append(name)
                elif words[1] in "BCDS":
                    self.sizes[name] = int(words[3], 16) if len(words) > 3 else 0
        signatures = {s: _SIGNATURE.fullmatch(text) for s, text in demangled(self.routines).items()}
        self.cpp = {symbol: (match[1], match[2]) for symbol, match in signatures.items() if match}
        self.routines = [symbol for symbol in self.routines if not symbol.startswith("_Z")]

    def routine(self, key: str, name: str) -> str:
        """`name` may be "module::routine"."""
        module, _, bare = name.strip().lower().rpartition("::")
        found = [symbol for symbol in self.routines if symbol == name] or [
            symbol
            for symbol in self.routines
            for home, own in [split_module(symbol)]
            if own.lower() == bare and module in ("", home.lower())
        ]
        if len(found) == 1:
            return found[0]
        if not found and (symbol := self._in_cpp(key, name.strip())):
            return symbol
        if found:
            names = ["::".join(filter(None, split_module(s))) if "_" in s[:2] else s for s in found]
            choices = " or ".join(f'{key} = "{each}"' for each in names)
            raise InputError(f"{self.origin} has several routines {name!r}. Write: {choices}")
        names = sorted({split_module(symbol)[1] for symbol in self.routines} - {"_init", "_fini"})
        names += sorted({full for full, _ in self.cpp.values()})
        near = difflib.get_close_matches(bare, names, n=12, cutoff=0)
        near.sort(key=lambda each: key == "function" and each == "prepot")
        raise InputError(
            f"There is no routine {name!r} in {self.origin}; a private or static one cannot be "
            f"called. It has {', '.join(near) or 'none'}{', ...' * (len(names) > len(near))}."
            + (f' Write, for example: {key} = "{near[0]}"' if near else "")
        )

    def _in_cpp(self, key: str, name: str) -> str | None:
        found = [s for s, (full, _) in self.cpp.items() if full == name] or [
            symbol for symbol, (full, _) in self.cpp.items() if full.endswith(f"::{name}")
        ]
        if len(found) > 1:
            listed = " and ".join("{}({})".format(*self.cpp[symbol]) for symbol in found)
            raise InputError(
                f"{self.origin} has several functions {name!r}: {listed}. Give {key} with its "
                'namespace, or declare the one that is meant extern "C".'
            )
        return found[0] if found else None

    def block(self, name: str) -> str:
        """The symbol of a COMMON block; empty if there is none."""
        return next((each for each in self.sizes if each.lower() == f"{name}_"), "")
