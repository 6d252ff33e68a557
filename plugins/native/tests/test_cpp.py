"""C++ sources, alone and with C or Fortran."""

import numpy as np
import pytest

import pins_core as pins

pytestmark = pytest.mark.cpp

BODY = """{
    double v = 0;
    for (int k = 0; k < 3; k++) v += square(x[3 + k] - x[k]) + 2 * square(x[6 + k] - x[k]);
    return v;
}
"""
SQUARE = "template <class T> T square(T a) { return a * a; }\n"
PLAIN = SQUARE + "double pot(const double *x) " + BODY
# It needs C++'s runtime library.
ON_HEAP = "{ double *p = new double(*a); double b = *p * *p; delete p; return b; }\n"
CALLER = """subroutine pot(x, v)
  real(8) :: x(3, 3), v
  real(8), external :: square
  v = sum([(square(x(k, 2) - x(k, 1)) + 2 * square(x(k, 3) - x(k, 1)), k = 1, 3)])
end subroutine
"""


@pytest.mark.parametrize(
    ("files", "keys"),
    [
        ({"pot.cpp": PLAIN.replace("double pot", 'extern "C" double pot')}, {}),
        ({"pot.CC": PLAIN}, {}),
        ({"pot.cxx": f"namespace fit {{\n{PLAIN}}}"}, {"function": "fit::pot"}),
        (
            {
                "sum.hpp": PLAIN.replace("double pot", "inline double sum"),
                "pot.cpp": '#include "sum.hpp"\nnamespace a { double w = 0;\n'
                "void start() { w = 1; }\n"
                "void pot(const double *x, double &v) { v = w * sum(x); } }",
            },
            {"init": "start"},
        ),
        (
            {
                "pot.cpp": 'extern "C" double square(double);\n' + PLAIN.removeprefix(SQUARE),
                "square.c": "double square(double new) { return new * new; }",
            },
            {},
        ),
        pytest.param(
            {
                "pot.f90": CALLER,
                "square.cpp": 'extern "C" double square_(double *a) ' + ON_HEAP,
            },
            {"flags": "-O0"},
            marks=pytest.mark.fortran,
        ),
    ],
    ids=["extern", "mangled", "namespace", "reference", "with C", "with Fortran"],
)
def test_a_source_gives_the_energies(write, springs, files, keys):
    energy = pins.load_surface(write(files, **keys)).energy
    np.testing.assert_allclose(energy(springs.xyz), springs.energies)


@pytest.mark.parametrize(
    ("code", "advice"),
    [
        ("struct V { double x[9]; };\ndouble pot(const V &v) { return v.x[0]; }", "wrapper"),
        ("template <class T> struct V { T *x; };\n"
         'extern "C" double pot(V<double> &v) { return *v.x; }', "wrapper"),
        ("float pot(const double *x) { return *x; }", "double precision"),
        (PLAIN + "double pot(double a) { return a; }", 'extern "C"'),
        ("struct F { double pot(double *); };\ndouble F::pot(double *x) { return *x; }", "method"),
        ("double in_c(double);\ndouble pot(double *x) { return in_c(*x); }", "calls in_c(double)"),
        (PLAIN.replace("pot", "pes"), 'function = "pes"'),
    ],
    ids=["class", "container", "float", "overloaded", "method", "undefined", "misnamed"],
)  # fmt: skip
def test_a_slip_is_named(write, code, advice):
    with pytest.raises(pins.PinsError) as caught:
        pins.load_surface(write({"pot.cpp": code}))
    assert advice in str(caught.value)


def test_an_exception_is_one_message(write, springs):
    check = '{\n    if (x[0] > 50) throw std::domain_error("too far");\n'
    code = "#include <stdexcept>\n" + PLAIN.replace("{\n", check)
    energy = pins.load_surface(write({"pot.cpp": code})).energy
    with pytest.raises(pins.SurfaceError) as caught:
        energy(np.full((1, 3, 3), 99.0))
    assert "threw std::domain_error (too far) at the geometry [[99.0" in str(caught.value)
    assert "terminate" not in str(caught.value)
    np.testing.assert_allclose(energy(springs.xyz[:5]), springs.energies[:5])
