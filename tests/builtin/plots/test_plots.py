"""`pins plot`, and the tables that it compares with."""

import numpy as np
import pytest
from matplotlib.image import imread

import pins_core as pins
from pins_builtin.plots.folder import plot_folder
from pins_builtin.plots.reference import Reference

PF = "1H2-16O__PINS.pf"


def test_plots_of_a_table(water_folder, tmp_path, pins_command):
    compare = [
        word for name in (PF, "q.txt", "table.csv") for word in ("--compare", water_folder / name)
    ]
    done = pins_command("plot", water_folder, *compare, "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("1 to 1, from 250 to 3000 K") == 3
    names = {"q", "cp", "harmonic", "compare", "beads", "trace", "overview"}
    assert {path.stem for path in tmp_path.iterdir()} == names
    for path in tmp_path.iterdir():
        coloured = np.ptp(imread(path)[..., :3], axis=2) > 0.2
        assert coloured.mean() > 0.002, path.name


@pytest.mark.parametrize(
    "content",
    [
        b"   300.0   178.1206\n  1000.0  1218.2729\n",
        b"\xef\xbb\xbfT (K),Q(T)\r\n1000,1218.2729\r\n300,178.1206\r\n,\r\n",
        "Water\nTemperature;Q\n300;178,1206\n1000;1218,2729\n".encode("utf-16"),
        b'cp,Q,T/K\n33.6,178.1206,300\n41.3,"1,218.2729",1000\n',
        b"# T Q Cp\n0 0 0\n3.0D2\t1.781206D+02\t33.6\n1.0D3\t1.2182729D+03\t41.3 # hot\n",
        b"T (K)   Q\n300,0   178,1206\n1000,0   1218,2729",
    ],
)
def test_tables_to_compare_as_people_save_them(content, tmp_path):
    (tmp_path / "own").write_bytes(content)
    table = Reference.read(tmp_path / "own", "1H2-16O")
    assert table.temperatures.tolist() == [300, 1000] and table.q.tolist() == [178.1206, 1218.2729]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no rows"),
        ("300 178.1\n400 oops\n", "Line 2"),
        ("300 178.1\n300 864.7\n", "second Q"),
        ("temperature,cp\n300,33.6\n", "title two of them"),
        ("T\tQ\n1000\t1,218\n", "decimals or thousands"),
        ("10 1.3\n20 3.3\n", "holds no temperature"),
    ],
)
def test_tables_that_cannot_be_compared(text, words, water_folder, tmp_path):
    (tmp_path / "own").write_text(text)
    with pytest.raises(pins.InputError, match=words):
        plot_folder(str(water_folder), [tmp_path / "own"], "png", str(tmp_path))
