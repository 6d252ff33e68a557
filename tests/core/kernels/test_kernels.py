"""The compiled elementary functions, and that surfaces become vector code."""

import math
import re

import numpy as np
import pytest

from pins_core import formula, kernel
from pins_core.registry import resolve


@pytest.mark.parametrize(
    ("name", "low", "high"),
    [("exp", -700, 700), ("log", 1e-9, 1e3), ("sin", -50, 50), ("cos", -50, 50), ("acos", -1, 1)],
)
def test_elementary_functions(name, low, high):
    function, xyz = getattr(formula, name), np.zeros((10_003, 2, 3))
    compiled = formula.Formula(lambda atoms: function(atoms[0][0]), 2)
    xyz[:, 0, 0] = np.linspace(low, high, len(xyz))
    scale = 1e-300 if name == "exp" else 1e-14
    np.testing.assert_allclose(compiled(xyz), function(xyz[:, 0, 0]), rtol=1e-14, atol=scale)
    xyz[:2, 0, 0] = math.nan, math.inf
    with np.errstate(invalid="ignore"):
        np.testing.assert_equal(compiled(xyz[:2]), function(xyz[:2, 0, 0]))


@pytest.mark.parametrize("name", ["mgh", "h2o"])
def test_surface_kernels_are_vector_code(name):
    fresh = kernel(resolve("potential", name).energy.kernel.py_func)
    fresh._cache.disable()  # cached code keeps no assembly
    fresh(np.ones((3 * len(resolve("potential", name).atoms), 1)), np.zeros(32), np.empty((1, 1)))
    (assembly,) = fresh.inspect_asm().values()
    packed = re.findall(
        r"\bv?(?:fn?m(?:add|sub)\d+|mul|add)pd\b|\bf(?:mla|mul|add)\S*\s.*2d", assembly
    )
    scalar = re.findall(r"\bv?(?:fn?m(?:add|sub)\d+|mul|add)sd\b|\bf(?:madd|mul|add)\s+d", assembly)
    assert len(packed) > 100 + 50 * len(scalar)
    assert not re.search(r"\b_?(exp|log|sin|acos|pow)\b", assembly)
