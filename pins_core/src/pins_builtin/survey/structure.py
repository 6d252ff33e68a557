"""A molecule's bonds as a line formula, such as 16O-18O-16O, which tells isomers apart."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from pins_core.api import Nuclide, Surface, Well, bonds, element_order

MONOVALENT = {"H", "F", "Cl", "Br", "I"}
# The atoms of the skeleton in the order written, each with the monovalent atoms on it.
Line = tuple[tuple[Nuclide, tuple[Nuclide, ...]], ...]


class Structure:
    """The sites of a well, which count from 0, and their bonds."""

    def __init__(self, surface: Surface, well: Well) -> None:
        elements = [atom.element for atom in surface.potential.nuclides]
        pairs = [(i - 1, j - 1) for i, j in sorted(bonds(surface, well))]
        self.order, sites = element_order(elements), range(len(elements))
        self.neighbours = [[sum(pair) - site for pair in pairs if site in pair] for site in sites]
        inner = {elements[site] for site in sites if len(self.neighbours[site]) > 1}
        self.ligands = MONOVALENT - inner if inner else set()
        self.skeleton = [site for site in sites if elements[site] not in self.ligands]
        degrees = [len(set(self.neighbours[site]) & set(self.skeleton)) for site in self.skeleton]
        ends = [site for site, n in zip(self.skeleton, degrees, strict=True) if n == min(degrees)]
        self.walks = [walk for end in ends for walk in self._walks([end])]

    def _walks(self, walk: list[int]) -> Iterator[list[int]]:
        """Every depth-first way to go on through the skeleton."""
        for last in reversed(walk):
            if ahead := [n for n in self.neighbours[last] if n in self.skeleton and n not in walk]:
                yield from (each for site in ahead for each in self._walks([*walk, site]))
                return
        yield walk

    def rank(self, atom: Nuclide) -> tuple[int, int]:
        return self.order.index(atom.element), atom.mass_number

    def lines(self, nuclei: Sequence[Nuclide]) -> list[Line]:
        """Every way to write the molecule with these nuclei on its sites, the usual one first."""
        groups = {}
        for site in self.skeleton:
            ligands = (nuclei[n] for n in self.neighbours[site] if n not in self.skeleton)
            groups[site] = nuclei[site], tuple(sorted(ligands, key=self.rank))
        lines = {tuple(groups[site] for site in walk) for walk in self.walks}
        return sorted(lines, key=lambda line: list(map(self.rank, self._atoms(line))))

    def read(self, written: Sequence[Nuclide]) -> Line:
        """Monovalent atoms belong to the atom before them, or to the first."""
        skeleton = [atom for atom in written if atom.element not in self.ligands]
        ligands: list[list[Nuclide]] = [[] for _ in skeleton]
        n_passed = 0
        for atom in written:
            if atom.element in self.ligands:
                ligands[max(n_passed - 1, 0)].append(atom)
            else:
                n_passed += 1
        ranked = (tuple(sorted(each, key=self.rank)) for each in ligands)
        return tuple(zip(skeleton, ranked, strict=True))

    def placements(self, line: Line, elements: Sequence[str]) -> Iterator[list[Nuclide]]:
        """The nuclei on the sites, in each way that the line fits the sites' `elements`."""
        for walk in self.walks if len(line) == len(self.skeleton) else ():
            sites: list[int] = []
            for site, (_, ligands) in zip(walk, line, strict=True):
                own = [n for n in self.neighbours[site] if n not in self.skeleton]
                if len(own) == len(ligands):
                    sites += [site, *sorted(own, key=lambda n: self.order.index(elements[n]))]
            nuclei = [each for atom, ligands in line for each in (atom, *ligands)]
            if [elements[site] for site in sites] == [atom.element for atom in nuclei]:
                yield [nuclei[k] for k in np.argsort(sites)]

    @staticmethod
    def _atoms(line: Line) -> list[Nuclide]:
        """A lone ligand on the first atom leads, as in HCN."""
        atoms = [each for atom, ligands in line for each in (atom, *ligands)]
        return [atoms[1], atoms[0], *atoms[2:]] if len(line[0][1]) == 1 else atoms

    def name(self, line: Line) -> str:
        """Only ligands get a count: 16O2-18O would be a mere formula."""
        parts = []
        for atom, run in groupby(self._atoms(line)):
            count = len(list(run))
            parts += (
                [f"{atom}{count}"]
                if atom.element in self.ligands and count > 1
                else [str(atom)] * count
            )
        return "-".join(parts)
