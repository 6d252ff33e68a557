import json
from types import SimpleNamespace

import numpy as np
import pytest

from pins_native.sources import SUFFIXES

KEYS = {
    "atoms": ["O", "H", "H"],
    "function": "pot",
    "length_unit": "bohr",
    "energy_unit": "hartree",
}


@pytest.fixture
def write(tmp_path):
    """Writes files and a surface file whose sources they are. A key set to None is left out."""

    def write(files, folder=".", **keys):
        for name, text in files.items():
            (tmp_path / folder / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / folder / name).write_bytes(text if type(text) is bytes else text.encode())
        sources = [name for name in files if name.lower().endswith(SUFFIXES)]
        table = KEYS | {"source": sources} | keys
        lines = [
            f"{key} = {json.dumps(value)}" for key, value in table.items() if value is not None
        ]
        (tmp_path / folder / "pot.toml").write_text("\n".join(lines))
        return tmp_path / folder / "pot.toml"

    return write


@pytest.fixture(scope="session")
def springs():
    """Geometries, and r12^2 + 2 r13^2, which most routines of these tests compute."""
    xyz = np.random.default_rng(1).normal(size=(40000, 3, 3))  # more than one request
    squares = ((xyz[:, 1:] - xyz[:, :1]) ** 2).sum(axis=2)
    return SimpleNamespace(xyz=xyz, squares=squares, energies=squares @ [1, 2])
