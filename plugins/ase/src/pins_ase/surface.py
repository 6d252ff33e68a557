"""A calculator as a function of many geometries."""

import os
import threading
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pins_core import InputError, Potential, SurfaceError, units

Array = NDArray[np.float64]
NATIVE_UNITS = {"length_unit": "angstrom", "energy_unit": "eV"}


class CalculatorEnergy:
    """Calculators keep state, so each process makes its own, and its threads take turns."""

    def __init__(self, make: Callable[[], Any], molecule: Any, potential: Potential) -> None:
        self._make, self._molecule = make, molecule
        self._to_angstrom = units.LENGTHS[potential.length_unit] / units.ANGSTROM
        self._from_ev = units.ELECTRONVOLT / units.ENERGIES[potential.energy_unit]
        self._by_process: dict[int, tuple[threading.Lock, Any]] = {}

    def __call__(self, xyz: Array) -> Array:
        if os.getpid() not in self._by_process:
            self._by_process.setdefault(os.getpid(), (threading.Lock(), self._molecule.copy()))
        lock, molecule = self._by_process[os.getpid()]
        with lock:
            if molecule.calc is None:
                molecule.calc = self._calculator()
            return np.array([self._energy(molecule, geometry) for geometry in xyz], dtype=float)

    def _calculator(self) -> Any:
        try:
            calculator = self._make()
        except Exception as error:
            raise InputError(
                f"The calculator could not be made ({type(error).__name__}: {error}). "
                "Check its parameters."
            ) from error
        if isinstance(calculator, type) or not hasattr(calculator, "get_potential_energy"):
            raise InputError(f"{calculator!r} is no ASE calculator; return one, such as EMT().")
        return calculator

    def _energy(self, molecule: Any, geometry: Array) -> float:
        molecule.positions = geometry * self._to_angstrom
        try:
            return float(molecule.get_potential_energy()) * self._from_ev
        except Exception as error:
            raise SurfaceError(
                f"The calculator {type(molecule.calc).__name__} raised {type(error).__name__} "
                f"({error}) at the geometry {molecule.positions.round(5).tolist()} (angstrom). "
                "Check that it covers these elements, or keep such geometries out with a domain."
            ) from error


def with_calculator(
    described: Potential, make: Callable[[], Any], molecule: Any = None
) -> Potential:
    from ase import Atoms

    if molecule is None:
        molecule = Atoms([atom.element for atom in described.nuclides])
    return replace(described, energy=CalculatorEnergy(make, molecule, described))


def from_atoms(atoms: Any, calculator: Any, fields: Mapping[str, Any]) -> Potential:
    from ase import Atoms

    defaults: dict[str, Any] = {"name": "ase", "atoms": atoms, "thread_safe": False, **NATIVE_UNITS}
    molecule = None
    if isinstance(atoms, Atoms):
        if atoms.pbc.any() or atoms.constraints:
            raise InputError("A free molecule has no pbc and no constraints; remove them.")
        calculator = atoms.calc if calculator is None else calculator
        molecule = atoms.copy()  # with its charges, magnetic moments and cell
        defaults |= {"name": atoms.get_chemical_formula(), "atoms": atoms.get_chemical_symbols()}
        if atoms.has("masses") and "masses" not in fields:
            raise InputError(
                "Masses do not tell the nuclear spins. Leave them unset, and name the isotopes, "
                'as in partition_function(..., isotopologue="HDO").'
            )
        if np.ptp(atoms.positions, axis=0).any():
            unit = units.LENGTHS[units.length_unit(fields.get("length_unit", "angstrom"))]
            defaults["geometry"] = atoms.positions * units.ANGSTROM / unit
    if calculator is None:
        raise InputError("Give a calculator, or attach one to the atoms.")
    is_made = hasattr(calculator, "get_potential_energy") and not isinstance(calculator, type)
    described = Potential(energy=np.empty_like, **(defaults | dict(fields)))
    return with_calculator(described, (lambda: calculator) if is_made else calculator, molecule)
