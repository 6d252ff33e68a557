"""The engine `pyscf`: Hartree-Fock, DFT and MP2, unrestricted for open shells."""

import os
import re
import warnings
from functools import partial
from typing import Any

from pins_core import InputError
from pins_core.api import Array
from pins_engines.engine import Calculator, Request, refuse_argument, required

CITATION = "Q. Sun et al., J. Chem. Phys. 153, 024109 (2020)"
CONVERGED = 1e-10  # hartree; the gradient, and MP2, err by about its square root
FIRST_WITH_CORE = 37  # rubidium: from there on, many basis sets leave the core to a potential
_ATTEMPTS = (
    {"max_cycle": 60},
    {"max_cycle": 200, "level_shift": 0.3, "init_guess": "atom"},
    {"max_cycle": 100, "newton": True},
)
_EXAMPLE = "as in --level b3lyp/def2-svp, hf/6-31g* or mp2/cc-pvdz"
_WAVE_FUNCTIONS = {"hf": "hf", "rhf": "hf", "uhf": "hf", "scf": "hf", "mp2": "mp2", "ump2": "mp2"}


def _parsed(level: str | None) -> tuple[str, str]:
    if not (match := re.fullmatch(r"([\w+*(),.-]+)/([\w+*(),-]+)", (level or "").replace(" ", ""))):
        raise InputError(f"The engine pyscf needs a method and a basis set, {_EXAMPLE}.")
    method = match[1].lower()
    return _WAVE_FUNCTIONS.get(method, method), match[2].lower()


class _Solver:
    def __init__(self, pyscf: Any, request: Request) -> None:
        self.pyscf, self.request = pyscf, request
        self.method, self.basis = _parsed(request.level)
        heavy = {z for z in request.numbers if z >= FIRST_WITH_CORE}
        symbols = (pyscf.data.elements.ELEMENTS[z] for z in heavy)
        self.cores = {s: self.basis for s in symbols if pyscf.gto.basis.load_ecp(self.basis, s)}

    def field(self, xyz: Array) -> Any:
        request, pyscf = self.request, self.pyscf
        molecule = pyscf.M(
            atom=list(zip(request.numbers, xyz.tolist(), strict=True)),
            unit="bohr",
            basis=self.basis,
            ecp=self.cores,
            charge=request.charge,
            spin=request.multiplicity - 1,
            verbose=0,
        )
        is_closed = request.multiplicity == 1
        if self.method in _WAVE_FUNCTIONS:
            return molecule.RHF() if is_closed else pyscf.scf.uhf.UHF(molecule)
        return molecule.RKS(xc=self.method) if is_closed else molecule.UKS(xc=self.method)

    def check(self) -> None:
        """Whatever PySCF would only find out in the first SCF."""
        field = self.field(self.request.xyz)
        if self.method not in _WAVE_FUNCTIONS:
            self.pyscf.dft.libxc.parse_xc(self.method)
            if field.do_disp():
                field.get_dispersion()

    def solve(self, settings: dict[str, Any], xyz: Array) -> tuple[float, Array]:
        self.pyscf.lib.param.TMPDIR, own = os.getcwd(), self.pyscf.lib.param.TMPDIR
        try:
            field = self.field(xyz).set(chkfile=None, conv_tol=CONVERGED)
            field = field.newton() if settings.get("newton") else field
            field.run(**{key: value for key, value in settings.items() if key != "newton"})
            if not field.converged:
                raise ArithmeticError("the SCF did not converge")
            field = field.undo_soscf() if settings.get("newton") else field
            solved = field.MP2().run() if self.method == "mp2" else field
            return float(solved.e_tot), solved.nuc_grad_method().kernel()
        finally:
            self.pyscf.lib.param.TMPDIR = own


class Pyscf:
    def calculator(self, request: Request) -> Calculator:
        refuse_argument(request, "pyscf")
        _parsed(request.level)
        pyscf, *_ = (
            required(f"pyscf{x}", "The engine pyscf", "pyscf") for x in ("", ".dft", ".mp")
        )
        try:
            with warnings.catch_warnings(action="ignore"):
                (solver := _Solver(pyscf, request)).check()
        except Exception as error:
            cause = " ".join(str(error).split()).strip("\"'.")
            cure = "pip install pyscf-dispersion" if "dftd" in cause.lower() else None
            raise InputError(
                f"PySCF cannot do {request.level} for this molecule ({cause}). "
                + (
                    f"Install it with: {cure}"
                    if cure
                    else f"Name HF, MP2 or a functional, and a basis set, {_EXAMPLE}."
                )
            ) from error
        level = f"{solver.method}/{solver.basis}" + ", unrestricted" * (request.multiplicity > 1)
        level += ", no frozen core" * (solver.method == "mp2") + ", core potentials" * bool(
            solver.cores
        )
        attempts = [partial(solver.solve, settings) for settings in _ATTEMPTS]
        return Calculator(attempts, level, f"PySCF {pyscf.__version__}", CITATION, is_known=True)
