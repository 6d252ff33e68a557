"""A potential energy surface, as its author describes it."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np

from pins_core import units
from pins_core.arrays import Array
from pins_core.errors import InputError
from pins_core.formula import Formula
from pins_core.molecule.domain import Domain
from pins_core.molecule.electrons import (
    MAX_DEGENERACY,
    ElectronicSum,
    Implied,
    is_whole,
    parse_levels,
)
from pins_core.molecule.isotopes import Nuclide, nuclide, placement, slug, substituted
from pins_core.notices import Notice, notice

MAX_ATOMS = 20  # the variance of a path's weight grows exponentially with their number
SHORTEST_BOND, LONGEST_BOND = 0.4, 20.0  # angstrom: from inside H2's bond to free atoms
N_SCANNED = 4000  # bond lengths between those, 0.1 % apart
MAX_CHARGE = 9  # no small molecule holds together with more
LIGHTEST, HEAVIEST = 1e-6, 1e30  # dalton: below an electron; beyond any atom that is held still
NEARER = 0.1  # masses ten times nearer to the nuclei's than to the atoms' are nuclear


def _is_hydride(atoms: Sequence[Nuclide]) -> bool:
    """Of one atom, so that the hydrogens' places are all alike."""
    return sum(atom.element != "H" for atom in atoms) == 1


@dataclass(frozen=True, kw_only=True)
class Potential:
    """Lengths and energies are in the surface's own units, masses in dalton.

    energy: xyz[n, atoms, 3] -> [n], on any energy zero. It is never called outside `domain`,
        may return +inf, and must give a geometry the same energy in whatever batch it comes.
    masses: default to those of the atoms, or of the nuclei if `nuclear_masses` is set.
    zero_point_energy: above the minimum; computed if absent.
    dissociation_energy: a diatomic's limit above the minimum.
    charge: in units of the proton's; None if it is not stated.
    electronic_degeneracy: of the lowest level. By default that of `electronic_levels`; else 2 if
        the `charge` leaves an odd number of electrons; else 1.
    electronic_levels: pairs of a degeneracy and an energy above the lowest, which is listed too.
    geometry: a hint, near the well that is meant.
    gradient: xyz[n, atoms, 3] -> [n, atoms, 3], for move sets and stand-ins that use one.
    energy_and_gradient: xyz[n, atoms, 3] -> both, where one call gives them together.
    bonds: pairs of atoms, counted from 1, where the distances in a well do not show them.
    engine: plain data on the program that gives the energies. Results show its "summary" lines.
    thread_safe: whether calls from several threads are safe and release the GIL. Other surfaces
        run in processes. By default, true of a `Formula` alone.
    isotopologues: the known zero-point energies of other isotopologues, by name.
    energy_for: the `energy` of another isotopologue, from its masses, if that differs.
    fingerprint: changes when the surface does, such as a hash of its source.
    placement: set by `isotopologue`. The nuclei as its name wrote them; none for a mere formula.
    assumptions: what its loader had to guess. They are warnings of every result.
    tunnelling_splitting: of the ground level, between the well and its mirror image; or such
        values by isotopologue. It is computed if absent.
    readings: other ways to read the routine, by the line of a surface file that chooses each.
    """

    name: str
    atoms: Sequence[str]
    energy: Callable[[Array], Array]
    length_unit: str
    energy_unit: str
    domain: Domain = field(default_factory=Domain)
    masses: Sequence[float] | None = None
    nuclear_masses: bool = False
    zero_point_energy: float | None = None
    zero_point_error: float = 0.0
    dissociation_energy: float | None = None
    charge: int | None = None
    electronic_degeneracy: int = field(default=Implied(1))
    electronic_levels: Sequence[Any] = ()
    geometry: Any = None
    gradient: Callable[[Array], Array] | None = None
    thread_safe: bool | None = None
    isotopologues: Mapping[str, float] = field(default_factory=dict)
    energy_for: Callable[[Sequence[float]], Callable[[Array], Array]] | None = None
    citation: str = ""
    fingerprint: str = ""
    placement: Sequence[Nuclide] | None = None
    assumptions: Sequence[Notice] = ()
    readings: Mapping[str, Callable[[], "Potential"]] = field(default_factory=dict)
    energy_and_gradient: Callable[[Array], tuple[Array, Array]] | None = None
    bonds: Sequence[Sequence[int]] = ()
    engine: Mapping[str, Any] | None = None
    tunnelling_splitting: float | Mapping[str, float] | None = None

    def __post_init__(self) -> None:
        n_atoms = len(self.atoms)
        if isinstance(self.atoms, str) or not 2 <= n_atoms <= MAX_ATOMS:
            raise InputError(f"atoms must list 2 to {MAX_ATOMS} atoms, not {self.atoms!r}.")
        object.__setattr__(self, "length_unit", units.length_unit(self.length_unit))
        object.__setattr__(self, "energy_unit", units.energy_unit(self.energy_unit))
        self.domain.validate(n_atoms)
        masses = self.daltons
        if masses.shape != (n_atoms,) or not np.all((masses > LIGHTEST) & (masses < HEAVIEST)):
            raise InputError(f"masses must be {n_atoms} positive numbers in dalton, one per atom.")
        if self.geometry is not None and np.shape(self.geometry) != (n_atoms, 3):
            raise InputError(f"geometry must have {n_atoms} rows of x, y and z, one per atom.")
        for key in ("zero_point_energy", "zero_point_error", "dissociation_energy"):
            if not 0 <= (getattr(self, key) or 0) < math.inf:
                raise InputError(f"{key} is measured from the minimum, so it must be positive.")
        if self.dissociation_energy is not None and n_atoms != 2:
            raise InputError("dissociation_energy is for diatomics; leave it out.")
        if not all(isinstance(x, Real) and 0 <= x < math.inf for x in self._splittings.values()):
            raise InputError("tunnelling_splitting is a gap between two levels; give 0 or more.")
        _ = self.stated_splitting  # a name that is no isotopologue is refused now
        self._settle_electrons()
        self._settle_bonds()

    def _settle_bonds(self) -> None:
        numbers, joined = set(range(1, len(self.atoms) + 1)), {1}
        for pair in self.bonds:
            if np.shape(pair) != (2,) or len(set(pair) & numbers) != 2:
                raise InputError(
                    f"bonds lists {pair!r}, where it needs two different numbers from 1 to "
                    f"{len(numbers)}, as in bonds = [[1, 2], [1, 3]]."
                )
        pairs = sorted({(int(min(pair)), int(max(pair))) for pair in self.bonds})
        for _ in numbers:
            joined.update(*(pair for pair in pairs if joined.intersection(pair)))
        if pairs and joined != numbers:
            raise InputError(
                f"bonds does not join atom {min(numbers - joined)} to atom 1. List every bond."
            )
        object.__setattr__(self, "bonds", tuple(pairs))

    def _settle_electrons(self) -> None:
        if self.charge is not None:
            if not is_whole(self.charge) or abs(self.charge) > MAX_CHARGE or self.n_electrons < 0:
                raise InputError(
                    f"charge must be a whole number from -{MAX_CHARGE} to {MAX_CHARGE} that the "
                    f"atoms can have, as in charge = 1, not {self.charge!r}."
                )
            object.__setattr__(self, "charge", int(self.charge))
        levels = parse_levels(self.electronic_levels, self.energy_unit)
        object.__setattr__(self, "electronic_levels", levels)
        if isinstance(self.electronic_degeneracy, Implied):
            least = self.electronic_degeneracy if self.charge is None else 1 + self.n_electrons % 2
            implied = Implied(levels[0][0] if levels else least)
            object.__setattr__(self, "electronic_degeneracy", implied)
        elif not (
            isinstance(self.electronic_degeneracy, Real)
            and 1 <= self.electronic_degeneracy <= MAX_DEGENERACY
        ):
            raise InputError(f"electronic_degeneracy must be 1 or more, up to {MAX_DEGENERACY}.")
        elif levels and levels[0][0] != self.electronic_degeneracy:
            raise InputError(
                f"electronic_degeneracy is {self.electronic_degeneracy}, but the lowest of the "
                f"electronic_levels has {levels[0][0]}. Leave electronic_degeneracy out."
            )

    @property
    def _splittings(self) -> Mapping[str, float]:
        stated = self.tunnelling_splitting
        if stated is None or isinstance(stated, Mapping):
            return stated or {}
        return {self.slug: stated}

    @property
    def stated_splitting(self) -> float | None:
        """The `tunnelling_splitting` of these nuclei."""
        arranged = Counter if _is_hydride(self.nuclides) else tuple
        by_nuclei = [(substituted(self.nuclides, n), x) for n, x in self._splittings.items()]
        return next(
            (x for atoms, x in by_nuclei if arranged(atoms) == arranged(self.nuclides)), None
        )

    @property
    def n_electrons(self) -> int:
        """A charge that is not stated counts as none."""
        return sum(atom.atomic_number for atom in self.nuclides) - (self.charge or 0)

    @property
    def electronic_sum(self) -> ElectronicSum:
        to_wavenumbers = units.ENERGIES[self.energy_unit] / units.WAVENUMBER
        levels = self.electronic_levels or [(int(self.electronic_degeneracy), 0.0)]
        return ElectronicSum([[count, energy * to_wavenumbers] for count, energy in levels])

    @property
    def electronic_doubts(self) -> list[Notice]:
        """With an odd number of electrons, every level's degeneracy is even (Kramers)."""
        odd = [count for count, _ in self.electronic_sum.levels if count % 2]
        if not (odd and self.n_electrons % 2):
            return []
        case = "maybe_ion" if self.charge is None else "charged"
        return [notice(f"odd_electrons.{case}", electrons=self.n_electrons, degeneracy=odd[0])]

    @property
    def nuclides(self) -> tuple[Nuclide, ...]:
        return tuple(map(nuclide, self.atoms))

    @property
    def daltons(self) -> Array:
        """The masses in force."""
        tabulated = [atom.mass(self.nuclear_masses) for atom in self.nuclides]
        return np.array(tabulated if self.masses is None else self.masses, dtype=float)

    @property
    def is_thread_safe(self) -> bool:
        stated = self.thread_safe
        return isinstance(self.energy, Formula) if stated is None else bool(stated)

    @property
    def mixes_isotopes(self) -> bool:
        """Whether an element comes as more than one isotope."""
        return len(set(self.nuclides)) > len({atom.element for atom in self.nuclides})

    @property
    def slug(self) -> str:
        """The isotopologue's name, as far as the atoms tell. A survey also knows the structure."""
        return slug(self.nuclides)

    @property
    def molecular_mass(self) -> float:
        """In dalton, electrons included."""
        electrons = sum(atom.mass() - atom.mass(nuclear=True) for atom in self.nuclides)
        neutral = self.daltons.sum() + electrons * self._masses_are_nuclear()
        return float(neutral - (self.charge or 0) / units.DALTON)

    def isotopologue(self, name: str) -> "Potential":
        """The same surface with the nuclei of `name`, such as "1H-2H-16O" or "HDO"."""
        atoms, written = substituted(self.nuclides, name), placement(self.nuclides, name)
        key = self._isomer_key(atoms, written)
        if key == self._isomer_key(self.nuclides, self.placement or ()):
            return replace(self, placement=written) if written or self.mixes_isotopes else self
        own = dict(zip(self.nuclides, self.daltons.tolist(), strict=True))
        masses = [own.get(atom) or atom.mass(self._masses_are_nuclear()) for atom in atoms]
        # The order counts: where like atoms have unlike places, so has a heavy one.
        known = {
            self._isomer_key(substituted(self.nuclides, each), placement(self.nuclides, each)): e0
            for each, e0 in self.isotopologues.items()
        }
        energy = self.energy_for(masses) if self.energy_for else self.energy
        return replace(
            self,
            atoms=tuple(map(str, atoms)),
            masses=masses,
            placement=written,
            nuclear_masses=self._masses_are_nuclear(),
            zero_point_energy=known.get(key),
            isotopologues={"-".join(map(str, b)) or slug(a): e0 for (a, b), e0 in known.items()},
            tunnelling_splitting={
                slug(substituted(self.nuclides, each)): x for each, x in self._splittings.items()
            }
            or None,
            energy=energy,
            dissociation_energy=self._depth_of(energy),
            gradient=None if self.energy_for else self.gradient,
            energy_and_gradient=None if self.energy_for else self.energy_and_gradient,
        )

    @staticmethod
    def _isomer_key(
        atoms: Sequence[Nuclide], written: Sequence[Nuclide]
    ) -> tuple[tuple[Nuclide, ...], tuple[Nuclide, ...]]:
        """An isomer and the sum over isomers have the same atoms, but not the same E0."""
        is_mixed = len(set(atoms)) > len({atom.element for atom in atoms})
        return tuple(atoms), tuple(written if is_mixed and not _is_hydride(atoms) else ())

    def _depth_of(self, energy: Callable[[Array], Array]) -> float | None:
        """A correction that depends on the masses moves a diatomic's minimum against its limit."""
        if self.dissociation_energy is None or energy is self.energy:
            return self.dissociation_energy
        angstrom = units.ANGSTROM / units.LENGTHS[self.length_unit]
        low = max([SHORTEST_BOND * angstrom, *(limit.min for limit in self.domain.distance)])
        high = min([LONGEST_BOND * angstrom, *(limit.max for limit in self.domain.distance)])
        xyz = np.zeros((N_SCANNED, 2, 3))
        xyz[:, 1, 2] = np.geomspace(low, high, len(xyz) + 2)[1:-1]
        own, other = np.asarray(self.energy(xyz)), np.asarray(energy(xyz))
        change = (other[-1] - own[-1]) - (np.nanmin(other) - np.nanmin(own))
        return self.dissociation_energy + float(change)

    def _masses_are_nuclear(self) -> bool:
        """Whether it says so, or its masses lie much nearer to the nuclei's than to the atoms'."""
        to_atoms, to_nuclei = (
            np.abs(self.daltons - [atom.mass(nuclear) for atom in self.nuclides]).sum()
            for nuclear in (False, True)
        )
        return self.nuclear_masses or bool(to_nuclei < NEARER * to_atoms)
