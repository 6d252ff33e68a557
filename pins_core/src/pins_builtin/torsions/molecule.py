"""From a molecule's well to its torsions, its conformers, its holes, and the survey of them all."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pins_builtin.torsions import description
from pins_builtin.torsions.centroids import Centroids
from pins_builtin.torsions.conformers import SAME_ENERGY, ConformerSearch
from pins_builtin.torsions.fallback import RIGID_ATOMS, Unsupported
from pins_builtin.torsions.internals import Internals
from pins_builtin.torsions.ladder import N_KEPT, TEMPERATURES, Ladder
from pins_builtin.torsions.model import TorsionModel
from pins_builtin.torsions.region import BondedRegion
from pins_builtin.torsions.scans import N_POINTS, Relaxer, first_is_locked
from pins_builtin.torsions.search import (
    MoleculeSearch,
    distortions,
    looks_bonded,
    quenched,
    with_frequencies,
)
from pins_builtin.torsions.skeleton import Skeleton, constitution
from pins_builtin.torsions.symmetry import EXACT, MolecularGroup, counted
from pins_builtin.torsions.z_matrix import ZMatrix, possible_motions, spanning_tree
from pins_core import api
from pins_core.api import Array, Notice, Surface, Survey, Well
from pins_core.units import WAVENUMBER, beta_of

FEW_ATOMS = 5  # up to so many, the nested survey is quick, and sums over the isomers that it meets
LOW_ISOMER = 5000 * WAVENUMBER  # below this height, another isomer would have a share of a hot Q
N_PROBES, WARM = 8, 600  # geometries on which symmetry is tested, and their temperature
QUENCHES_PER_MOTION = 8  # of classical draws, which may lie in a conformer that no turn led to
MAX_AVERAGED = 4  # conformers, the lowest, whose force constants make the guide's
MAX_LISTED = 8  # conformers that are judged and listed as wells

notice = api.wording(__package__)


class Molecule:
    """Raises `Unsupported` if it is for the nested survey. `hints` are geometries to quench too."""

    def __init__(self, search: MoleculeSearch, key: int, hints: Sequence[Array] = ()) -> None:
        self.surface, self.nested, self.key = search.surface, search.nested, key
        self.notices: list[Notice] = []
        self.rng, surface = api.generator(key, "conformers"), search.surface
        self.start = self._as_asked(search.molecule())
        self.skeleton = skeleton = Skeleton(surface, self.start)
        tree = spanning_tree(skeleton)
        motions = possible_motions(skeleton, tree)
        self._scan(ZMatrix.of(skeleton, tree, motions), None)
        locked = [each for k, each in enumerate(motions) if self._is_locked(k)]
        loose = [each for each in motions if each not in locked]
        if surface.n_atoms <= RIGID_ATOMS and all(each.is_inversion for each in loose):
            raise Unsupported("it is small and rigid", is_usual=True)
        if locked:
            self._scan(ZMatrix.of(skeleton, tree, loose), None)
        self.region = BondedRegion.of(skeleton, locked, surface.length_unit)
        self.group = MolecularGroup(skeleton, self.region)
        self.conformers = ConformerSearch(
            self.relaxer, self.scans, self.region, self.group.orbits, self.rng
        )
        self.conformers.quench(self.relaxer.x[None])
        if not self.conformers.found:
            raise Unsupported("its well is too shallow to keep its bonds")
        self.conformers.expand()
        self.others: list[Well] = []
        far, ends = distortions(surface, self.relaxer.z_matrix, self.conformers.found[0].x, key)
        self.typical = float(np.median(surface.energy(far[:: len(far) // N_KEPT])))
        self._sort_in(
            search.wells + ends + quenched(surface, np.array(list(map(surface.from_xyz, hints))))
        )
        self._note_isomers()

    def _scan(self, z_matrix: ZMatrix, x: Array | None) -> None:
        x = z_matrix.measure(self.skeleton.xyz) if x is None else x
        self.relaxer = Relaxer(self.surface, z_matrix, x)
        self.scans = self.relaxer.scans()

    def _is_locked(self, index: int) -> bool:
        """Even if the other motions give way, as meshed groups do."""
        if self.scans[index].n_open == N_POINTS:
            return False
        motions, tree = self.relaxer.z_matrix.motions, self.relaxer.z_matrix.tree
        z_matrix = ZMatrix.of(self.skeleton, tree, motions[index:] + motions[:index])
        relaxer = Relaxer(self.surface, z_matrix, z_matrix.measure(self.skeleton.xyz))
        return first_is_locked(relaxer)

    def _as_asked(self, well: Well) -> Well:
        """With the isotopes where the isotopologue's name, or else the geometry, puts them."""
        surface, potential = self.surface, self.surface.potential
        xyz, self.name, notices, others = self.nested.one_isomer(surface, well)
        is_placed = potential.geometry is not None and potential.placement is None
        if others and not (is_placed and surface.n_atoms > FEW_ATOMS):
            raise Unsupported(
                f"its isotopes may sit as in {self.name} or in {others[0]}; name one as "
                "--isotopologue"
            )
        self.notices += notices + [notice("isomer.placed", found=self.name)] * bool(others)
        return replace(well, y=surface.from_xyz(xyz))

    def _sort_in(self, wells: list[Well]) -> None:
        """Wells with the molecule's bonds are conformers. The others may be isomers, or holes."""
        surface, z_matrix, inside = self.surface, self.relaxer.z_matrix, []
        wells = wells + quenched(surface, np.array(self.conformers.strays))
        self.conformers.strays.clear()
        for well in wells:
            if looks_bonded(surface, well) and self.region.holds(surface.to_xyz @ well.y):
                inside.append(z_matrix.measure(surface.jacobi.to_cartesian(well.y)))
            elif all(abs(well.energy - each.energy) > SAME_ENERGY for each in self.others):
                self.others.append(well)
        if inside:
            self.conformers.quench(np.array(inside), jolt=0)
            self.conformers.expand()

    def _note_isomers(self) -> None:
        surface, lowest = self.surface, self.conformers.found[0].energy
        own = constitution(surface, self.start)
        for well in sorted(self.others, key=lambda well: well.energy):
            is_low = well.energy < lowest + LOW_ISOMER and looks_bonded(surface, well)
            if is_low and constitution(surface, well) != own:
                height = (well.energy - lowest) / WAVENUMBER
                if surface.n_atoms <= FEW_ATOMS:
                    raise Unsupported(f"it has another isomer, at {height:+.0f} cm-1")
                self.notices.append(notice("other_isomer", height=height))
                return

    def wells(self, count: int) -> list[Well]:
        """Those of the lowest conformers."""
        found = self.conformers.found[:count]
        ends = (Well(self.relaxer.to_y(each.x), each.energy, np.empty(0), True) for each in found)
        return [with_frequencies(self.surface, well) for well in ends]

    def inspection(self) -> Any:
        """As the nested survey judges wells. A hole may have drawn a conformer's quench in."""
        surface, conformers = self.surface, self.wells(MAX_LISTED)
        ordinary = [each for each in conformers if self.nested.is_ordinary(surface, each)]
        own = ordinary[0] if ordinary else self.start
        found = [*conformers, own, *self.others]
        return self.nested.inspection(surface, self.key, found, own, self.typical, self)

    @property
    def orbits(self) -> list[int]:
        return self.group.orbits

    def low_places(self, inside: Surface, key: int) -> tuple[Array, Array]:
        """Geometries xyz and their energies, for the proposal of a domain that is being tried."""
        far, ends = distortions(inside, self.relaxer.z_matrix, self.relaxer.x, key)
        ends += quenched(inside, self.nested.bonded_guesses(inside, api.generator(key)))
        y = np.concatenate([far, [each.y for each in ends]])
        return inside.to_xyz @ y, inside.energy(y)

    def sample(self) -> Ladder:
        """Classically, from the lowest conformer. Its draws are quenched, for any that is lower."""
        surface, z_matrix = self.surface, self.relaxer.z_matrix
        self._scan_lowest()
        first = Centroids.of(self.relaxer, self.scans, beta_of(TEMPERATURES[0]))
        ladder = Ladder(surface, first, self.region, self.key)
        count = QUENCHES_PER_MOTION * z_matrix.n_loose
        starts = [ladder.populated(t, count // 2, self.rng)[0] for t in (WARM, TEMPERATURES[-1])]
        if count:
            self.conformers.quench(np.concatenate(starts))
            self.conformers.expand()
        energy, y = ladder.lowest
        is_lower = y is not None and energy < self.conformers.found[0].energy
        self._sort_in(quenched(surface, np.array([y] * is_lower)))
        self._scan_lowest()
        return ladder

    def _scan_lowest(self) -> None:
        lowest, scanned = (
            self.conformers.found[0],
            self.surface.energy(self.relaxer.to_y(self.relaxer.x)),
        )
        if lowest.energy < scanned - SAME_ENERGY:
            self._scan(self.relaxer.z_matrix, lowest.x)

    def survey(self, ladder: Ladder) -> Survey:
        surface, group, z_matrix = self.surface, self.group, self.relaxer.z_matrix
        wells, probes = self.wells(MAX_AVERAGED), ladder.populated(WARM, N_PROBES, self.rng)[1]
        if not len(probes):
            raise Unsupported("its walls leave it no room to vibrate")
        self.nested.require_isotropy(surface, probes, surface.energy(probes), self.rng)
        counting = counted(
            surface, group, self.region, surface.to_xyz @ wells[0].y, surface.to_xyz @ probes
        )
        internals, images = Internals.of(self.skeleton, z_matrix.motions), group.images(self.rng)
        forms = [
            internals.constants(surface.jacobi, w.y, api.hessian(surface, w.y), images)
            for w in wells
        ]
        shares = [math.exp(-beta_of(WARM) * (well.energy - wells[0].energy)) for well in wells]
        names = [description.motion_name(self.skeleton, each) for each in z_matrix.motions]
        stiffness = np.average(forms, axis=0, weights=shares)
        model = TorsionModel(
            internals, stiffness, ladder.centroids, names, self.conformers.found, images
        )
        structure = description.described(group, self.conformers, self.scans, counting.has_mirror)
        notices = list(self.notices)
        if counting.misfit > EXACT:
            notices.append(
                notice("symmetry_factor", misfit=counting.misfit / WAVENUMBER, number=group.number)
            )
        if group.has_diastereomers and surface.potential.geometry is None:
            notices.append(notice("diastereomer"))
        y, energies, log_volumes = ladder.points()
        points = y, energies, log_volumes + math.log(counting.region.copies), N_KEPT
        return Survey(
            wells,
            counting.symmetry,
            *points,
            notices,
            self.name,
            counting.region,
            structure,
            model,
        )
