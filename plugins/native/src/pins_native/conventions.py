"""The ways in which a routine takes a geometry and gives its energy."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pins_core import InputError, Potential, SurfaceFile
from pins_native.sources import Declaration


@dataclass(frozen=True)
class Convention:
    """`function` and `init` are the defaults; `keys` are those that it alone has."""

    arguments: tuple[str, ...]
    keys: tuple[str, ...] = ()
    function: str = ""
    init: str = ""


CONVENTIONS = {
    "cartesian": Convention(("xyz", "v"), ("transpose", "gradient")),
    "dvr3d": Convention(("v", "r1", "r2", "xcos"), ("vertex", "coordinates"), "potv"),
    "potlib": Convention((), function="pot", init="prepot"),
}
COORDINATES = ("bond", "radau", "jacobi")
_DOUBLE = re.compile(r"double|\*\s*8|real\s*\((?!\s*(kind\s*=\s*)?(4|sp|real32|c_float)\s*\))")
_OBJECT = re.compile(r"<|::|\*\s*\*")  # a C++ container, or an array of pointers


def convention_of(file: SurfaceFile) -> Convention:
    if file.convention not in CONVENTIONS:
        choices = " or ".join(f'convention = "{name}"' for name in CONVENTIONS)
        raise InputError(f"{file.convention!r} is no convention. Write: {choices}")
    for name, other in CONVENTIONS.items():
        for key in other.keys if name != file.convention else ():
            if key in file.table:
                raise InputError(f'{key} belongs to convention = "{name}"; delete it.')
    for key, unit in (("length_unit", "bohr"), ("energy_unit", "hartree")):
        if file.convention != "cartesian" and key not in file.table:
            raise InputError(f'{key} is missing. For such a routine, write: {key} = "{unit}"')
    return CONVENTIONS[file.convention]


def returns_energy(declared: Declaration) -> bool:
    return "function" in declared.prefix if declared.in_fortran else "void" not in declared.prefix


def check_declaration(name: str, declared: Declaration, convention: str, n_atoms: int) -> None:
    """Refuse a routine whose arguments cannot be those of the convention."""
    wanted, given = CONVENTIONS[convention].arguments, declared.arguments
    is_function = convention == "cartesian" and returns_energy(declared)
    fits = len(given) == len(wanted) - is_function
    if declared.in_fortran:
        fits &= not is_function or bool(_DOUBLE.search(declared.prefix))
        expected = f"subroutine {name}({', '.join(wanted)})"
    else:
        fits &= not re.search(r"\b(float|int|long)\b", " ".join([declared.prefix, *given]))
        fits &= all(re.search(r"[*&[]", each) and not _OBJECT.search(each) for each in given)
        fits &= not declared.has_plain_types or all(each.startswith("double") for each in given)
        expected = f"void {name}({', '.join(f'double *{each}' for each in wanted)})"
        expected = f"double {name}(const double *xyz)" if convention == "cartesian" else expected
    if fits:
        return
    message = (
        f'The source has {declared.prefix} {name}({", ".join(given)}), but convention = "'
        f'{convention}" calls {expected}, in double precision.'
    )
    for other in ("dvr3d", "potlib"):
        if other != convention and len(given) == len(CONVENTIONS[other].arguments):
            message += f' If it follows {other.upper()}, write: convention = "{other}". Otherwise:'
    wrapper = "double wrapped(const double *xyz) {\n    ...\n}"
    if declared.in_fortran:
        call = f"{'v =' if returns_energy(declared) else 'call'} {name}({', '.join(given)})"
        wrapper = (
            f"subroutine wrapped(xyz, v)\n  double precision :: xyz(3, {n_atoms}), v\n  ...\n"
            f"  {call}\nend subroutine"
        )
    raise InputError(
        f'{message} Add a file with this wrapper to source, and write function = "wrapped":\n'
        + wrapper
    )


def check_gradient(name: str, declared: Declaration, n_atoms: int) -> None:
    if len(declared.arguments) != 2 or (declared.in_fortran and returns_energy(declared)):
        wanted = f"void {name}(const double *xyz, double *gradient)"
        if declared.in_fortran:
            wanted = f"subroutine {name}(xyz, gradient), both of shape (3, {n_atoms})"
        raise InputError(
            f"The source has {name}({', '.join(declared.arguments)}), but a gradient is called as "
            f"{wanted}. Add such a routine that calls it, and name that."
        )


def adapter(
    module: str, name: str, is_function: bool, shape: tuple[int, int], is_gradient: bool = False
) -> str:
    """A call through the module's interface, which may ask for an array of assumed shape."""
    return f"""subroutine pins_adapter(xyz, v)
  use {module}, only: routine => {name}
  double precision :: xyz{shape}, v{shape if is_gradient else ""}
  {"v = routine(xyz)" if is_function else "call routine(xyz, v)"}
end subroutine
"""


def dvr3d_vertex(file: SurfaceFile, potential: Potential) -> tuple[int, bool]:
    """The index of the atom at the angle, and whether that is a guess which must be checked."""
    atoms = potential.nuclides
    if len(atoms) != 3:
        raise InputError(
            f"atoms lists {len(atoms)} atoms, but a DVR3D routine takes 3. "
            'Write, for example: atoms = ["O", "H", "H"]'
        )
    if "vertex" in file.table:
        if type(vertex := file.table["vertex"]) is not int or vertex not in (1, 2, 3):
            raise InputError("vertex is the number of an atom. Write, for example: vertex = 1")
        return vertex - 1, False
    elements = [atom.element for atom in atoms]
    if len(set(elements)) == 2:
        return min(range(3), key=lambda atom: elements.count(elements[atom])), True
    domain = potential.domain
    is_about_first = all(limit.atoms[1] == 1 for limit in domain.angle) and (
        len(domain.distance) != 2 or all(1 in limit.atoms for limit in domain.distance)
    )
    if len(set(atoms)) == 1 and is_about_first:
        return 0, True
    raise unknown_vertex(potential)


def unknown_vertex(potential: Potential) -> InputError:
    choices = ", ".join(f"vertex = {k} ({atom})" for k, atom in enumerate(potential.atoms, start=1))
    return InputError(
        "The routine measures R1 and R2 from one atom, to the first and the second of the others. "
        f"Write which, as one of: {choices}"
    )


def dvr3d_coordinates(file: SurfaceFile) -> str | None:
    """Their kind, if the file states it."""
    if (coordinates := file.table.get("coordinates")) is None:
        return None
    if (kind := str(coordinates).strip().lower()) not in COORDINATES:
        choices = " or ".join(f'coordinates = "{name}"' for name in COORDINATES)
        raise InputError(f"{coordinates!r} is not a kind of coordinates. Write: {choices}")
    return kind


def dvr3d_numbers(kind: str, vertex: int, masses: Sequence[float]) -> list[float]:
    """The atoms' weights in the two vectors, then the block /MASS/ in DVR3D's order of atoms."""
    # In DVR3D's numbers, a routine's first bond joins 2 and 3, or in Jacobi coordinates 1 and 3.
    first, second = (atom for atom in range(3) if atom != vertex)
    order = [vertex, second, first] if kind == "jacobi" else [second, first, vertex]
    x1, x2, x3 = np.eye(3)[order]
    m1, m2, m3 = ordered = [masses[atom] for atom in order]
    g1, g2 = 0.0, 0.0
    if kind == "jacobi":
        g1 = m2 / (m2 + m3)
    elif kind == "radau":
        a, b = math.sqrt(m3 / (m1 + m2 + m3)), m2 / (m1 + m2)
        g1, g2 = 1 - a / (a + b - a * b), 1 - a / (1 - b + a * b)
    r1, r2 = (x2 - x3) - g2 * (x1 - x3), (x1 - x3) - g1 * (x2 - x3)
    r1 = -r1 if kind == "jacobi" else r1
    return [float(number) for number in (*r1, *r2, *ordered, g1, g2, *ordered)]
