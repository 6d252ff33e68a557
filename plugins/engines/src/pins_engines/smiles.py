"""Builds a structure from SMILES, through RDKit."""

from typing import Any

from pins_core import InputError, api
from pins_engines.engine import required
from pins_engines.structure import Structure

LONGEST, MOST_ATOMS = 400, 60  # characters and atoms: far past what PINS takes, yet quick to build
N_CONFORMERS, SEED = 8, 1  # the lowest is only a start; one seed, so that runs share their calls

notice = api.wording(__package__)


def _parsed(chem: Any, text: str) -> Any:
    is_word = 0 < len(text) <= LONGEST and text.isascii() and len(text.split()) == 1
    molecule = chem.MolFromSmiles(text, sanitize=False) if is_word else None
    if molecule is None:
        raise InputError(
            f"{text[:LONGEST]!r} is no SMILES. Write one as in smiles:CCO, without blanks; a shell "
            "needs quotes round brackets, as in 'smiles:[CH3]'."
        )
    for problem in chem.DetectChemistryProblems(molecule):
        raise InputError(f"The SMILES {text} cannot be a molecule: {problem.Message()}. Mend it.")
    molecule = chem.AddHs(chem.MolFromSmiles(text))
    atoms = list(molecule.GetAtoms())
    if len(chem.GetMolFrags(molecule)) > 1 or not all(atom.GetAtomicNum() for atom in atoms):
        raise InputError(f"The SMILES {text} has several parts, or a wildcard. Give one molecule.")
    if not 2 <= len(atoms) <= MOST_ATOMS:
        raise InputError(f"{text} has {len(atoms)} atoms, and PINS takes molecules of 2 to 20.")
    return molecule


def _stereo_notices(chem: Any, stated: Any, conformer: int) -> list[api.Notice]:
    built, mirror = chem.Mol(stated), chem.Mol(stated)
    place = mirror.GetConformer(conformer)
    for index, position in enumerate(place.GetPositions()):
        place.SetAtomPosition(index, (-position).tolist())
    for each in (built, mirror):
        chem.AssignStereochemistryFrom3D(each, conformer)
    own, image = (chem.MolToSmiles(chem.RemoveHs(each)) for each in (built, mirror))
    places = chem.FindPotentialStereo(chem.RemoveHs(stated))
    is_open = any(str(each.specified) != "Specified" for each in places)
    # One centre alone makes only the two mirror images, and both count.
    is_lone_centre = len(places) == 1 and str(places[0].type) == "Atom_Tetrahedral"
    is_open = is_open and not is_lone_centre and own != chem.MolToSmiles(chem.RemoveHs(stated))
    return [notice("open_stereo", smiles=own)] * is_open + [notice("enantiomers")] * (own != image)


def read_smiles(text: str) -> Structure:
    chem, tools, base = (
        required(f"rdkit.{x}", "SMILES", "rdkit") for x in ("Chem", "Chem.AllChem", "rdBase")
    )
    with base.BlockLogs():
        molecule = _parsed(chem, text := text.strip())
        if not tools.EmbedMultipleConfs(molecule, N_CONFORMERS, randomSeed=SEED):
            raise InputError(f"RDKit finds no geometry for {text}. Give an xyz file instead.")
        best, atoms = 0, list(molecule.GetAtoms())
        if tools.MMFFHasAllMoleculeParams(chem.Mol(molecule)):
            energies = [energy for _, energy in tools.MMFFOptimizeMoleculeConfs(molecule)]
            best = energies.index(min(energies))
        notices = _stereo_notices(chem, molecule, best)
    ends = [(bond.GetBeginAtomIdx(), bond.GetEndAtomIdx()) for bond in molecule.GetBonds()]
    return Structure(
        f"smiles:{text}",
        [f"{atom.GetIsotope() or ''}{atom.GetSymbol()}" for atom in atoms],
        molecule.GetConformer(best).GetPositions().round(5),
        chem.GetFormalCharge(molecule),
        n_unpaired + 1 if (n_unpaired := sum(a.GetNumRadicalElectrons() for a in atoms)) else None,
        [(first + 1, second + 1) for first, second in ends],
        notices,
    )
