"""log10 Q as the catalogues of rotational lines list it: the CDMS, and that of JPL."""

import re
from collections.abc import Iterator

from pins_core import Potential, Result

CDMS, JPL = "cdms.txt", "catdir.cat"
JPL_TEMPERATURES = (300.0, 225.0, 150.0, 75.0, 37.5, 18.75, 9.375)
_SPIN = {
    "full": "Q counts the spin states of every nucleus (spin full), as in HITRAN and ExoMol.",
    "astro": "Q is divided by the number of all nuclear spin states (spin astro).",
    "none": "Q is the bare integral, without nuclear spin or a symmetry number (spin none).",
}
_ZERO = {
    "ground": "the ground level, whether or not spin allows it",
    "lowest": "the lowest level that exists",
    "minimum": "the minimum of the surface",
}


def _tag(result: Result) -> int:
    """The mass number, then three digits that a catalogue assigns; it leaves 000 unused."""
    atoms = re.findall(r"(\d+)[A-Za-z]+(\d*)", result.isotopologue)
    return 1000 * min(sum(int(mass) * int(count or 1) for mass, count in atoms), 999)


def _comments(result: Result) -> Iterator[str]:
    yield f"log10 Q of {result.isotopologue}, with all vibrational states, from PINS."
    yield _SPIN[result.spin]
    yield "A catalogue often divides its weights by a factor common to all levels. Q must have the"
    yield "same weights as the upper-state degeneracies of the lines that it is used with."
    yield f"Energies count from {_ZERO[result.zero]}."
    yield from (result.cold or {}).get("summary", ())
    if result.rows[0].beads and not result.rows[0].extrapolated:
        yield f"NOT CONVERGED: --beads {result.rows[0].beads}."
    yield f"The same holds for {JPL}, if there is one. --- is outside the table."


def _cdms(result: Result, name: str, values: dict[float, float | None]) -> str:
    titles = "".join(f"{f'lg(Q({t:#.4g}))' if t < 9 else f'lg(Q({t:g}))':>13}" for t in values)
    cells = "".join(f"{'---' if x is None else f'{x:.4f}':>13}" for x in values.values())
    lines = [f"# {line}" for line in _comments(result)]
    lines += [f"{'tag':>6} {'molecule':<27}{'#lines':>7}{titles}"]
    return "\n".join([*lines, f"{_tag(result):06d} {name[:27]:<27}{0:7d}{cells}", ""])


def _jpl(result: Result, name: str, values: dict[float, float | None]) -> str:
    """(I6, X, A13, I6, 7F7.4, I2). It has no way to leave a value out."""
    cells = [f"{x:7.4f}"[:7] for t in JPL_TEMPERATURES if (x := values[t]) is not None]
    if len(cells) < len(JPL_TEMPERATURES):
        return ""
    return f"{_tag(result):6d} {name[:13]:<13}{0:6d}{''.join(cells)}{1:2d}\n"


class CatalogueWriter:
    def names(self, job: str, potential: Potential) -> list[str]:
        return [CDMS] if job == "table" else []

    def files(self, result: Result) -> dict[str, str]:
        species = result.species or {}
        found = species.get("catalogue", {"temperature": [], "log10_q": []})
        values = dict(zip(found["temperature"], found["log10_q"], strict=True))
        if all(value is None for value in values.values()):
            return {}
        isomer = (result.cold or {}).get("spin_isomer", "")
        prefix = f"{isomer[0]}-" if isomer.isalpha() else f"I={isomer}-" * bool(isomer)
        name = prefix + species["name"].encode("ascii", "replace").decode()
        return {CDMS: _cdms(result, name, values), JPL: _jpl(result, name, values)}
