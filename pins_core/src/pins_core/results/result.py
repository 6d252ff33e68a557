"""What a calculation returns."""

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from itertools import product
from typing import Any, Protocol

import numpy as np

from pins_core.arrays import Array
from pins_core.errors import InputError, PinsError
from pins_core.hooks import imported
from pins_core.notices import plain
from pins_core.python_wording import in_python
from pins_core.registry import resolve
from pins_core.results import lookup
from pins_core.results.rendering import Layout, as_html, as_text
from pins_core.results.rows import JANAF, ResultFields, Row
from pins_core.results.text import layout
from pins_core.temperatures import temperature_items
from pins_core.units import STANDARD_TEMPERATURE

FORMAT = 1
_NUMBERS = ("temperature", "q", "q_error", "bead_error", "zero_point_error")
_OF_THE_WORK = ["beads", "extrapolated", "bead_error", "pes_calls", "surrogate_calls"]
_OF_THE_WORK += ["nested_iterations", "target_met", "prior", "method", "warnings"]
_CONVENTIONS = ("potential", "isotopologue", "spin", "zero", "states", "seed", "finished")


@dataclass(frozen=True, kw_only=True, repr=False)
class Result(ResultFields):
    """What a calculation returns: a row for each temperature, and the conventions of them all.

    It is read by column like a dictionary of arrays, as in result["cp"]. Each error is an absolute
    standard error. Printed, it shows the table with its assumptions and warnings.
    """

    @property
    def temperatures(self) -> Array:
        """In kelvin, in the order of the rows."""
        return self["temperature"]

    @property
    def q(self) -> Array:
        """The partition function at each of the `temperatures`."""
        return self["q"]

    @property
    def q_error(self) -> Array:
        """Its standard error. That of the zero-point energy is the column "zero_point_error"."""
        return self["q_error"]

    def __getitem__(self, name: str) -> Array:
        """A column by its JSON name, in the order of the temperatures."""
        if name not in self:
            raise lookup.unknown_column(name, self.keys())
        cells = [vars(row).get(name, row.quantities.get(name, np.nan)) for row in self.rows]
        is_ragged = isinstance(cells[0], list) and len(set(map(len, cells))) > 1
        return np.fromiter(cells, object) if is_ragged or name == "warnings" else np.array(cells)

    def __contains__(self, name: object) -> bool:
        rows = self.rows if isinstance(name, str) else ()
        return any(name in row.quantities or name in vars(row) for row in rows)

    def keys(self) -> list[str]:
        """The names of the columns: the results with their errors, then how they were found."""
        return list(dict.fromkeys([*self.columns(), *_OF_THE_WORK]))

    def __iter__(self) -> Iterator[lookup.Values]:
        """The rows, each by the names of the columns. That is how `pandas.DataFrame` reads it."""
        columns = {name: column.tolist() for name, column in dict(self).items()}
        for cells in zip(*columns.values(), strict=True):
            yield lookup.Values(zip(columns, cells, strict=True))

    def to_pandas(self) -> Any:
        """A `pandas.DataFrame` of the columns. Its `attrs` hold the conventions and the seed."""
        try:
            import pandas
        except ImportError:
            raise PinsError("to_pandas() needs pandas: pip install pandas") from None
        frame = pandas.DataFrame(dict(self))
        frame.attrs.update({name: getattr(self, name) for name in _CONVENTIONS})
        return frame

    def at(self, T: Any) -> lookup.Values:
        """The columns at the temperature T, by name or as attributes: at(296).q, at(296).q_error.

        A table is interpolated between its rows, and the errors then include that. Any other result
        must hold the temperature. For several temperatures, each value is an array.
        """
        items = temperature_items(T)
        if not items or max(map(len, items)) > 1:
            raise InputError(f"at() takes a temperature or a list of them, not {T!r}.")
        columns = {name: self[name] for name in [*self.columns(), "warnings"]}
        found = [values for (each,) in items for values in self._at(columns, each)]
        if len(found) == 1 and np.ndim(T) == 0:
            return lookup.Values(found[0])
        gathered = {name: [values[name] for values in found] for name in columns}
        warnings = gathered.pop("warnings")
        return lookup.Values({name: np.array(x) for name, x in gathered.items()}, warnings=warnings)

    def _at(self, columns: dict[str, Array], wanted: float) -> list[dict[str, Any]]:
        def row(index: int) -> dict[str, Any]:
            return {name: column.item(index) for name, column in columns.items()}

        own, is_table = columns["temperature"], bool(self.species)
        if rows := lookup.rows_at(own, wanted):
            return list(map(row, rows if "isotopologue" in columns else rows[:1]))
        numbers = {name: column for name, column in columns.items() if column.dtype == float}
        standard = wanted == STANDARD_TEMPERATURE and (self.species or {}).get("standard")
        if is_table and len(own) >= lookup.LEAST_ROWS and own[0] < wanted < own[-1]:
            found = lookup.interpolated(numbers, wanted)
        elif standard:
            found = dict.fromkeys(numbers, math.nan)
        else:
            raise lookup.no_such_row(own, wanted, is_table)
        found |= lookup.at_standard(standard) if standard else {}
        beside = np.clip(np.searchsorted(own, wanted) - np.array([1, 0]), 0, len(own) - 1)
        colder, hotter = map(row, beside.tolist())
        warnings = list(dict.fromkeys(colder["warnings"] + hotter["warnings"]))
        return [colder | found | {"warnings": warnings}]

    def plot(
        self,
        name: str | None = None,
        compare: "Result | str | os.PathLike[str] | Sequence[Any]" = (),
        column: str | int | None = None,
    ) -> Any:
        """A Matplotlib figure, as `pins plot` draws it.

        `name` chooses the picture, such as "q", "cp", "entropy", "enthalpy" or "harmonic". Without
        it, a table shows the first four together. `compare` is another result, its folder, a file
        with a table of Q, or a list of those. `column` is the title or number of Q in that file.
        """
        return resolve("plotter", "matplotlib").figure(self, name, compare, column)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints. Numbers that are not finite become None."""
        head = {name: value for name, value in vars(self).items() if name not in ("rows", "traces")}
        head["nodes"] = [node.to_dict() for node in self.nodes]
        rows = [row.to_dict() for row in self.rows]
        return plain({"format": FORMAT, **head, "results": rows})  # type: ignore[no-any-return]

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Result":
        """The inverse of `to_dict`. Keys that a result does not have are ignored."""
        try:
            if data["format"] != FORMAT:
                raise InputError(
                    f"The result has format {data['format']!r}, and this PINS reads format "
                    f"{FORMAT}; upgrade PINS."
                )
            if cls is Result and "job" in data:
                return imported(resolve("job", data["job"]).result).from_dict(data)  # type: ignore[no-any-return]
            head = {field.name: data[field.name] for field in fields(cls) if field.name in data}
            head["nodes"] = [Row.from_dict(node) for node in data.get("nodes", ())]
            result = cls(**head, rows=[Row.from_dict(row) for row in data["results"]])
            # A wrong value is to fail here, where its cause is known, and not at its first use.
            for row, name in product(result.rows + result.nodes, _NUMBERS):
                if isinstance(value := getattr(row, name), bool) or math.isinf(value):
                    raise ValueError(f"{name} is {value}")
            as_html(result.layout())
            return result
        except InputError:
            raise
        except (LookupError, TypeError, AttributeError, ValueError, ArithmeticError) as error:
            raise InputError(
                f"This is no result of PINS, or it is damaged ({error!r}); repeat its job."
            ) from error

    def layout(self) -> Layout:
        """How it is shown. A job's own kind of result overrides this, and `columns`."""
        return layout(self)

    def columns(self) -> list[str]:
        """Those that a spreadsheet gets."""
        quantities = dict.fromkeys(name for row in self.rows for name in row.quantities)
        own = ["temperature", "q", "q_error", "zero_point_error"]
        names = [*own, *quantities, *["method"] * self.names_methods]
        # JANAF's come last, so that the others keep their places in the CSV.
        return sorted(names, key=lambda name: name.startswith(JANAF))

    def _python_layout(self) -> Layout:
        parts = self.layout()
        heading, footer, warnings = (
            list(map(in_python, lines)) for lines in (parts.heading, parts.footer, parts.warnings)
        )
        return Layout(heading, parts.table, footer, warnings)

    def __repr__(self) -> str:
        return as_text(self._python_layout())

    def _repr_html_(self) -> str:
        return as_html(self._python_layout())


class Writer(Protocol):
    def files(self, result: Result) -> Mapping[str, str | bytes]:
        """What `--out` holds for a finished result, by file name. An empty file is left out."""
