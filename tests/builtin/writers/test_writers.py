"""The files of an output folder, through the programs that users read them with; and the plots."""

import json
import os
import subprocess
import sys

import anesthetic
import cantera
import numpy as np
import pandas
import pytest
from matplotlib.image import imread

import pins_core as pins
from pins_builtin.plots.folder import plot_folder
from pins_builtin.plots.reference import Reference
from pins_builtin.walks.moves import Walk
from pins_builtin.writers import columns, nested
from pins_core.molecule.wells import HarmonicModel
from pins_core.results.rows import Traces
from pins_core.sampling.streams import generator
from support import exact_models

PF = "1H2-16O__PINS.pf"
# RADIS writes its settings into the home folder when it is imported, so it gets a process.
RADIS = """
import sys
def offline(event, arguments):
    if event in ("socket.connect", "socket.getaddrinfo"):
        raise RuntimeError("RADIS reached for the network")
sys.addaudithook(offline)
from radis.api.exomolapi import read_pf
from radis.levels.partfunc import PartFuncExoMol
table = read_pf(sys.argv[1])
print(PartFuncExoMol("water", table["T"].values, table["QT"].values).at(296))
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory, pins_command):
    folder = tmp_path_factory.mktemp("water")
    options = ["--error", "2%", "--seed", 1, "--formation-enthalpy", "-241.826 kJ/mol", "--json"]
    done = pins_command("table", "h2o", "-T", "250:3000", "--out", folder, *options)
    assert done.returncode == 0, done.stderr
    assert pins.Result.from_dict(json.loads(done.stdout)) == pins.load_result(folder)
    return folder


@pytest.fixture(scope="module")
def result(folder):
    return pins.load_result(folder)


def test_columns_have_their_published_layouts(folder, result):
    for name, layout, column in [
        (PF, "{:8.1f} {:15.4f}", "q"),
        ("1H2-16O__PINS.cp", "{:8.1f} {:15.4f}", "cp"),
        ("q.txt", "{:4.0f}{:22.8f}", "q"),
    ]:
        expected = list(map(layout.format, range(250, 3001), result[column]))
        assert (folder / name).read_text().splitlines() == expected
    table = pandas.read_csv(folder / "table.csv")
    assert {"q_error", "cp_error", "entropy_error", "enthalpy_error"} < set(table)
    for name in table:
        np.testing.assert_allclose(table[name], result[name], rtol=1e-9)


def test_extreme_values_keep_their_digits_and_their_column():
    t, q = np.array([298.15, 300, 400, 500]), np.array([5.0, 1.234567e-13, 9.9e9, 3.456789e15])
    for text in (columns.exomol_text(t, q), columns.hitran_text(t, q)):
        assert len(set(map(len, text.splitlines()))) == 1
        np.testing.assert_allclose(np.loadtxt(text.splitlines()).T, [t[1:], q[1:]], rtol=1e-7)


def test_radis_finds_our_q_at_296(folder, result, tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", RADIS, folder / PF],
        env=os.environ | {"HOME": str(tmp_path)},
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert float(done.stdout.split()[-1]) == pytest.approx(result.q[296 - 250], abs=5e-5)


@pytest.mark.parametrize("model", ["NASA7", "NASA9"])
def test_cantera_returns_our_thermochemistry_within_the_stated_fit_error(folder, result, model):
    gas, fit = (
        cantera.Solution(str(folder / f"{model.lower()}.yaml")),
        result.species["fits"][model],
    )
    assert gas.species_names == ["H2O"] and fit["cp_fit_error"] < 3e-3
    states = cantera.SolutionArray(gas, len(result.rows))
    states.TP = result.temperatures, 1e5
    at_rest = -241826 - result.species["standard"]["enthalpy"]
    misses = {
        "cp": states.cp_mole / 1000 / result["cp"] - 1,
        "entropy": states.entropy_mole / 1000 - result["entropy"],
        "enthalpy": states.enthalpy_mole / 1000 - at_rest - result["enthalpy"],
    }
    for name, miss in misses.items():
        assert np.abs(miss).max() == pytest.approx(fit[f"{name}_fit_error"], rel=0.05)


@pytest.mark.parametrize(
    ("span", "enthalpy"), [("999:1001", None), ("60:9000:500", None), ("600:900", "40 kcal/mol")]
)
def test_cantera_takes_any_range_and_name(span, enthalpy, tmp_path):
    options = {"states": "bound", "isotopologue": "MgD", "species": 'NO:{"#', "out": tmp_path}
    result = pins.partition_table("mgh", span, formation_enthalpy=enthalpy, **options)
    for model, fit in result.species["fits"].items():
        gas = cantera.Solution(str(tmp_path / f"{model.lower()}.yaml"))
        species = gas.species('NO:{"#')
        assert species.composition == {"Mg": 1, "D": 1}
        cp = [species.thermo.cp(t) / 1000 for t in result.temperatures]
        np.testing.assert_allclose(cp, result["cp"], rtol=1.1 * fit["cp_fit_error"] + 1e-9)
        assert ("NO ENTHALPY" in species.thermo.input_data["note"]) == (enthalpy is None)
        if enthalpy:
            assert abs(species.thermo.h(298.15) / 1000 - 167360) < 1.1 * fit["enthalpy_fit_error"]


def test_anesthetic_finds_the_q_of_a_single_run(tmp_path):
    """Its shrinkage is K / (K + 1), which adds about H / K to ln Z: a fifth of the error here."""
    options = {"prior": "ring", "beads": 2, "live": 400, "steps": 30, "runs": 1, "seed": 1}
    result = pins.partition_function("mgh", 1000, wall="4 angstrom", out=tmp_path, **options)
    (run,) = pandas.read_csv(tmp_path / nested.INDEX).itertuples()
    assert run.log_evidence == pytest.approx(np.log(result.q[0]), abs=1e-6)
    log_z = anesthetic.read_chains(str(tmp_path / run.root)).logZ()
    assert abs(log_z - run.log_evidence) < 0.25 * result.q_error[0] / result.q[0]
    assert str(tmp_path / "trace.png") in plot_folder(str(tmp_path), [], "png", None)


@pytest.mark.parametrize("outside", ["-inf", "plateau", "ranked", "steps"])
def test_anesthetic_keeps_the_mass_of_plateaus_and_empty_regions(outside, tmp_path):
    """Forgetting it would change ln Z by 0.5 to 3.5; the shrinkage rule changes it by 0.02."""

    def log_likelihood(cube):
        squares = (cube**2).sum(axis=1)
        if outside == "steps":
            return -np.ceil(50 * squares)
        beyond = {"-inf": -np.inf, "plateau": -4.0, "ranked": -1e8 - squares}[outside]
        return np.where(squares < 0.01, -300 * squares, beyond)

    run = pins.NestedSampler().sample(
        log_likelihood, pins.Latent(2, 2), Walk(), pins.Effort(500, 10), generator(1)
    )
    trace = np.column_stack([run.log_likelihood, run.log_birth, run.log_mass])
    for name, text in nested.trace_files(Traces(np.empty((0, 2)), {300.0: trace})).items():
        (tmp_path / name).write_text(text)
    log_z = anesthetic.read_chains(str(tmp_path / "nested_300K")).logZ()
    assert log_z == pytest.approx(run.log_z, abs=0.04)


def test_the_harmonic_model_is_exact_for_springs_and_counts_mirror_images():
    springs = exact_models.springs()
    result = pins.partition_function(springs.potential, 900, error="5%", **exact_models.BARE)
    log_q = HarmonicModel(**result.harmonic_model).log_q(np.array([900.0]))
    assert log_q[0] == pytest.approx(np.log(springs.exact(900, None)), abs=1e-5)
    # Anharmonicity adds a few per cent; a wrong count of wells would be a factor of two.
    for name in ("mgh", "h2o", "nh3"):
        result = pins.partition_function(name, 700, error="2%", seed=1)
        model = HarmonicModel(**result.harmonic_model).log_q(np.array([700.0]), ground=True)
        assert 0.9 < result.q[0] / result.spin_factor / np.exp(model[0]) < 1.25


def test_plots_of_a_table(folder, tmp_path, pins_command):
    compare = [word for name in (PF, "q.txt", "table.csv") for word in ("--compare", folder / name)]
    done = pins_command("plot", folder, *compare, "--out", tmp_path)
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
def test_tables_that_cannot_be_compared(text, words, folder, tmp_path):
    (tmp_path / "own").write_text(text)
    with pytest.raises(pins.InputError, match=words):
        plot_folder(str(folder), [tmp_path / "own"], "png", str(tmp_path))
