"""The survey `conformers`. It leaves to the nested survey whatever it does not suit."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import TYPE_CHECKING, Any

from pins_builtin.torsions.fallback import RIGID_ATOMS, Unsupported
from pins_core import HoleError, InputError, Potential, api
from pins_core.api import Array, Surface, Survey, Well

if TYPE_CHECKING:
    from pins_builtin.torsions.molecule import Molecule
    from pins_builtin.torsions.search import MoleculeSearch

MAX_JUDGED = 8  # the lowest wells of a molecule that it does not take, for a check
CALLS_PER_CUBE = 550  # times the cube of the number of atoms: chains of 7 to 14 take 470 to 520
notice = api.wording(__package__)


def _may_turn(potential: Potential) -> bool:
    """A torsion takes two atoms with two bonds each, which hydrogens and fluorines do not have."""
    n_hosts = sum(atom.element not in ("H", "F") for atom in potential.nuclides)
    return len(potential.atoms) >= 4 and n_hosts >= 2


def _has_inner_bond(surface: Surface, well: Well) -> bool:
    bonds = api.bonds(surface, well)
    inner = {atom for first, second in combinations(bonds, 2) for atom in set(first) & set(second)}
    return any(inner.issuperset(bond) for bond in bonds)


class ConformerSurveyor:
    def __init__(self) -> None:
        self.nested = api.resolve("survey", "nested")
        self.n_searches = self.nested.n_searches

    def require(self, potential: Potential) -> None:
        if not _may_turn(potential):
            self.nested.require(potential)

    def expected_calls(self, surface: Surface) -> float:
        if _may_turn(surface.potential) and surface.n_atoms > RIGID_ATOMS:
            return CALLS_PER_CUBE * surface.n_atoms**3
        return float(self.nested.expected_calls(surface))

    def _search(self, surface: Surface) -> "MoleculeSearch":
        """Modules are imported late, so that a small rigid molecule is spared them."""
        if not _may_turn(surface.potential):
            raise Unsupported("it has no torsion", is_usual=True)
        from pins_builtin.torsions.search import MoleculeSearch

        search, is_small = MoleculeSearch(surface, self.nested), surface.n_atoms <= RIGID_ATOMS
        if search.hinted is None:
            search.guess()
        if is_small and search.bonded and not _has_inner_bond(surface, search.molecule()):
            raise Unsupported("it has no torsion", is_usual=True)
        if is_small or search.hinted is None:
            search.guess_until_agreed()
        return search

    def _require_nested(self, potential: Potential, reason: Unsupported) -> None:
        try:
            self.nested.require(potential)
        except InputError as error:
            raise InputError(
                f"The guide for torsions does not take {potential.name!r}: {reason}. {error} If "
                "that is not the molecule meant, state its `geometry`, and run `pins check`."
            ) from None

    def explore(
        self, surface: Surface, key: int, beta: float, hints: Sequence[Array] = ()
    ) -> Survey:
        try:
            molecule = _molecule(self._search(surface), key, hints)
            _refuse_holes(molecule)
            n_judged, ladder = len(molecule.others), molecule.sample()
            if len(molecule.others) > n_judged:
                _refuse_holes(molecule)
            return molecule.survey(ladder)
        except Unsupported as reason:
            self._require_nested(surface.potential, reason)
            said = [notice("no_torsion_guide", reason=str(reason))] * (not reason.is_usual)
        survey: Survey = self.nested.explore(surface, key, beta, hints)
        return replace(survey, notices=[*survey.notices, *said])

    def inspect(self, surface: Surface, key: int) -> Any:
        search = None
        try:
            return _molecule(search := self._search(surface), key).inspection()
        except Unsupported:
            if search is None or not search.wells or surface.n_atoms <= RIGID_ATOMS:
                return self.nested.inspect(surface, key)
        # Nested searches would take minutes, and the quenches already show a wrong unit.
        typical = search.wells[-1].energy
        return self.nested.inspection(
            surface, key, search.wells[:MAX_JUDGED], search.hinted, typical
        )


def _molecule(search: "MoleculeSearch", key: int, hints: Sequence[Array] = ()) -> "Molecule":
    from pins_builtin.torsions.molecule import Molecule

    return Molecule(search, key, hints)


def _refuse_holes(molecule: "Molecule") -> None:
    if hole := (inspection := molecule.inspection()).fatal_hole:
        raise HoleError(inspection.judge()[1], xyz=molecule.surface.to_xyz @ hole.y)
