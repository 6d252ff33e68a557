"""Gradients of formulas, and tables of terms."""

import numpy as np
import pytest

import pins_core as pins
from pins_core import formula as f
from pins_core.formula import read_terms
from support.numerics import differences


def test_every_operation_of_a_formula():
    def energy(atoms, scale):
        r, theta = f.distance(*atoms[:2]), f.angle(*atoms[:3])
        only_near = f.where(r < 2.0, f.sqrt(4.1 - r * r) * theta, 1 / r)  # NaN where not taken
        smooth = f.exp(-r) * f.sin(theta) - f.log(r) / (2 + f.cos(theta)) + r**1.5
        return scale * smooth + only_near + abs(atoms[0][0])

    formula, xyz = f.Formula(energy, 4, [1.7]), np.random.default_rng(1).normal(size=(50, 4, 3))
    assert 10 < np.count_nonzero(np.linalg.norm(xyz[:, 0] - xyz[:, 1], axis=1) > 2.1) < 40
    assert formula.gradient(xyz) == pytest.approx(differences(formula, xyz), abs=1e-6)


@pytest.mark.parametrize(
    "text", ["i,j,c\n0,2,1.5\n1,0,-2e1\n", "# fit\n0 2 1.5D0\n\n1  0 -20\n", "0;2;1.5;\n1;0;-20;"]
)
def test_tables_of_terms_are_read_in_their_usual_forms(tmp_path, text):
    (tmp_path / "terms").write_text(text)
    assert read_terms(tmp_path / "terms") == [[0, 2, 1.5], [1, 0, -20]]


@pytest.mark.parametrize(
    "text", ["0;2;1,5", "0,2,1.5\n1,-20", "1.5,0,2", "i,j,c", "0,2,x\n0,1,1", "#REF!,2,1\n0,1,1"]
)
def test_a_table_of_terms_is_never_guessed(tmp_path, text):
    (tmp_path / "terms").write_text(text)
    with pytest.raises(pins.InputError):
        read_terms(tmp_path / "terms")
