"""A formula as a list of operations, recorded by running it on symbols."""

from __future__ import annotations

import hashlib
import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from pins_core.arrays import Value

OPERATORS: dict[str, Callable[..., Any]] = {
    name: getattr(operator, name)
    for name in ("add", "sub", "mul", "truediv", "neg", "abs", "lt", "le", "and_")
}


class Step(NamedTuple):
    """An operation. An integer operand is the index of a value; a float is a constant."""

    operation: str
    operands: tuple[int | float, ...]


@dataclass
class Graph:
    """Values 0 to n_inputs - 1 are the inputs; each step adds one value."""

    n_inputs: int
    steps: list[Step] = field(default_factory=list)
    outputs: list[int] = field(default_factory=list)
    _known: dict[str, int] = field(default_factory=dict)

    def inputs(self) -> list[Symbol]:
        return [Symbol(self, index) for index in range(self.n_inputs)]

    def record(self, operation: str, *operands: Symbol | float) -> Symbol:
        """Add a step, unless the same one has been taken."""
        step = Step(
            operation, tuple(x.index if isinstance(x, Symbol) else float(x) for x in operands)
        )
        key = f"{operation}{step.operands}"
        if key not in self._known:
            self._known[key] = self.n_inputs + len(self.steps)
            self.steps.append(step)
        return Symbol(self, self._known[key])

    def evaluate(self, inputs: Sequence[Any], functions: Mapping[str, Any]) -> list[Any]:
        """The outputs, on any values that have operators; `functions` supplies the rest."""
        values, table = list(inputs), {**OPERATORS, **functions}
        for operation, operands in self.steps:
            values.append(table[operation](*(values[x] if type(x) is int else x for x in operands)))
        return [values[index] for index in self.outputs]

    def digest(self) -> str:
        """Changes with any operation or constant."""
        text = f"{self.n_inputs}{self.outputs}{''.join(self._known)}"
        return hashlib.sha256(text.encode()).hexdigest()[:24]


def _binary(name: str, reflected: bool = False) -> Callable[[Symbol, Any], Symbol]:
    def operate(self: Symbol, other: Any) -> Symbol:
        return self.graph.record(name, *((other, self) if reflected else (self, other)))

    return operate


class Symbol:
    """A value of a formula that is being recorded."""

    __slots__ = ("graph", "index")
    __array_ufunc__ = None  # NumPy's scalars then leave the operation to this class

    def __init__(self, graph: Graph, index: int) -> None:
        self.graph, self.index = graph, index

    __add__ = __radd__ = _binary("add")
    __mul__ = __rmul__ = _binary("mul")
    __sub__, __rsub__ = _binary("sub"), _binary("sub", reflected=True)
    __truediv__, __rtruediv__ = _binary("truediv"), _binary("truediv", reflected=True)
    __lt__, __gt__ = _binary("lt"), _binary("lt", reflected=True)
    __le__, __ge__ = _binary("le"), _binary("le", reflected=True)
    __and__ = _binary("and_")

    def __neg__(self) -> Symbol:
        return self.graph.record("neg", self)

    def __abs__(self) -> Symbol:
        return self.graph.record("abs", self)

    def __pow__(self, power: float) -> Any:
        if power != int(power):
            return self.graph.record("exp", self.graph.record("log", self) * power)
        if power <= 0:
            return 1.0 / self**-power if power else 1.0
        if power == 1:
            return self
        root = self ** (power // 2)
        return root * root * self if power % 2 else root * root

    def __bool__(self) -> bool:
        raise TypeError("a formula cannot branch on a coordinate; use formula.where")


def _function(name: str, on_numbers: Callable[..., Any]) -> Callable[..., Value]:
    """It records a step if it is given a symbol, and otherwise computes."""

    def apply(*operands: Value) -> Value:
        for operand in operands:
            if isinstance(operand, Symbol):
                return operand.graph.record(name, *operands)
        return on_numbers(*operands)

    return apply


sqrt = _function("sqrt", np.sqrt)
exp = _function("exp", np.exp)
log = _function("log", np.log)
sin = _function("sin", np.sin)
cos = _function("cos", np.cos)
acos = _function("acos", np.arccos)
where = _function("where", np.where)
