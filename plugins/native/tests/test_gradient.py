"""The key `gradient` of a surface file, for compiled routines."""

import numpy as np
import pytest

import pins_core as pins

ENERGY = """subroutine pot(x, v)
  double precision :: x({0}), v
  v = sum((x({2}) - x({1}))**2) + 2 * sum((x({3}) - x({1}))**2)
end subroutine
subroutine grad(x, g)
  double precision :: x({0}), g({0})
  g({2}) = 2 * (x({2}) - x({1}))
  g({3}) = 4 * (x({3}) - x({1}))
  g({1}) = -g({2}) - g({3})
end subroutine
"""
PLAIN = ENERGY.format("3, 3", ":, 1", ":, 2", ":, 3")
MODULE = "module m\ncontains\n" + ENERGY.format(":, :", ":, 1", ":, 2", ":, 3") + "end module\n"
C = """double pot(const double *x) {
    double v = 0;
    for (int k = 3; k < 9; k++) v += k / 3 * (x[k] - x[k % 3]) * (x[k] - x[k % 3]);
    return v;
}
void grad(const double *x, double *g) {
    for (int k = 3; k < 9; k++) g[k] = 2 * (k / 3) * (x[k] - x[k % 3]), g[k % 3] -= g[k];
}
"""


@pytest.mark.parametrize(
    ("files", "keys"),
    [
        pytest.param({"pot.f90": PLAIN}, {}, marks=pytest.mark.fortran),
        pytest.param({"pot.f90": MODULE}, {}, marks=pytest.mark.fortran),
        pytest.param(
            {"pot.f90": ENERGY.format("3, 3", "1, :", "2, :", "3, :")},
            {"transpose": True},
            marks=pytest.mark.fortran,
        ),
        pytest.param({"pot.c": C}, {}, marks=pytest.mark.c),
    ],
)
def test_it_is_the_exact_gradient(write, springs, files, keys):
    potential = pins.load_surface(write(files, gradient="grad", **keys))
    pulls = 2 * np.array([[1], [2]]) * (springs.xyz[:, 1:] - springs.xyz[:, :1])
    exact = np.concatenate([-pulls.sum(axis=1, keepdims=True), pulls], axis=1)
    assert np.allclose(potential.gradient(springs.xyz), exact)
    assert np.allclose(potential.energy(springs.xyz), springs.energies)


@pytest.mark.fortran
def test_other_arguments_are_named(write):
    with pytest.raises(pins.InputError, match=r"subroutine grad\(xyz, gradient\)"):
        pins.load_surface(write({"pot.f90": PLAIN.replace("(x, g)", "(x, v, g)")}, gradient="grad"))
