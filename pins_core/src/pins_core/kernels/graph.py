"""A formula as a list of operations, recorded by running it on symbols."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Self

import numpy as np

from pins_core.arrays import Value

# An operation and its operands. An integer is the index of a value; a float is a constant.
Step = tuple[str, tuple[int | float, ...]]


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
        plain = tuple(x.index if isinstance(x, Symbol) else float(x) for x in operands)
        key = f"{operation}{plain}"
        if key not in self._known:
            self._known[key] = self.n_inputs + len(self.steps)
            self.steps.append((operation, plain))
        return Symbol(self, self._known[key])

    def evaluate(self, inputs: Sequence[Operand], functions: Mapping[str, Any]) -> list[Any]:
        """The outputs. `functions` supplies the operations that the inputs cannot `apply`."""
        values = list(inputs)
        for operation, operands in self.steps:
            function = functions.get(operation, partial(inputs[0].apply, operation))
            values.append(function(*(values[x] if type(x) is int else x for x in operands)))
        return [values[index] for index in self.outputs]

    def digest(self) -> str:
        """Changes with any operation or constant."""
        text = f"{self.n_inputs}{self.outputs}{''.join(self._known)}"
        return hashlib.sha256(text.encode()).hexdigest()[:24]


def _binary(name: str, reflected: bool = False) -> Callable[[Any, Any], Any]:
    def operate(self: Operand, other: Any) -> Operand:
        return self.apply(name, *((other, self) if reflected else (self, other)))

    return operate


class Operand:
    """A value whose arithmetic is written down and not done: each operator calls `apply`."""

    __array_ufunc__ = None  # NumPy's scalars then leave the operation to this class

    def apply(self, operation: str, *operands: Any) -> Self:
        raise NotImplementedError

    __add__ = __radd__ = _binary("add")
    __mul__ = __rmul__ = _binary("mul")
    __sub__, __rsub__ = _binary("sub"), _binary("sub", reflected=True)
    __truediv__, __rtruediv__ = _binary("truediv"), _binary("truediv", reflected=True)
    __lt__, __gt__ = _binary("lt"), _binary("lt", reflected=True)
    __le__, __ge__ = _binary("le"), _binary("le", reflected=True)
    __and__ = _binary("and_")

    def __neg__(self) -> Self:
        return self.apply("neg", self)

    def __abs__(self) -> Self:
        return self.apply("abs", self)


class Symbol(Operand):
    """A value of a formula that is being recorded."""

    def __init__(self, graph: Graph, index: int) -> None:
        self.graph, self.index = graph, index

    def apply(self, operation: str, *operands: Any) -> Symbol:
        return self.graph.record(operation, *operands)

    def __pow__(self, power: float) -> Any:
        if power != int(power):
            return exp(log(self) * power)
        if power <= 0:
            return 1.0 / self**-power if power else 1.0
        if power == 1:
            return self
        root = self ** (power // 2)
        return root * root * self if power % 2 else root * root

    def __bool__(self) -> bool:
        raise TypeError("a formula cannot branch on a coordinate; use formula.where")


def _function(name: str, on_numbers: Callable[..., Any]) -> Callable[..., Value]:
    """It is written down if it is given an `Operand`, and otherwise computes."""

    def apply(*operands: Value) -> Value:
        for operand in operands:
            if isinstance(operand, Operand):
                return operand.apply(name, *operands)
        return on_numbers(*operands)

    return apply


sqrt = _function("sqrt", np.sqrt)
exp = _function("exp", np.exp)
log = _function("log", np.log)
sin = _function("sin", np.sin)
cos = _function("cos", np.cos)
acos = _function("acos", np.arccos)
where = _function("where", np.where)
