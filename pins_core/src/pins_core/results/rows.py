"""The data of a result."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, fields, replace
from typing import Any

from pins_core.arrays import Array
from pins_core.notices import UNKNOWN, Notice

PATH_INTEGRAL, LEVELS = "path integral", "levels"
JANAF = ("gibbs_function", "enthalpy_increment")  # -(G - H298) / T and H - H298 of a table


@dataclass(frozen=True, kw_only=True)
class Row:
    """One temperature. Errors are absolute standard errors; `q` is NaN if a stop came before it.

    q_error: of sampling, the beads and a stand-in's correction. `bead_error` is the second part.
    surrogate_calls: those of a stand-in, which `pes_calls` leaves out.
    zero_point_error: what the uncertainty of E0 adds; it is not in `q_error`.
    target_met: None with a fixed effort, and where no effort lowers a rotor's error to the target.
    method: "path integral", "rotor" or "levels"; None without an estimate.
    bead_levels: [m, Q_m, its error] for the bead counts that the paths give.
    quantities: those of the estimator, each with a partner whose name ends in "_error".
    notices: the `warnings`, each with its kind and values. `with_notices` sets both.
    distributions: by the name of a torsion, the shares "quantum", "error" and "classical" of
        equal bins from -180 to 180 degrees.
    """

    temperature: float
    q: float = math.nan
    q_error: float = math.nan
    beads: int | None = None
    extrapolated: bool = False
    pes_calls: int = 0
    nested_iterations: int = 0
    warnings: list[str] = field(default_factory=list)
    bead_error: float = 0.0
    zero_point_error: float = 0.0
    target_met: bool | None = None
    prior: str | None = None
    bead_levels: list[list[float]] = field(default_factory=list)
    diagnostics: dict[str, float | None] = field(default_factory=dict)
    quantities: dict[str, float] = field(default_factory=dict)
    notices: list[Notice] = field(default_factory=list)
    distributions: dict[str, dict[str, list[float]]] = field(default_factory=dict)
    surrogate_calls: int = 0
    method: str | None = None

    def with_notices(self, notices: Iterable[Notice]) -> "Row":
        notices = list(notices)
        return replace(self, notices=notices, warnings=[each.text for each in notices])

    def to_dict(self) -> dict[str, Any]:
        own = vars(self) | {"notices": [vars(each) for each in self.notices]}
        quantities = own.pop("quantities")
        return own | {name: value for name, value in quantities.items() if name not in own}

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Row":
        own = {field.name for field in fields(cls)}
        optional = ("beads", "target_met", "prior", "method")
        values: dict[str, Any] = {
            name: math.nan if value is None and name not in optional else value
            for name, value in data.items()
        }
        quantities = {name: values.pop(name) for name in data if name not in own}
        text_alone = [Notice(UNKNOWN, text) for text in data.get("warnings", ())]
        values["notices"] = [Notice(**each) for each in data.get("notices") or ()] or text_alone
        if data.get("q") is not None:  # older releases had just these two
            values.setdefault("method", PATH_INTEGRAL if data.get("beads") else LEVELS)
        return cls(**values, quantities=quantities)


@dataclass(frozen=True)
class Traces:
    """The survey's rows of energy and log volume; by temperature, those of the first nested run."""

    survey: Array
    nested: dict[float, Array]


@dataclass(frozen=True, kw_only=True, repr=False)
class ResultFields:
    """`zero_point_energy` is in cm-1 above the minimum. `finished` is false after a stop.

    charge: None if the surface states none.
    electronic_degeneracy, electronic_levels: of the lowest level; pairs of a degeneracy and an
        energy in cm-1. Like `target_error`, they are missing from results of older releases.
    target_error: relative; None with a fixed effort.
    harmonic_model: the frequencies and rotational constants of the lowest well, if it has them.
    nodes: the temperatures that a table sampled, to which its rows are fitted.
    species: a table's values at 298.15 K and its NASA polynomials.
    structure: the bonds, symmetry number, torsions and conformers, if the survey tells them.
    engine, surrogate: the program that gave the energies, and the stand-in for them, if any.
    cold: the exchange of nuclei, the spin isomer, a forbidden level and the rotor, if they enter.
    traces: too bulky for `to_dict`; an output folder has them as files.
    """

    potential: str
    isotopologue: str
    seed: int
    spin: str
    zero: str
    states: str
    spin_factor: float | None
    zero_point_energy: float | None
    citation: str
    finished: bool
    rows: list[Row]
    charge: int | None = None
    electronic_degeneracy: int | None = None
    electronic_levels: list[list[float]] = field(default_factory=list)
    target_error: float | None = None
    harmonic_model: dict[str, Any] | None = None
    nodes: list[Row] = field(default_factory=list)
    species: dict[str, Any] | None = None
    structure: dict[str, Any] | None = None
    engine: dict[str, Any] | None = None
    surrogate: dict[str, Any] | None = None
    cold: dict[str, Any] | None = None
    traces: Traces | None = field(default=None, compare=False)

    @property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys(warning for row in self.rows for warning in row.warnings))

    @property
    def zero_height(self) -> float | None:
        """The zero of energy in cm-1 above the minimum, if that is known."""
        if self.zero == "minimum" or self.zero_point_energy is None:
            return 0.0 if self.zero == "minimum" else None
        offset: float = (self.cold or {}).get("lowest_level", 0.0)
        return self.zero_point_energy + offset * (self.zero == "lowest")

    @property
    def names_methods(self) -> bool:
        """Whether a method is used that the `states` do not imply."""
        others = {row.method for row in self.rows} - {PATH_INTEGRAL, None}
        return bool(others) and self.states != "bound"
