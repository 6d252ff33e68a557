"""What a calculation returns."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from itertools import product
from typing import Any, Protocol

import numpy as np

from pins_core.arrays import Array
from pins_core.errors import InputError
from pins_core.hooks import imported
from pins_core.notices import plain
from pins_core.registry import resolve
from pins_core.results.rows import ResultFields, Row
from pins_core.results.text import Layout, as_html, as_text, layout

FORMAT = 1
_NUMBERS = ("temperature", "q", "q_error", "bead_error", "zero_point_error")


@dataclass(frozen=True, kw_only=True, repr=False)
class Result(ResultFields):
    """The `ResultFields`, which can be read by column, printed and stored."""

    @property
    def temperatures(self) -> Array:
        return self["temperature"]

    @property
    def q(self) -> Array:
        return self["q"]

    @property
    def q_error(self) -> Array:
        return self["q_error"]

    def __getitem__(self, name: str) -> Array:
        """A column by its JSON name, in the order of the temperatures."""
        if not any(name in row.quantities or name in vars(row) for row in self.rows):
            raise KeyError(name)
        return np.array(
            [vars(row).get(name, row.quantities.get(name, np.nan)) for row in self.rows]
        )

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
        return [*own, *quantities, *["method"] * self.names_methods]

    def __repr__(self) -> str:
        return as_text(self.layout())

    def _repr_html_(self) -> str:
        return as_html(self.layout())


class Writer(Protocol):
    def files(self, result: Result) -> Mapping[str, str | bytes]:
        """What `--out` holds for a finished result, by file name. An empty file is left out."""
