"""A calculator as a function of many geometries."""

import os
import threading
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import ExitStack, chdir, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pins_ase.scratch import Scratch, Workplace
from pins_core import InputError, Potential, units
from pins_core.api import CallFailed, Notice

Array = NDArray[np.float64]
NATIVE_UNITS = {"length_unit": "angstrom", "energy_unit": "eV"}
WHOLE = 0.01  # partial charges that add up to within it of a whole number make an ion
_turns: dict[int, threading.RLock] = {}  # by process, whose threads share a working directory


@dataclass
class _Station:
    """What one process has to itself. `directory` replaces that of the calculator."""

    molecule: Any
    workplace: Workplace
    directory: Path | None = None


@dataclass(frozen=True)
class _Made:
    """Stands for the class of a calculator that exists already."""

    func: Any

    def __call__(self) -> Any:
        return self.func


class CalculatorEnergy:
    """Calculators keep state and write files, so each process has its own, in its own folder."""

    def __init__(self, make: Callable[[], Any], molecule: Any, potential: Potential) -> None:
        self._make, self._molecule = make, molecule
        self._to_angstrom = units.LENGTHS[potential.length_unit] / units.ANGSTROM
        self._from_ev = units.ELECTRONVOLT / units.ENERGIES[potential.energy_unit]
        self._by_process: dict[int, _Station] = {}
        with _room_for_files():
            self._scratch = Scratch()

    def __call__(self, xyz: Array) -> Array:
        return self._rows(xyz, False)[:, 0]

    def with_gradients(self, xyz: Array) -> tuple[Array, Array]:
        rows = self._rows(xyz, True)
        return rows[:, 0], -self._to_angstrom * rows[:, 1:].reshape(xyz.shape)

    def _rows(self, xyz: Array, with_forces: bool) -> Array:
        with _turns.setdefault(os.getpid(), threading.RLock()), _serial_ase(), ExitStack() as stack:
            station = self._station()
            stack.enter_context(chdir(station.workplace.folder))
            if station.directory:  # only for the call, since the calculator may be the caller's
                calculator, own = station.molecule.calc, station.molecule.calc.directory
                stack.callback(setattr, calculator, "directory", own)
                calculator.directory = type(own)(station.directory)
            rows = [self._row(station, geometry, with_forces) for geometry in xyz]
            return np.reshape(rows, (len(xyz), 1 + with_forces * 3 * len(self._molecule)))

    def _station(self) -> _Station:
        if os.getpid() not in self._by_process:
            with _room_for_files():
                station = _Station(self._molecule.copy(), Workplace(self._scratch, Path.cwd()))
                with chdir(station.workplace.folder):
                    station.molecule.calc = self._calculator()
                directory = getattr(station.molecule.calc, "directory", None)
                if isinstance(directory, str | Path):
                    station.directory = station.workplace.stand_in(directory)
            self._by_process[os.getpid()] = station
        return self._by_process[os.getpid()]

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

    def _row(self, station: _Station, geometry: Array, with_forces: bool) -> Array:
        """The energy, then any forces. Those are asked for first, so one calculation gives both."""
        molecule = station.molecule
        molecule.positions = geometry * self._to_angstrom
        try:
            forces = molecule.get_forces() if with_forces else []
            return np.append(float(molecule.get_potential_energy()), forces) * self._from_ev
        except Exception as error:
            files = ""
            with suppress(OSError):
                kept = station.workplace.keep()
                files = f" The files that it wrote are kept in {kept}." if kept else ""
            raise CallFailed(
                f"The calculator {type(molecule.calc).__name__} raised {type(error).__name__} "
                f"({error}) at the geometry {molecule.positions.round(5).tolist()} (angstrom). "
                "Check that it covers these elements, or keep such geometries out with a domain."
                + files
            ) from error


@contextmanager
def _room_for_files() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot make a folder for the calculator's files ({error}). Set TMPDIR to a folder "
            "with room."
        ) from error


@contextmanager
def _serial_ase() -> Iterator[None]:
    """Once mpi4py is imported, ASE writes files on rank 0 alone, and waits for all ranks there."""
    from ase import parallel

    world: Any = parallel.world
    with ExitStack() as stack:
        if isinstance(world, parallel.MPI):
            stack.callback(setattr, world, "comm", world.comm)
            world.comm = parallel.DummyMPI()
        yield


def _charge_of(molecule: Any) -> int | None:
    """What the atoms say, if they make an ion."""
    total = float(molecule.info.get("charge", molecule.get_initial_charges().sum()))
    return round(total) if round(total) and abs(total - round(total)) < WHOLE else None


def _with_charge(described: Potential, molecule: Any) -> Potential:
    """Calculators seek the charge in two places on the atoms, or only in their parameters."""
    charge = described.charge or 0
    if _charge_of(molecule) is None:
        molecule.set_initial_charges(np.full(len(molecule), charge / len(molecule)))
        molecule.info["charge"] = charge
    told = Notice(
        "calculator_charge",
        f"The charge {charge:+d} is on the atoms that the calculator gets. One that takes it as a "
        "parameter must be given it there too, or the surface is the neutral molecule's.",
        {"charge": charge},
    )
    return replace(described, assumptions=[*described.assumptions, told])


def _with_spin(described: Potential, molecule: Any, multiplicity: int) -> Potential:
    molecule.set_initial_magnetic_moments(
        np.full(len(molecule), (multiplicity - 1) / len(molecule))
    )
    molecule.info["spin"] = multiplicity
    told = Notice(
        "calculator_spin",
        f"The multiplicity {multiplicity} is on the atoms that the calculator gets. One that takes "
        "it as a parameter must be given it there too, or the surface is another state's.",
        {"multiplicity": multiplicity},
    )
    return replace(described, assumptions=[*described.assumptions, told])


def with_calculator(
    described: Potential, make: Callable[[], Any], molecule: Any = None, multiplicity: int = 1
) -> Potential:
    from ase import Atoms

    if molecule is None:
        molecule = Atoms([atom.element for atom in described.nuclides])
    if described.charge:
        described = _with_charge(described, molecule)
    if multiplicity > 1:
        described = _with_spin(described, molecule, multiplicity)
    # Whatever is stated: threads would share one calculator and one working directory.
    energy = CalculatorEnergy(make, molecule, described)
    known = getattr(getattr(make, "func", make), "implemented_properties", ())
    both = energy.with_gradients if isinstance(known, Collection) and "forces" in known else None
    return replace(described, energy=energy, energy_and_gradient=both, thread_safe=False)


def from_atoms(atoms: Any, calculator: Any, fields: Mapping[str, Any]) -> Potential:
    from ase import Atoms

    defaults: dict[str, Any] = {"name": "ase", "atoms": atoms, **NATIVE_UNITS}
    molecule = None
    if isinstance(atoms, Atoms):
        if atoms.pbc.any() or atoms.constraints:
            raise InputError("A free molecule has no pbc and no constraints; remove them.")
        calculator = atoms.calc if calculator is None else calculator
        molecule = atoms.copy()  # with its charges, magnetic moments and cell
        defaults |= {"name": atoms.get_chemical_formula(), "atoms": atoms.get_chemical_symbols()}
        defaults["charge"] = own = _charge_of(atoms)
        if own and fields.get("charge", own) != own:
            raise InputError(
                f"The atoms have the charge {own:+d}; leave `charge` out, or mend them."
            )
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
    return with_calculator(described, _Made(calculator) if is_made else calculator, molecule)
