"""Forms of source, calling conventions, and the slips in each."""

import subprocess

import numpy as np
import pytest

import pins_core as pins

pytestmark = pytest.mark.fortran

SUM = "sum((x(:,2) - x(:,1))**2) + 2 * sum((x(:,3) - x(:,1))**2)"
FREE = f"subroutine pot(x, v)\n  real(8) :: x(3,3), v\n  v = {SUM}\nend\n"
TURNED = FREE.replace(":,1", "1,:").replace(":,2", "2,:").replace(":,3", "3,:")
FIXED = """\
C     r\xe9sum\xe9: SUBROUTINE POT(A, B, C)
      SUBROUTINE POT(X,
     &               V)
      IMPLICIT REAL*8 (A-H,O-Z)
      DIMENSION X(3,3)
      IF (NCALL .EQ. 0) TWO = 2
      NCALL = 1
      V = 0
      DO 10 I = 1, 3
   10 V = V + (X(I,2) - X(I,1))**2 + TWO * (X(I,3) - X(I,1))**2
      END
"""
CARDS = "".join(f"{line:72}POT{k:05}\r\n" for k, line in enumerate(FIXED.splitlines()))
MODULE = f"""module surface
  use kinds
contains
  subroutine pot(x, v)
    real(dp), intent(in) :: x(:, :)
    real(dp), intent(out) :: v
    v = {SUM}
  end subroutine
end module
"""
FRESH = f"""subroutine pot(x, v)
  real(8) :: x(3,3), v
  real(8), allocatable :: work(:)
  allocate (work(1), source={SUM})
  v = work(1)
end
"""
TYPED = f"""subroutine pot(x, v)
  real(8) :: x(3,3), v
  type total; real(8) :: value = 0; end type
  type(total) :: energy
  energy%value = energy%value + {SUM}
  v = energy%value
end
"""
KINDS = "module kinds\n  integer, parameter :: dp = kind(1d0)\nend module\n"
# The distances of the two ends from the vertex follow from G1 and G2, as in DVR3D's routines.
POTV = """subroutine potv(v, r1, r2, xcos)
  implicit real(8) (a-h, o-z)
  common /mass/ xmass(3), g1, g2, xmassr(3)
  real(8) :: a(2), b(2), p(2), q(2)
  a = [r1, 0d0]
  b = r2 * [xcos, sqrt(1 - xcos**2)]
  if (g1 == 0) then
    p = a; q = b
  else if (g2 == 0) then
    p = b - g1 * a; q = b + (1 - g1) * a
  else
    p = (a + g2 * b) / (1 - g1 * g2); q = (b + g1 * a) / (1 - g1 * g2)
  end if
  v = sum(p**2) + WEIGHT * sum(q**2)
end
"""
POTLIB = """subroutine prepot
  common /own/ two
  two = 2
end
subroutine pot
  implicit real(8) (a-h, p-s, u-z)
  common /own/ two
  common /usricm/ cart(25,3), anuzero, nulbl(25), nflag(20), nasurf(6,6), nder
  common /usrocm/ pengygs, pengyes(5)
  data nder /1/
  INSIST
  pengygs = sum((cart(2,:) - cart(1,:))**2) + two * sum((cart(3,:) - cart(1,:))**2)
end
"""


FORMS = {
    "bom": ({"pot.f90": b"\xef\xbb\xbf" + FREE.encode()}, {"function": "POT"}),
    "utf-16": ({"my pot; x.f90": FREE.encode("utf-16")}, {}),
    "fixed": ({"POT.F": FIXED.encode("latin-1")}, {}),
    "cards": ({"pot.f": CARDS.encode("latin-1") + b"\x1a"}, {}),
    "wide": ({"pot.f": FIXED.replace("+ TWO", "+" + " " * 30 + "TWO")}, {}),
    "module": ({"pot.f90": MODULE, "kinds.f90": KINDS, "kinds.mod": "stale"}, {}),
    "function": ({"pot.f90": f"real(8) function pot(x)\n real(8) x(3,3)\n pot = {SUM}\nend"}, {}),
    "allocatable": ({"pot.f90": FRESH}, {}),
    "derived type": ({"pot.f90": TYPED}, {}),
    "bind": ({"pot.f90": FREE.replace("v)", "v) bind(c)", 1)}, {}),
    "main": ({"pot.f90": FREE + "program main\n  call never_defined\nend"}, {}),
    "turned": ({"pot.f90": TURNED}, {"transpose": True}),
    "potlib": (
        {"pot.f90": POTLIB.replace("INSIST", "")},
        {"convention": "potlib", "function": None},
    ),
    "nder": (
        {"pot.f90": POTLIB.replace("INSIST", "if (nder /= 1) stop")},
        {"convention": "potlib"},
    ),
}


@pytest.mark.parametrize(("files", "keys"), FORMS.values(), ids=FORMS)
def test_a_routine_gives_its_energies(write, springs, files, keys):
    potential = pins.load_surface(write(files, **keys))
    np.testing.assert_allclose(potential.energy(springs.xyz), springs.energies, rtol=1e-13)


@pytest.mark.parametrize("coordinates", ["bond", "radau", "jacobi"])
@pytest.mark.parametrize("order", [[0, 1, 2], [1, 0, 2], [1, 2, 0]])
def test_dvr3d_coordinates_describe_the_same_triangle(write, springs, coordinates, order):
    path = write(
        {"potv.f90": POTV.replace("WEIGHT", "2")},
        atoms=[["C", "H", "N"][atom] for atom in order],
        function=None,
        convention="dvr3d",
        coordinates=coordinates,
        vertex=order.index(0) + 1,
    )
    energies = pins.load_surface(path).energy(springs.xyz[:, order])
    np.testing.assert_allclose(energies, springs.energies, rtol=1e-9)


def test_the_dvr3d_vertex_is_inferred_only_where_the_routine_confirms_it(write, springs):
    keys = {"convention": "dvr3d", "function": "potv", "atoms": ["H", "H", "O"]}
    potential = pins.load_surface(write({"potv.f90": POTV.replace("WEIGHT", "1")}, **keys))
    np.testing.assert_allclose(potential.energy(springs.xyz[:, ::-1]), springs.squares.sum(axis=1))
    for atoms in (["N", "N", "O"], ["H", "C", "N"], ["O", "O", "O"]):
        with pytest.raises(pins.InputError, match="vertex = 2"):
            pins.load_surface(
                write({"potv.f90": POTV.replace("WEIGHT", "2")}, **keys | {"atoms": atoms})
            )


def test_nothing_is_assumed_of_a_dvr3d_routine_that_follows_the_block(write):
    path = write({"potv.f90": POTV.replace("WEIGHT", "1")}, convention="dvr3d", function="potv")
    assert not pins.load_surface(path).assumptions


def test_a_dvr3d_routine_is_told_the_masses_of_an_isotopologue(write, springs):
    files = {"potv.f90": POTV.replace("WEIGHT", "xmass(1)")}
    heavy = pins.load_surface(write(files, convention="dvr3d", function="potv", vertex=1))
    energies = heavy.isotopologue("HDO").energy(springs.xyz)
    np.testing.assert_allclose(energies, springs.squares @ [1, 2.014102], rtol=1e-6)


def test_a_fortran_library_is_loaded(write, springs, tmp_path):
    path = write({"pot.f90": FREE}, source=None, library="libpot.so")
    command = ["gfortran", "-shared", "-fPIC", "pot.f90", "-o", "libpot.so"]
    subprocess.run(command, cwd=tmp_path, check=True)
    np.testing.assert_allclose(pins.load_surface(path).energy(springs.xyz), springs.energies)


def test_an_edited_include_file_is_compiled_again(write, springs):
    code = FREE.replace("  v =", "  include 'scale.inc'\n  v = scale * (").replace(
        "\nend", ")\nend"
    )
    for scale in (2, 3):
        path = write({"src/pot.f90": code, "src/scale.inc": f"parameter (scale = {scale})"})
        energies = pins.load_surface(path).energy(springs.xyz)
        np.testing.assert_allclose(energies, scale * springs.energies)


@pytest.mark.parametrize(
    ("code", "keys", "advice"),
    [
        (FREE, {"function": "pott"}, 'function = "pot"'),
        (FREE, {"init": "prepot"}, "no routine 'prepot'"),
        (FREE, {"init": "pot"}, "without arguments"),
        (FREE, {"atoms": ["O", "H"]}, 'atoms = ["O", "H", "?"]'),
        (FREE, {"atoms": ["O", "H", "H", "H"]}, 'atoms = ["O", "H", "H"]'),
        (FREE, {"convention": "potlb"}, 'convention = "potlib"'),
        (FREE, {"convention": "dvr3d", "vertex": 1}, "calls subroutine pot(v, r1, r2, xcos)"),
        (FREE, {"convention": "dvr3d", "atoms": ["O", "H"]}, "takes 3"),
        (FREE, {"convention": "dvr3d", "length_unit": None}, 'length_unit = "bohr"'),
        (FREE, {"vertex": 1}, "belongs to"),
        (FREE, {"transpose": True}, "transpose = false"),
        (TURNED, {}, "transpose = true"),
        (FREE.replace("x, v", "v, x", 1), {}, "order of its arguments"),
        (FREE.replace("real(8)", "real"), {}, "single precision"),
        (FREE.replace("v = ", "v = = "), {}, "pot.f90:3"),
        (POTV.replace("WEIGHT", "2"), {"function": "potv"}, 'convention = "dvr3d"'),
        (POTLIB.replace("INSIST", ""), {"convention": "potlib", "atoms": ["O", "H"]}, "reads 3"),
        ("subroutine pot\nend", {"convention": "potlib", "init": "pot"}, "/USRICM/"),
    ],
    ids=lambda value: "" if "\n" in value else str(value),
)
def test_a_slip_is_named(write, code, keys, advice):
    with pytest.raises(pins.InputError) as caught:
        pins.load_surface(write({"pot.f90": code}, **keys))
    assert advice in str(caught.value)


def test_digits_past_column_72_are_never_cut_silently(write, springs):
    files = {"pot.f": FIXED.replace("TWO = 2", "TWO =" + " " * 41 + "2.5")}
    with pytest.raises(pins.InputError, match=r"Line 6 .* column 72"):
        pins.load_surface(write(files))
    potential = pins.load_surface(write(files, flags="-ffixed-line-length-none"))
    np.testing.assert_allclose(potential.energy(springs.xyz), springs.squares @ [1, 2.5])
