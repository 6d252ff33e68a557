"""What a calculation returns."""

import math
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from pins_core.arrays import Array
from pins_core.errors import InputError

FORMAT = 1


@dataclass(frozen=True, kw_only=True)
class Row:
    """One temperature. Errors are absolute standard errors; `q` is NaN if a stop came before it.

    q_error: sampling and bead error together. `bead_error` is its second part.
    zero_point_error: what the uncertainty of E0 adds; it is not in `q_error`.
    target_met: None with a fixed effort.
    bead_levels: [m, Q_m, its error] for the bead counts that the paths give.
    quantities: those of the estimator, each with a partner whose name ends in "_error".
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

    def to_dict(self) -> dict[str, Any]:
        own = dict(vars(self))
        quantities = own.pop("quantities")
        return own | {name: value for name, value in quantities.items() if name not in own}

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Row":
        own = {field.name for field in fields(cls)}
        optional = ("beads", "target_met", "prior")
        values: dict[str, Any] = {
            name: math.nan if value is None and name not in optional else value
            for name, value in data.items()
        }
        quantities = {name: values.pop(name) for name in data if name not in own}
        return cls(**values, quantities=quantities)


@dataclass(frozen=True)
class Traces:
    """The survey's rows of energy and log volume; by temperature, those of the first nested run."""

    survey: Array
    nested: dict[float, Array]


@dataclass(frozen=True, kw_only=True, repr=False)
class Result:
    """`zero_point_energy` is in cm-1 above the minimum. `finished` is false after a stop.

    harmonic_model: the frequencies and rotational constants of the lowest well, if it has them.
    nodes: the temperatures that a table sampled, to which its rows are fitted.
    species: a table's values at 298.15 K and its NASA polynomials.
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
    harmonic_model: dict[str, Any] | None = None
    nodes: list[Row] = field(default_factory=list)
    species: dict[str, Any] | None = None
    traces: Traces | None = field(default=None, compare=False)

    @property
    def temperatures(self) -> Array:
        return self["temperature"]

    @property
    def q(self) -> Array:
        return self["q"]

    @property
    def q_error(self) -> Array:
        return self["q_error"]

    @property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys(warning for row in self.rows for warning in row.warnings))

    def __getitem__(self, name: str) -> Array:
        """A column by its JSON name, in the order of the temperatures."""
        return np.array(
            [(row.quantities | vars(row)).get(name, np.nan) for row in self._having(name)]
        )

    def _having(self, name: str) -> list[Row]:
        if not any(name in row.quantities or name in vars(row) for row in self.rows):
            raise KeyError(name)
        return self.rows

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints. Numbers that are not finite become None."""
        head = {name: value for name, value in vars(self).items() if name not in ("rows", "traces")}
        head["nodes"] = [node.to_dict() for node in self.nodes]
        rows = [row.to_dict() for row in self.rows]
        return _plain({"format": FORMAT, **head, "results": rows})  # type: ignore[no-any-return]

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Result":
        """The inverse of `to_dict`. Keys that a result does not have are ignored."""
        try:
            if data["format"] != FORMAT:
                raise InputError(
                    f"The result has format {data['format']!r}, and this PINS reads format "
                    f"{FORMAT}; upgrade PINS."
                )
            head = {field.name: data[field.name] for field in fields(cls) if field.name in data}
            head["nodes"] = [Row.from_dict(node) for node in data.get("nodes", ())]
            return cls(**head, rows=[Row.from_dict(row) for row in data["results"]])
        except (KeyError, TypeError, AttributeError) as error:
            raise InputError(
                f"This is no result of PINS, or it is damaged ({error!r}); repeat its job."
            ) from error

    def __repr__(self) -> str:
        from pins_core.output.text import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from pins_core.output.text import as_html

        return as_html(self)


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
