"""Finds routines and COMMON blocks in a library, under the names that compilers give them."""

import difflib
import re
import subprocess
import sys
from pathlib import Path

from pins_core import InputError

# Of gfortran, Intel and Flang.
_IN_MODULE = re.compile(r"__(\w+?)_MOD_(\w+)|(\w+?)_mp_(\w+)_|_QM(\w+?)P(\w+)")


def split_module(symbol: str) -> tuple[str, str]:
    """The Fortran module, if any, and the name in the source."""
    if match := _IN_MODULE.fullmatch(symbol):
        module, name = filter(None, match.groups())
        return module, name
    return "", symbol.removesuffix("_")


class Symbols:
    """`origin` is what the user calls the library."""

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
        if found:
            names = ["::".join(filter(None, split_module(s))) if "_" in s[:2] else s for s in found]
            choices = " or ".join(f'{key} = "{each}"' for each in names)
            raise InputError(f"{self.origin} has several routines {name!r}. Write: {choices}")
        names = sorted({split_module(symbol)[1] for symbol in self.routines} - {"_init", "_fini"})
        near = difflib.get_close_matches(bare, names, n=12, cutoff=0)
        near.sort(key=lambda each: key == "function" and each == "prepot")
        raise InputError(
            f"There is no routine {name!r} in {self.origin}; a private or static one cannot be "
            f"called. It has {', '.join(near) or 'none'}{', ...' * (len(names) > len(near))}."
            + (f' Write, for example: {key} = "{near[0]}"' if near else "")
        )

    def block(self, name: str) -> str:
        """The symbol of a COMMON block; empty if there is none."""
        return next((each for each in self.sizes if each.lower() == f"{name}_"), "")
