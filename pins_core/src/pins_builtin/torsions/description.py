"""The molecule as the result describes it: its bonds, symmetry, torsions and conformers."""

import math
import textwrap
from collections import Counter
from typing import Any

import networkx as nx
import numpy as np

from pins_builtin.torsions import geometry
from pins_builtin.torsions.conformers import WINDOW, ConformerSearch
from pins_builtin.torsions.region import LONGEST, BondedRegion
from pins_builtin.torsions.scans import LOCKED, Scan
from pins_builtin.torsions.skeleton import Skeleton
from pins_builtin.torsions.symmetry import MolecularGroup
from pins_builtin.torsions.z_matrix import Motion
from pins_core.api import Nuclide, chemical_formula, point_group
from pins_core.units import WAVENUMBER

MAX_NAMED, WIDTH = 6, 100  # conformers in the summary; characters in a line of it


def _symbol(atom: Nuclide) -> str:
    return chemical_formula(str(atom))


def line_formula(skeleton: Skeleton) -> str:
    """Such as CH3-CH(CH3)-OH. Atoms that close a ring share a number in brackets."""
    graph = skeleton.graph
    inner = graph.subgraph(atom for atom in graph if graph.degree[atom] > 1)
    first = min(inner, key=lambda k: (inner.degree[k] > 1, skeleton.masses[k], -graph.degree[k], k))
    tree = nx.dfs_tree(inner, first)
    closures = [bond for bond in inner.edges if not tree.to_undirected().has_edge(*bond)]

    def written(atom: int) -> str:
        ends = [k for k in skeleton.neighbours[atom] if k not in inner]
        counts = Counter(
            _symbol(skeleton.nuclides[k]) for k in sorted(ends, key=skeleton.masses.__getitem__)
        )
        text = _symbol(skeleton.nuclides[atom]) + "".join(
            f"{s}{n if n > 1 else ''}" for s, n in counts.items()
        )
        text += "".join(f"[{n}]" for n, bond in enumerate(closures, start=1) if atom in bond)
        *sides, main = sorted(map(written, tree[atom]), key=len) or [""]
        return text + "".join(f"({side})" for side in sides) + f"-{main}" * bool(main)

    return written(first)


def motion_name(skeleton: Skeleton, motion: Motion) -> str:
    if motion.is_inversion:
        return f"inversion at {skeleton.label(motion.chain[2])}"
    return "-".join(map(skeleton.label, motion.chain))


def _fold(group: MolecularGroup, motion: Motion) -> int:
    """How many times a full turn brings like atoms into each other's places."""
    skeleton, folds = group.skeleton, [1]
    for axis in (each for each in skeleton.axes if each.chain == motion.chain):
        for end, side in zip(axis.ends, axis.sides, strict=True):
            if len({group.orbits[k] for k in side}) == 1 and end not in skeleton.pyramidal:
                folds.append(len(side))
    return math.lcm(*folds)


def stereo_elements(group: MolecularGroup, region: BondedRegion) -> list[str]:
    """Each with the arrangement that the region has."""
    skeleton, texts = group.skeleton, []
    for (centre, first, *others), sign in zip(region.centres.tolist(), region.signs, strict=True):
        around = ", ".join(map(skeleton.label, others if sign > 0 else others[::-1]))
        seen = "its apex" if first == centre else skeleton.label(first)
        texts.append(f"{skeleton.label(centre)} ({around} clockwise from {seen})")
    for chain, angle in zip(region.chains.tolist(), np.degrees(region.angles), strict=True):
        texts.append(f"{'-'.join(map(skeleton.label, chain))} ({_degrees(angle)} degrees)")
    return [texts[k] for k in group.stereo]


def _degrees(angle: float) -> int:
    return 180 if round(angle) == -180 else round(angle)


def _motion_text(motion: dict[str, Any]) -> str:
    barrier = (
        f"over {LOCKED / WAVENUMBER:.0f}"
        if motion["barrier"] is None
        else f"{motion['barrier']:.0f}"
    )
    if motion["inversion"] and motion["barrier"] == 0:
        return f"{motion['name']} (with a turn of its torsion)"
    fold = f"{motion['fold']}-fold, " * (motion["fold"] > 1)
    return f"{motion['name']} ({fold}barrier {barrier} cm-1)"


def _summary(data: dict[str, Any]) -> list[str]:
    bonds = f"Q is of these bonds alone, up to {LONGEST:g} times their length"
    lines = [f"structure {data['formula']}, symmetry number {data['symmetry_number']}; {bonds}"]
    lines.append("torsions: " + ("; ".join(map(_motion_text, data["torsions"])) or "none"))
    if data["torsions"]:
        conformers, named = data["conformers"], []
        for each in conformers[:MAX_NAMED]:
            angles = " ".join(str(_degrees(angle)) for angle in each["dihedrals"])
            named.append(
                f"{each['energy']:.0f} cm-1 at {angles} degrees"
                + " and its mirror" * each["mirror_pair"]
            )
        count = f"{'at least ' * (not data['all_conformers_found'])}{len(conformers)}"
        more = "; ..." * (len(conformers) > MAX_NAMED)
        lines.append(f"conformers: {count}, all in Q: {'; '.join(named)}{more}")
    if data["stereo_elements"]:
        both = "Q counts both enantiomers; for one, halve Q and take R ln 2 from S"
        counted = both if data["enantiomers"] == 2 else "Q is of this stereoisomer alone"
        lines.append(f"stereochemistry: {'; '.join(data['stereo_elements'])}. {counted}")
    return [
        part
        for line in lines
        for part in textwrap.wrap(line, WIDTH, subsequent_indent="  ", break_on_hyphens=False)
    ]


def described(
    group: MolecularGroup, search: ConformerSearch, scans: list[Scan], has_mirror: bool
) -> dict[str, Any]:
    """`Result.structure`. Atoms count from 1; energies are in cm-1, and angles in degrees."""
    skeleton, z_matrix, lowest = group.skeleton, search.relaxer.z_matrix, search.found[0].energy
    torsions = [
        {
            "name": motion_name(skeleton, motion),
            "atoms": [atom + 1 for atom in motion.chain],
            "inversion": motion.is_inversion,
            "fold": _fold(group, motion),
            "barrier": _barrier(motion, scan),
        }
        for motion, scan in zip(z_matrix.motions, scans, strict=True)
    ]
    conformers = []
    for each in (each for each in search.found if each.energy < lowest + 2 * WINDOW):
        xyz = z_matrix.place(each.x[None])[0][0]
        conformers.append(
            {
                "energy": round((each.energy - lowest) / WAVENUMBER, 2),
                "dihedrals": np.degrees(geometry.dihedrals(xyz, z_matrix.chains)).round(1).tolist(),
                "mirror_pair": group.mirror is not None
                and not search.has_free_rotor
                and not point_group(xyz, skeleton.kinds)[1],
            }
        )
    data = {
        "formula": line_formula(skeleton),
        "bonds": (skeleton.bonds + 1).tolist(),
        "symmetry_number": group.number,
        "torsions": torsions,
        "conformers": conformers,
        "all_conformers_found": search.is_complete,
        "stereo_elements": stereo_elements(group, search.region),
        "enantiomers": 1 + (group.mirror is None and has_mirror),
    }
    return data | {"summary": _summary(data)}


def _barrier(motion: Motion, scan: Scan) -> float | None:
    """The highest on the way round; None if a torsion is blocked there."""
    if not motion.is_inversion and np.isinf(scan.heights).any():
        return None
    return round(float(scan.barriers.max(initial=0)) / WAVENUMBER, 1)
