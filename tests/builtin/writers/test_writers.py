"""The files of an output folder, through the programs that users read them with."""

import os
import subprocess
import sys
from dataclasses import replace

import anesthetic
import cantera
import numpy as np
import pandas
import pytest

import pins_core as pins
from pins_builtin.plots.folder import plot_folder
from pins_builtin.walks.moves import Walk
from pins_builtin.writers import columns, nested
from pins_core.api import load_potential
from pins_core.results.rows import Traces
from pins_core.sampling.streams import generator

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
def result(water_folder):
    return pins.load_result(water_folder)


def test_columns_have_their_published_layouts(water_folder, result):
    for name, layout, column in [
        (PF, "{:8.1f} {:15.4f}", "q"),
        ("1H2-16O__PINS.cp", "{:8.1f} {:15.4f}", "cp"),
        ("q.txt", "{:4.0f}{:22.8f}", "q"),
    ]:
        expected = list(map(layout.format, range(250, 3001), result[column]))
        assert (water_folder / name).read_text().splitlines() == expected
    table = pandas.read_csv(water_folder / "table.csv")
    assert {"q_error", "cp_error", "entropy_error", "enthalpy_error"} < set(table)
    for name in table:
        np.testing.assert_allclose(table[name], result[name], rtol=1e-9)


def test_extreme_values_keep_their_digits_and_their_column():
    t, q = np.array([298.15, 300, 400, 500]), np.array([5.0, 1.234567e-13, 9.9e9, 3.456789e15])
    for text in (columns.exomol_text(t, q), columns.hitran_text(t, q)):
        assert len(set(map(len, text.splitlines()))) == 1
        np.testing.assert_allclose(np.loadtxt(text.splitlines()).T, [t[1:], q[1:]], rtol=1e-7)


def test_radis_finds_our_q_at_296(water_folder, result, tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", RADIS, water_folder / PF],
        env=os.environ | {"HOME": str(tmp_path)},
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert float(done.stdout.split()[-1]) == pytest.approx(result.q[296 - 250], abs=5e-5)


@pytest.mark.parametrize("model", ["NASA7", "NASA9"])
def test_cantera_returns_our_thermochemistry_within_the_stated_fit_error(
    water_folder, result, model
):
    gas, fit = (
        cantera.Solution(str(water_folder / f"{model.lower()}.yaml")),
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


def summed(span, folder, surface="mgh", **options):
    return pins.partition_table(surface, span, states="bound", out=folder, **options)


@pytest.mark.parametrize(
    ("span", "exomol", "hitran"),
    [
        ("298.15:1500:100", (296, 1500, 1), (296, 1500, 1)),
        ("298.15:1498.15:100", (296, 1499, 1), (296, 1499, 1)),
        ("400:410:2.5", (400, 410, 2.5), (400, 410, 1)),
        ("400:401:0.25", (400, 401, 0.1), (400, 401, 1)),
        ("500.21:500.24", (500, 501, 1), (500, 501, 1)),
        ("200:400:100", (200, 400, 100), (200, 400, 100)),
    ],
)
def test_the_files_get_a_grid_that_they_can_hold(span, exomol, hitran, tmp_path):
    result = summed(span, tmp_path)
    stem = f"{result.isotopologue}__PINS"
    for name, column, (first, last, step) in [
        (f"{stem}.pf", "q", exomol),
        (f"{stem}.cp", "cp", exomol),
        ("q.txt", "q", hitran),
    ]:
        direct = summed(f"{first}:{last}:{step}", None)
        expected = [direct.temperatures, direct[column]]
        np.testing.assert_allclose(np.loadtxt(tmp_path / name).T, expected, atol=6e-5, rtol=0)
    kinds = {notice.kind for notice in result.rows[0].notices}
    assert ("file_grid" in kinds) == (span != "200:400:100")
    assert ("reference_outside" in kinds) == (exomol[0] > 296)


@pytest.mark.parametrize("mechanism", ["gri30.yaml", "nasa_gas.yaml"])
@pytest.mark.parametrize("model", ["nasa7", "nasa9"])
def test_the_species_joins_the_usual_mechanisms(water_folder, result, mechanism, model):
    others = [
        each for each in cantera.Species.list_from_file(mechanism) if each.name in ("H2", "O2")
    ]
    ours = cantera.Species.list_from_file(str(water_folder / f"{model}.yaml"))
    gas = cantera.Solution(thermo="ideal-gas", species=others + ours)
    assert gas.reference_pressure == cantera.one_atm
    gas.TPX = 1000, 1e5, "H2O:1"
    miss = gas.entropy_mole / 1000 - result["entropy"][1000 - 250]
    # Without the shift it would be 0.109.
    assert abs(miss) <= result.species["fits"][model.upper()]["entropy_fit_error"] < 0.05


@pytest.mark.parametrize(
    "span", [(300, 1100), (300, 1200), (300, 1400), (900, 3000), (170, 900), (2000, 7000)]
)
def test_polynomials_have_no_sliver_and_stay_sensible_beyond_their_range(span, tmp_path):
    summed(f"{span[0]}:{span[1]}:100", tmp_path)
    wider = summed(f"{span[0] / 1.5}:{span[1] * 1.5}:100", None)
    for model in ("nasa7", "nasa9"):
        (species,) = cantera.Species.list_from_file(str(tmp_path / f"{model}.yaml"))
        edges = np.array(species.thermo.input_data["temperature-ranges"])
        assert (edges[1:] / edges[:-1]).min() > 1.5
        cp = [species.thermo.cp(t) / 1000 for t in wider.temperatures]
        # Above 3000 K the bound levels run out and Cp falls by 40 %, which no quartic follows far.
        np.testing.assert_allclose(cp, wider["cp"], rtol=0.1 if span[1] <= 3000 else 0.2)


@pytest.mark.parametrize(
    ("charge", "slug", "sign"), [(1, "_p", "+"), (-1, "_m", "-"), (2, "_p2", "++")]
)
def test_ions_are_named_and_charged(charge, slug, sign, tmp_path):
    levels = [[2 - charge % 2, 0], [2, "120 cm-1"]]
    ion = replace(
        load_potential("mgh"),
        charge=charge,
        electronic_levels=levels,
        electronic_degeneracy=levels[0][0],
    )
    result = summed("300:900:100", tmp_path, ion)
    assert (tmp_path / f"{result.isotopologue}{slug}__PINS.pf").exists()
    species = cantera.Solution(str(tmp_path / "nasa9.yaml")).species(f"MgH{sign}")
    assert species.charge == charge
    assert f"degeneracy {levels[0][0]}, and 2 at 120 cm-1" in species.thermo.input_data["note"]


@pytest.mark.parametrize(("beads", "words"), [(1, "CLASSICAL"), (2, "NOT CONVERGED"), (None, "")])
def test_the_note_has_the_warnings_and_the_beads(beads, words, tmp_path):
    options = {"beads": beads, "error": "5%", "seed": 1, "out": tmp_path}
    result = pins.partition_table("mgh", "2000:3000:500", **options)
    note = cantera.Solution(str(tmp_path / "nasa7.yaml")).species(0).thermo.input_data["note"]
    assert words in note and ("--beads 1 " in note or "--beads 2 " in note) == bool(beads)
    assert result.warnings and all(warning in note for warning in result.warnings)
