"""The survey `nested`, and the harder search for holes that it offers to `pins check`."""

from pins_builtin.survey import holes
from pins_builtin.survey.classical import ROOM, ClassicalRun, expected_calls
from pins_builtin.survey.explore import explore
from pins_builtin.survey.proposal import remedy
from pins_builtin.survey.wells import distinct, find_wells
from pins_core.api import Surface, Well, generator, stream_key
from pins_core.units import WAVENUMBER

N_SEARCHES = 6  # a hole that one search finds half of the time is then missed once in 64
HOT = 50_000 * WAVENUMBER  # what lies higher plays no part at any temperature that a fit serves


class Inspection:
    """The wells of several searches, lowest first. `own` is the one meant, or the lowest."""

    def __init__(self, surface: Surface, key: int) -> None:
        self.surface, self.key = surface, key
        found: list[Well] = []
        for index in range(N_SEARCHES):
            run = ClassicalRun(surface, stream_key(key, index), ROOM)
            wells, own = find_wells(surface, run, generator(stream_key(key, index), "survey"))
            found += wells
            if index == 0:
                self._typical = run.typical
                hinted = None if surface.potential.geometry is None else own
        self.wells = distinct(surface, found)
        self._meant = holes.own_well(surface, self.wells, hinted)
        self.own = self._meant or self.wells[0]

    def matters(self, well: Well) -> bool:
        return holes.is_molecule(self.surface, well) and well.energy - self.own.energy < HOT

    def why_false(self, well: Well) -> str | None:
        return holes.why_false(self.surface, well, self.own)

    def judge(self) -> tuple[str, str, str | None, list[Well]]:
        """Of holes: the status, its text, a domain in TOML that keeps them out; the real wells."""
        surface, own, typical, real = self.surface, self._meant, self._typical, self.wells
        hole = fatal = holes.find_hole(surface, self.wells, own, typical)
        if fatal:
            real = [well for well in real if well is not hole and holes.is_ordinary(surface, well)]
            real = (real or [own]) if own else []
        elif own:
            false = (well for well in self.wells if well.stationary and self.why_false(well))
            hole = next((well for well in false if well.energy - own.energy < HOT), None)
        if hole is None:
            return "ok", f"None was found in {N_SEARCHES} searches of the domain.", None, real
        cure, domain = remedy(surface, self.wells, own, self.key)
        text = holes.describe(surface, hole, own, typical)
        text += " It is too high to matter unless the run is hot." * (not fatal)
        return "fault" if fatal else "warning", f"{text} {cure}", domain, real


class NestedSurveyor:
    explore = staticmethod(explore)
    inspect = Inspection
    n_searches = N_SEARCHES
    expected_calls = staticmethod(expected_calls)
