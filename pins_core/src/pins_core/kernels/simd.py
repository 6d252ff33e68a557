"""A `Graph` as a kernel whose SIMD lanes run across geometries."""

from contextlib import suppress
from functools import cached_property
from typing import Any

from pins_core.arrays import Array
from pins_core.kernels.graph import Graph
from pins_core.kernels.jit import Intrinsic, LeanKernel
from pins_core.kernels.machine_code import Entry
from pins_core.kernels.signatures import PLAIN, WRITEABLE, ArrayKind, Kind, NeedsNumba
from pins_core.kernels.vector import WIDTH

_ANY_LAYOUT = ArrayKind("d", 2, 0, 0)  # so one signature serves all
SIGNATURE = (_ANY_LAYOUT, ArrayKind("d", 1, PLAIN, PLAIN), ArrayKind("d", 2, WRITEABLE, WRITEABLE))
graphs: dict[str, tuple[Graph, int]] = {}
_kernels: dict[str, "GraphKernel"] = {}
_evaluate_block = Intrinsic("pins_core.kernels.blocks", "evaluate_block")


class GraphKernel(LeanKernel):
    """It has one signature."""

    def load(self, signature: Kind = SIGNATURE) -> Entry:
        return super().load(SIGNATURE)

    @cached_property
    def dispatcher(self) -> Any:
        from pins_core.kernels.entry import numba_type

        compiled = super().dispatcher
        compiled.compile(tuple(numba_type(SIGNATURE)))
        compiled.disable_compile()
        return compiled

    def __reduce__(self) -> Any:
        return compile_graph, graphs[self.py_func.__name__.removeprefix("formula_")]


def compile_graph(graph: Graph, n_parameters: int) -> GraphKernel:
    """A kernel(inputs[k, n], parameters, out[outputs, n]); the last inputs are the parameters."""
    name = f"{graph.digest()}_{n_parameters}"
    if name not in _kernels:
        graphs[name] = graph, n_parameters

        def evaluate(inputs: Array, parameters: Array, out: Array) -> None:
            for first in range(0, out.shape[1], WIDTH):
                _evaluate_block(name, inputs, parameters, out, first)

        # The cache file is named by the formula, so an edited coefficient is never missed.
        evaluate.__qualname__ = evaluate.__name__ = f"formula_{name}"
        _kernels[name] = GraphKernel(evaluate)
        with suppress(NeedsNumba):
            _kernels[name].load()
    return _kernels[name]
