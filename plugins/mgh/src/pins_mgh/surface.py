"""The Morse/long-range curve of the ground state of MgH, in angstrom and cm-1."""

import math
import tomllib
from collections.abc import Sequence
from functools import partial
from importlib.resources import files
from typing import Any

from pins_core import Distance, Domain, Potential
from pins_core.formula import Formula, distance, exp, polynomial

FIT = tomllib.loads((files(__package__) / "coefficients.toml").read_text())
DEPTH, MINIMUM = FIT["well"]["De"], FIT["well"]["re"]
MASSES = (23.985041700, 1.007825032)


def reduced(r: Any, reference: float, power: int) -> Any:
    return (r**power - reference**power) / (r**power + reference**power)


def series(x: Any, coefficients: Sequence[float]) -> Any:
    return polynomial([x], enumerate(coefficients))


def long_range(r: Any) -> Any:
    """The damped dispersion energy."""
    damping, total = FIT["tail"]["damping"], 0.0
    x, inverse = damping["rho"] * r, 1 / r
    for n, strength in zip(FIT["tail"]["powers"], FIT["tail"]["C"], strict=True):
        switch = 1 - exp(-damping["b"] / n * x - damping["c"] / math.sqrt(n) * x**2)
        total += strength * switch ** (n + damping["s"]) * inverse**n
    return total


def energy(atoms: Sequence[Any], masses: Sequence[float] = MASSES) -> Any:
    r, fit, shift = distance(*atoms), FIT["exponent"], FIT["isotope_shift"]
    outer = reduced(r, fit["r_ref"], fit["p"])
    exponent = outer * math.log(2 * DEPTH / long_range(MINIMUM))
    exponent += (1 - outer) * series(reduced(r, fit["r_ref"], fit["q"]), fit["beta"])
    decay = exp(-exponent * reduced(r, MINIMUM, fit["p"]))
    total = DEPTH * (1 - long_range(r) * decay * (1 / long_range(MINIMUM))) ** 2
    for key, parent, mass in zip(("u_Mg", "u_H"), MASSES, masses, strict=True):
        if mass != parent:
            adiabatic = series(reduced(r, MINIMUM, shift["q"]), shift[key])
            total += (1 - parent / mass) * (1 - reduced(r, MINIMUM, shift["p"])) * adiabatic
    return total


def potential() -> Potential:
    return Potential(
        name="mgh",
        atoms=("24Mg", "1H"),
        masses=MASSES,
        energy=Formula(energy, n_atoms=2),
        energy_for=lambda masses: Formula(partial(energy, masses=masses), n_atoms=2),
        length_unit="angstrom",
        energy_unit="cm-1",
        domain=Domain(distance=[Distance((1, 2), min=0.3)]),  # keeps clear of 0 / 0
        zero_point_energy=739.109,
        dissociation_energy=DEPTH,
        electronic_degeneracy=2,
        citation="R. D. E. Henderson, A. Shayesteh, J. Tao, C. C. Haugen, P. F. Bernath, "
        "R. J. Le Roy, J. Phys. Chem. A 117, 13373 (2013)",
    )
