"""The files that users write: surface files, job files and tables of numbers."""

import math

import numpy as np
import pytest
import tomli_w
from hypothesis import example, given
from hypothesis import strategies as st

from pins_builtin.plots.reference import Reference
from pins_builtin.surfaces import schema
from pins_builtin.surfaces.load import load_surface
from pins_core.inputs.settings import option_names
from pins_core.jobs.job_file import settings_for
from pins_core.textfile import read_table, read_text, read_toml
from support.fuzzing import DATES, DIGITS, LONG, changed, changes, fuzz, outcome, phrases, trees
from support.mishaps import write_surface

WORDS = ["H", "O", "D", "LiD", "bohr", "eV", "K", "morse.py", "energy", "table", "min", ".toml"]
VALUES = trees(phrases(*WORDS, "object", max_size=3), DATES)
ENCODINGS = st.sampled_from(["utf-8", "utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
SURFACE = {
    "format": 1,
    "atoms": ["H", "Li"],
    "source": "morse.py",
    "function": "energy",
    "length_unit": "bohr",
    "energy_unit": "hartree",
    "thread_safe": True,
    "masses": [1.0, 7.0],
    "geometry": [[0, 0, 0], [0, 0, 2]],
    "zero_point_energy": 0.0067,
    "isotopologues": {"LiD": 0.005},
    "electronic_levels": [[1, 0], [2, "100 cm-1"]],
    "domain": {"distance": [{"atoms": [1, 2], "min": 0.5, "max": 5.0}]},
}
JOB = {"surface": "h2o", "temperatures": [300, "400:600:100"], "error": "1%", "seed": 1}
TABLE_JOB = {"format": 1, "command": "table", "surface": "h2o", "T": "200:3000", "spacing": 10}


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return write_surface(tmp_path_factory.mktemp("fuzz")).with_name("fuzzed.toml")


def added(keys):
    return st.dictionaries(st.sampled_from(keys) | phrases(*keys, max_size=2), VALUES, max_size=1)


def tables(sound, keys):
    """With entries changed, or with one more."""
    edited = changes(VALUES).map(lambda edits: changed(sound, edits))
    return edited | added(keys).map(lambda more: sound | more)


@fuzz(100)
@given(
    st.binary(max_size=12) | st.builds(str.encode, phrases(*'a="[]{}#\r', max_size=12), ENCODINGS)
)
@example(f"a = {DIGITS}".encode())
@example(f"a = [0x{DIGITS}]".encode())
@example(b"a = " + b"[" * 5000)
@example(b"a." * 2000 + b"a = 1")
def test_any_bytes_as_text_and_as_toml(file, data):
    file.write_bytes(data)
    assert "\r" not in (outcome(read_text, file) or "")
    assert repr(outcome(read_toml, file))  # messages quote the values


@pytest.mark.parametrize(
    "name", ["a\0b", "\ud800", "a" * 5000, "", "~no such user/q"], ids=lambda name: ascii(name[:3])
)
def test_a_path_that_no_file_can_have(name):
    assert outcome(read_text, name) is None
    assert outcome(Reference.read, name, "1H2-16O") is None


def test_the_files_to_be_changed_are_sound(file):
    file.write_text(tomli_w.dumps(SURFACE))
    assert load_surface(file).isotopologue("LiD").zero_point_energy == 0.005
    for job, name in ((JOB, "run"), (TABLE_JOB, "table")):
        file.write_text(tomli_w.dumps(job))
        assert settings_for("run", file)[1].name == name


@fuzz(100)
@given(tables(SURFACE, list(schema.KEYS)))
@example(SURFACE | {"zero_point_energy": 10**400})
@example(SURFACE | {"source": "~no such user/morse.py"})
@example(SURFACE | {"masses": [1, 5e-324]})
@example(SURFACE | {"masses": [1, 1e308]})
@example(SURFACE | {"data": "a" * 5000})
def test_a_surface_file(file, table):
    file.write_text(tomli_w.dumps(table), "utf-8")
    if found := outcome(load_surface, file):
        assert np.all(found.daltons > 0) and math.isfinite(found.electronic_sum.log_q(300))
        outcome(found.isotopologue, "LiD")


@fuzz(100)
@given(st.sampled_from(["run", "table"]), tables(JOB, option_names()) | tables(TABLE_JOB, ["out"]))
@example("run", JOB | {"surface": "a\0.toml"})
@example("run", JOB | {"out": "~\0"})
def test_a_job_file(file, command, table):
    file.write_text(tomli_w.dumps(table), "utf-8")
    if found := outcome(settings_for, command, file):
        assert all(0 < each < math.inf for each in found[0].temperatures)


CELLS = st.sampled_from(["100", "296", "1.5", "2,5", "1,234.5", "1D3", "0"]) | phrases(
    "T", "Q", "T (K)", "Q(T)", "isotopologue", "1H2-16O", "#", '"', "#N/A", max_size=2
)
TITLES = [["# T/K", "Q"], ["T", "Q_bound", "Q_all"], ["#", "T"], ["1", "T"]]
TABLES = st.builds(
    lambda head, rows, mark, end: end.join(mark.join(row) for row in [*head, *rows]),
    st.lists(st.permutations(["T", "Q", "isotopologue"]) | st.sampled_from(TITLES), max_size=1),
    st.lists(st.lists(CELLS, min_size=1, max_size=3), max_size=4),
    st.sampled_from([" ", ",", ";", "\t", "|", ", "]),
    st.sampled_from(["\n", "\r\n", "\r"]),
)


@fuzz(100)
@given(TABLES, ENCODINGS)
@example("1" * LONG + " 2x", "utf-8")
@example("1" + " " * LONG + "x 2", "utf-8")
@example("# T" + " " * LONG + "Q\n1 2", "utf-8")
@example("#" + " " * LONG + "T Q\n1 2", "utf-8")
@example("11 " * 40 + "x", "utf-8")
def test_a_table_of_numbers(file, text, encoding):
    file.write_bytes(text.encode(encoding))
    if found := outcome(read_table, file):
        assert np.isfinite(np.array(found[1])).all()
    for columns in ([], ["3"], ["q_all"]):
        if reference := outcome(Reference.read, file, "1H2-16O", columns):
            assert np.all(np.diff(reference.temperatures, prepend=0) > 0)
            assert np.all((reference.q > 0) & np.isfinite(reference.q))
