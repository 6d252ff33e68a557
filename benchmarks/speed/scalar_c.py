"""Each surface's kernel against the very same operations as scalar C."""

import ctypes
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
from timing import Figures, best_seconds

from pins_builtin.survey.explore import explore
from pins_core.kernels.graph import Graph
from pins_core.molecule.surface import Surface
from pins_core.registry import resolve

N_GEOMETRIES = 4096
_SIGNS = {"add": "+", "sub": "-", "mul": "*", "truediv": "/", "lt": "<", "le": "<=", "and_": "&&"}
_FORMS = {name: f"{{}} {sign} {{}}" for name, sign in _SIGNS.items()}
_FORMS |= {"neg": "-{}", "abs": "fabs({})", "where": "{} ? {} : {}"}


def c_source(graph: Graph, n_coordinates: int) -> str:
    values = [f"xyz[{n_coordinates} * i + {k}]" for k in range(n_coordinates)]
    values += [f"parameters[{k}]" for k in range(graph.n_inputs - n_coordinates)]
    for operation, operands in graph.steps:
        names = [f"v{x}" if isinstance(x, int) else f"({x!r})" for x in operands]
        values.append(_FORMS.get(operation, operation + "({})").format(*names))
    body = "".join(f"double v{k} = {value};\n" for k, value in enumerate(values))
    return (
        "#include <math.h>\n"
        "void energy(long n, const double *xyz, const double *parameters, double *out) {\n"
        f"for (long i = 0; i < n; i++) {{\n{body}out[i] = v{graph.outputs[0]};\n}}}}\n"
    )


@cache
def _geometries(name: str) -> np.ndarray:
    """About the well, in the layout that a run uses."""
    potential = resolve("potential", name)
    surface = Surface(potential, potential.domain.walled(len(potential.atoms), 9, only_open=True))
    well = surface.to_xyz @ explore(surface, 0).wells[0].y
    noise = np.random.default_rng(0).normal(scale=0.07, size=(*well.shape, N_GEOMETRIES))
    return (well[:, :, None] + noise).transpose(2, 0, 1)


def kernel_seconds(name: str) -> float:
    """For one geometry."""
    energy, xyz = resolve("potential", name).energy, _geometries(name)
    return best_seconds(lambda: energy(xyz), 200) / N_GEOMETRIES


def _c_seconds(name: str, folder: str) -> float:
    energy, xyz = resolve("potential", name).energy, np.ascontiguousarray(_geometries(name))
    source, library = Path(folder, f"{name}.c"), Path(folder, f"{name}.so")
    source.write_text(c_source(energy.graph, xyz[0].size))
    subprocess.run(["cc", "-O3", "-shared", "-fPIC", source, "-o", library, "-lm"], check=True)
    out, function = np.empty(len(xyz)), ctypes.CDLL(str(library)).energy
    pointers = [ctypes.c_void_p(array.ctypes.data) for array in (xyz, energy.parameters, out)]
    seconds = best_seconds(lambda: function(ctypes.c_long(len(xyz)), *pointers), 100)
    np.testing.assert_allclose(out, energy(xyz), rtol=1e-9, atol=1e-6)
    return seconds / N_GEOMETRIES


def kernels() -> Figures:
    with tempfile.TemporaryDirectory() as folder:
        for name in ("mgh", "h2o", "nh3", "ch4"):
            ours, theirs = kernel_seconds(name), _c_seconds(name, folder)
            figure = f"{1e9 * ours:.1f} ns against {1e9 * theirs:.0f} ns: {theirs / ours:.1f} times"
            yield f"the {name} kernel against scalar C at -O3", figure
