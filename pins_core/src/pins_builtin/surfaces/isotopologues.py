"""An isotopologue in place of a surface: HDO is the installed water, with one deuteron."""

import os
import re
import unicodedata
from contextlib import suppress

from pins_core import InputError, Potential
from pins_core.api import installed, load_potential


def _letters(text: str) -> set[str]:
    """Those of the element symbols, with D and T as H."""
    plain = re.sub("[dt]", "h", unicodedata.normalize("NFKC", text).lower())
    return set(re.findall("[a-z]", plain))


def _having(name: str) -> dict[str, Potential]:
    """Only surfaces whose names begin with a formula of those elements are loaded to find out."""
    found = {}
    for surface in installed().names("potential"):
        if _letters(re.split("[-_.]", surface)[0]) == _letters(name):
            with suppress(InputError):
                found[surface] = load_potential(surface, name)
    return found


class IsotopologueReader:
    def accepts(self, name: str) -> bool:
        return not re.search(r"[./\\:]", name) and bool(_having(name))

    def read(self, name: str | os.PathLike[str]) -> Potential:
        found = _having(os.fspath(name))
        if len(found) > 1:
            raise InputError(
                f"The surfaces {' and '.join(found)} both have the isotopologue {name}; name one "
                f"of them, and add --isotopologue {name}."
            )
        return found.popitem()[1]
