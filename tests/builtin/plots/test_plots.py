"""`pins plot`, and the tables that it compares with."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from matplotlib.image import imread

import pins_core as pins
from pins_builtin.plots import panels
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
    names = {"q", "cp", "entropy", "enthalpy", "thermochemistry", "overview"}
    names |= {"harmonic", "compare", "beads", "trace"}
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


@pytest.mark.parametrize(
    ("text", "columns", "name", "others"),
    [
        ("# T  Q_bound  Q\n300 1 2\n", [], "own, column Q", "Q_bound"),
        ("# water\n#Q(T) T (K)\n# -----\n2 300\n", [], "own", ""),
        ("% columns: T/K, Cp, Q\r\n300,1,2\r\n", [], "own", ""),
        ("! 1: T 2: Q_error 3: Q_rovib\n300\t1\t2\n", [], "own, column 3:Q_rovib", ""),
        ("# Temperature (K)   Cp   Partition function\n300 1 2\n", [], "own", ""),
        ("# T  CO2\n300 2\n", [], "own", ""),
        ("# Temperature dependence\n300 2\n", [], "own", ""),
        ("# Q vs T\n300 2 1\n", [], "own, column 2", "3"),
        ("# my data\n300 2\n", [], "own", ""),
        ("T,Q(161),Q(181)\n300,2,1\n", [], "own, column Q(161)", "Q(181)"),
        ("T,Q(161),Q(181)\n300,1,2\n", ["absent", "q(181)"], "own, column Q(181)", ""),
        ("T,H2O,D2O\n300,1,2\n", ["D2O"], "own, column D2O", ""),
        ("300 2 1\n", [], "own, column 2", "3"),
        ("300 1 2\n", ["3"], "own, column 3", ""),
    ],
)
def test_the_column_of_q_is_found_and_named(text, columns, name, others, tmp_path):
    (tmp_path / "own").write_text(text)
    table = Reference.read(tmp_path / "own", "1H2-16O", columns)
    assert (table.temperatures.tolist(), table.q.tolist()) == ([300], [2])
    assert (table.name, table.other_columns) == (name, others)


@pytest.mark.parametrize(
    ("text", "columns"),
    [("# T Q_bound Q_all\n300 1 2", []), ("# T Cp\n300 1", []), ("T,Q(1),Q(2)\n300,1,2", ["Q(3)"])],
)
def test_a_doubtful_column_is_asked_for(text, columns, tmp_path):
    (tmp_path / "own").write_text(text)
    with pytest.raises(pins.InputError, match=r"has the columns T, .*--column"):
        Reference.read(tmp_path / "own", "1H2-16O", columns)


def test_the_harmonic_model_has_the_electronic_levels(water_folder):
    """Two levels kT apart: Q grows by 1 + 1/e, and Cp by R e / (1 + e)^2."""
    plain = pins.load_result(water_folder)
    split = replace(plain, electronic_levels=[[1, 0.0], [1, 3000 / 1.438776877]])
    drawn = []
    for result in (plain, split):
        left, right = Figure().subplots(2)
        panels.harmonic_ratio(left, result)
        panels.quantity(right, result, "cp")
        drawn.append((left.lines[0].get_ydata()[-1], right.lines[-1].get_ydata()[-1]))
    assert drawn[0][0] / drawn[1][0] == pytest.approx(1 + 1 / np.e)
    assert drawn[1][1] - drawn[0][1] == pytest.approx(8.314462618 * np.e / (1 + np.e) ** 2)


def test_a_table_in_a_windows_code_page(tmp_path):
    text = "Température, © Müller\r\nT (°K);Q\r\n300;178,1206\r\n1000;1\xa0218,2729\r\n"
    (tmp_path / "own.csv").write_bytes(text.encode("cp1252"))
    assert Reference.read(tmp_path / "own.csv", "1H2-16O").q.tolist() == [178.1206, 1218.2729]


def test_another_run_is_compared_at_its_own_temperatures(water_folder, tmp_path):
    options = {"error": "1%", "seed": 2, "spin": "astro", "out": tmp_path / "run"}
    run, table = (
        pins.partition_function("h2o", [700, 2000], **options),
        pins.load_result(water_folder),
    )
    t, ratio, error = Reference.of(tmp_path / "run", table).ratio(table)
    own = table.at(t)
    assert t.tolist() == [700, 2000] and ratio == pytest.approx(own.q / run.q)
    assert error / ratio == pytest.approx(np.hypot(own.q_error / own.q, run.q_error / run.q))
    lines = plot_folder(str(tmp_path / "run"), [str(water_folder)], "svg", None)
    assert lines[-1].endswith("from 700 to 2000 K. That run has spin full.")
    apart = replace(run, rows=[replace(run.rows[0], temperature=900.0)])
    with pytest.raises(pins.InputError, match="run both at the same"):
        Reference.of(run, apart).ratio(apart)


def test_a_result_draws_itself(water_folder):
    table = pins.load_result(water_folder)
    try:
        titles = [axes.get_title() for axes in table.plot().axes]
        assert titles[0] == "Partition function" and titles[2:] == [
            "Entropy at 1 bar",
            "Enthalpy above 0 K",
        ]
        figure = table.plot("enthalpy")
        assert figure.get_suptitle().startswith(
            "Enthalpy above 0 K: H2O\nsurface h2o; nuclear spin"
        )
        assert figure.axes[0].lines[0].get_ydata() == pytest.approx(table["enthalpy"] / 1000)
        assert table.plot(compare=table).axes[0].lines[0].get_ydata() == pytest.approx(1)
        with pytest.raises(pins.InputError, match="no picture 'gibbs'; it has q, cp, entropy"):
            table.plot("gibbs")
    finally:
        pyplot.close("all")
