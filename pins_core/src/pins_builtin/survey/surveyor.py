"""The survey `nested`, and what it offers to `pins check` and to other surveys."""

from collections.abc import Sequence

from pins_builtin.survey import holes, isomers
from pins_builtin.survey.classical import ROOM, ClassicalRun, expected_calls
from pins_builtin.survey.explore import explore, require_isotropy
from pins_builtin.survey.proposal import Search, remedy
from pins_builtin.survey.wells import bonded_guesses, distinct, find_wells
from pins_core import InputError, Potential
from pins_core.api import Surface, Well, generator, like_permutations, stream_key
from pins_core.units import WAVENUMBER

N_SEARCHES = 6  # a hole that one search finds half of the time is then missed once in 64
HOT = 50_000 * WAVENUMBER  # what lies higher plays no part at any temperature that a fit serves
MAX_ATOMS = 12  # it descends in all coordinates at once, which more would make too slow


class Inspection:
    """Judges the wells of several searches, lowest first. `own` is the one meant, or the lowest.

    typical: the energy of a random geometry.
    search: looks for the pockets that a proposed domain must keep out; by default a nested run.
    """

    def __init__(
        self,
        surface: Surface,
        key: int,
        found: Sequence[Well],
        hinted: Well | None,
        typical: float,
        search: Search | None = None,
    ) -> None:
        self.surface, self.key, self._typical, self._search = surface, key, typical, search
        self.searches = "a search"
        self.wells = distinct(surface, list(found))
        self._meant = holes.own_well(surface, self.wells, hinted)
        self.own = self._meant or self.wells[0]

    @property
    def fatal_hole(self) -> Well | None:
        return holes.find_hole(self.surface, self.wells, self._meant, self._typical)

    def matters(self, well: Well) -> bool:
        return holes.is_molecule(self.surface, well) and well.energy - self.own.energy < HOT

    def why_false(self, well: Well) -> str | None:
        return holes.why_false(self.surface, well, self.own)

    def judge(self) -> tuple[str, str, str | None, list[Well]]:
        """Of holes: the status, its text, a domain in TOML that keeps them out; the real wells."""
        surface, own, typical, real = self.surface, self._meant, self._typical, self.wells
        hole = fatal = self.fatal_hole
        if fatal:
            real = [well for well in real if well is not hole and holes.is_ordinary(surface, well)]
            real = (real or [own]) if own else []
        elif own:
            false = (well for well in self.wells if well.stationary and self.why_false(well))
            hole = next((well for well in false if well.energy - own.energy < HOT), None)
        if hole is None:
            return "ok", f"None was found in {self.searches} of the domain.", None, real
        cure, domain = remedy(surface, self.wells, own, self.key, self._search)
        text = holes.describe(surface, hole, own, typical)
        text += " It is too high to matter unless the run is hot." * (not fatal)
        return "fault" if fatal else "warning", f"{text} {cure}", domain, real


class NestedSurveyor:
    explore = staticmethod(explore)
    n_searches = N_SEARCHES
    expected_calls = staticmethod(expected_calls)
    # For surveys that search in another way, and then judge and name as this one does.
    inspection = Inspection
    bonded_guesses = staticmethod(bonded_guesses)
    is_ordinary = staticmethod(holes.is_ordinary)
    require_isotropy = staticmethod(require_isotropy)
    one_isomer = staticmethod(isomers.one_isomer)
    placements = staticmethod(isomers.placements)

    def require(self, potential: Potential) -> None:
        if len(potential.atoms) > MAX_ATOMS:
            raise InputError(
                f"The nested survey takes at most {MAX_ATOMS} atoms, and {potential.name!r} has "
                f"{len(potential.atoms)}."
            )
        like_permutations(potential)

    def inspect(self, surface: Surface, key: int) -> Inspection:
        found: list[Well] = []
        for index in range(N_SEARCHES):
            run = ClassicalRun(surface, stream_key(key, index), ROOM)
            wells, own = find_wells(surface, run, generator(stream_key(key, index), "survey"))
            found += wells
            if index == 0:
                typical, hinted = run.typical, None if surface.potential.geometry is None else own
        inspection = Inspection(surface, key, found, hinted, typical)
        inspection.searches = f"{N_SEARCHES} searches"
        return inspection
