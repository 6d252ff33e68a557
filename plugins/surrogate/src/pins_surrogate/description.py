"""What a result says of its stand-in."""

from collections.abc import Sequence
from typing import Any

from pins_core.api import Notice
from pins_core.units import ANGSTROM, WAVENUMBER
from pins_surrogate.bonds import named
from pins_surrogate.correction import Correction
from pins_surrogate.recipe import LONGEST
from pins_surrogate.training import Training


def is_news(notice: Notice) -> bool:
    """Of a survey's notices. A stand-in always holds just the permutations that keep its bonds."""
    return not (notice.kind == "symmetry_factor" and "permutations" in notice.values)


def _summary(training: Training, misses: Sequence[float]) -> list[str]:
    settings, surface = training.problem.settings, training.problem.surface
    valence = training.molecule.valence
    ends = dict.fromkeys(f"{float(f'{end(misses):.2g}'):g}" for end in (min, max) if misses)
    off = f", off by {' to '.join(ends)} cm-1" if ends else ""
    kept = f"bonds {named(surface, valence.bonds.tolist())}"
    if not (settings.wall or settings.box):
        kept += f", up to {LONGEST:g} times as long"
    if sides := sorted(valence.axes(valence.sides)):
        kept += f", and cis or trans as given at {named(surface, sides, '=')}"
    return [
        f"stand-in fitted to {len(training.points)} calls{off}",
        "Q and E0 are corrected to the true surface; frequencies and barriers are the stand-in's",
        f"it keeps the {kept}",
    ]


def described(training: Training, corrections: Sequence[Correction]) -> dict[str, Any]:
    """As `Result.surrogate` holds it."""
    misses = {each.temperature: each.spread / each.source.beta / WAVENUMBER for each in corrections}
    return {
        "training_calls": len(training.points),
        "misses": sorted([t, miss] for t, miss in misses.items() if t),
        "bonds": (training.molecule.valence.bonds + 1).tolist(),
        "failed_calls": len(training.calls.failures),
        "minimum": training.calls.zero + float(training.lowest.energies[0]),
        "geometry": (training.lowest.xyz[0] / ANGSTROM).tolist(),
        "summary": _summary(training, list(misses.values())),
    }
