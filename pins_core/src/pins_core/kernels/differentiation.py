"""The gradient of a recorded formula, by reverse-mode differentiation."""

from collections.abc import Callable
from copy import deepcopy

from pins_core.arrays import Value
from pins_core.kernels.graph import Graph, Symbol, cos, sin, sqrt, where

# From the adjoint `a` of a result `y`, what each operand's adjoint gains. Masks gain nothing.
_RULES: dict[str, tuple[Callable[..., Value] | None, ...]] = {
    "add": (lambda a, y, u, v: a, lambda a, y, u, v: a),
    "sub": (lambda a, y, u, v: a, lambda a, y, u, v: -a),
    "mul": (lambda a, y, u, v: a * v, lambda a, y, u, v: a * u),
    "truediv": (lambda a, y, u, v: a * (1.0 / v), lambda a, y, u, v: -a * y * (1.0 / v)),
    "neg": (lambda a, y, u: -a,),
    "abs": (lambda a, y, u: where(u < 0.0, -a, a),),
    "sqrt": (lambda a, y, u: 0.5 * a * (1.0 / y),),
    "exp": (lambda a, y, u: a * y,),
    "log": (lambda a, y, u: a * (1.0 / u),),
    "sin": (lambda a, y, u: a * cos(u),),
    "cos": (lambda a, y, u: -a * sin(u),),
    "acos": (lambda a, y, u: -a / sqrt(1.0 - u * u),),
    "where": (
        None,
        lambda a, y, mask, u, v: where(mask, a, 0.0),
        lambda a, y, mask, u, v: where(mask, 0.0, a),
    ),
}
_LINEAR = {"add", "sub", "neg", "abs", "where"}


def gradient_graph(graph: Graph, n_variables: int) -> Graph:
    """A graph whose outputs are the derivatives of the one output by the first inputs."""
    result = deepcopy(graph)
    zero = Symbol(result, 0) * 0.0
    adjoints, in_branch = {graph.outputs[0]: zero + 1.0}, set()
    for index, (operation, operands) in reversed(list(enumerate(graph.steps, graph.n_inputs))):
        if (adjoint := adjoints.pop(index, None)) is None:
            continue
        symbols = [Symbol(result, x) if type(x) is int else x for x in operands]
        for rule, operand in zip(_RULES[operation], symbols, strict=True):
            if rule is None or not isinstance(operand, Symbol):
                continue
            gain = rule(adjoint, Symbol(result, index), *symbols)
            if index in in_branch and operation not in _LINEAR:
                gain = where(abs(adjoint) > 0.0, gain, 0.0)  # a branch not taken may hold NaN
            if index in in_branch or operation == "where":
                in_branch.add(operand.index)
            so_far = adjoints.get(operand.index)
            adjoints[operand.index] = gain if so_far is None else so_far + gain
    result.outputs = [adjoints.get(index, zero).index for index in range(n_variables)]
    return result
