"""Job files hold every option, and repeat a calculation."""

import json
import shutil

import pytest

import pins_core as pins
from pins_core.cli.options import full_command
from pins_core.inputs.settings import Settings, option_names
from pins_core.jobs.job_file import job_text, read_job, settings_for
from support import DATA, ROOT, exact_models

FROZEN = DATA / "job_format_1.toml"
EXAMPLES = ROOT / "examples"
PAPER = {"prior": "box", "box": "8 bohr", "live": 50, "steps": 9, "runs": 3, "batch": 1, "beads": 3}


def written(folder, text, encoding="utf-8"):
    (folder / "job.toml").write_bytes(text.encode(encoding))
    return folder / "job.toml"


def test_every_flag_is_a_key():
    commands = map(full_command, ("run", "table", "ratio"))
    flags = {parameter.name for command in commands for parameter in command.params}
    flags.add("isotopologues")  # a second spelling of the ratio's --isotopologue
    assert flags - {"surface", "as_json"} == set(option_names()) - {"potential"}


def test_the_frozen_sample_is_read():
    settings, job = read_job(FROZEN)
    assert (job.name, settings.temperatures, settings.options["spacing"]) == (
        "table",
        (300, 2000),
        50,
    )
    assert (settings.error, settings.seed, settings.isotopologue) == (0.005, 7, "HDO")


@pytest.mark.parametrize(
    ("command", "options"),
    [
        ("run", {"temperatures": [1000 / 3, 296], "seed": 2**64 - 1, **PAPER}),
        ("table", {"temperatures": "200:900:7", "error": "0.07%", "species": 'a"\\é'}),
    ],
)
def test_settings_come_back_from_their_text(command, options, tmp_path):
    settings, job = settings_for(command, "h2o", **options)
    assert read_job(written(tmp_path, job_text(settings, command))) == (settings, job)


def test_a_moved_project_repeats_its_bits_and_keeps_its_folder(tmp_path, pins_command):
    project = tmp_path / "project"
    project.mkdir()
    for name in ("model.py", "model.toml"):
        shutil.copy(EXAMPLES / name, project)
    text = 'surface = "model.toml"\nT = [2000]\nerror = "2%"\nzero = "minimum"\nout = "first"\n'
    first = pins.partition_function(written(project, text))
    moved = project.rename(tmp_path / "moved")
    before = {path: path.read_bytes() for path in (moved / "first").iterdir()}
    done = pins_command("run", moved / "first" / "job.toml", "--json", cwd=tmp_path)
    assert pins.Result.from_dict(json.loads(done.stdout)) == first
    assert before == {path: path.read_bytes() for path in (moved / "first").iterdir()}


def test_either_command_repeats_a_table(tmp_path):
    first = pins.partition_table("mgh", "800:1200:100", error="2%", out=tmp_path)
    assert pins.partition_table(tmp_path / "job.toml") == first
    assert pins.partition_function(tmp_path / "job.toml") == first


def test_flags_override_the_file_and_displace_what_they_contradict(tmp_path):
    settings, job = settings_for("run", FROZEN, temperatures=[500], live=100, seed=0)
    assert (job.name, settings.temperatures, settings.seed) == ("run", (500,), 0)
    assert (settings.error, settings.options.get("spacing"), settings.spin) == (None, None, "astro")
    assert settings_for("table", FROZEN, temperatures=("400:900:5",))[0].options["spacing"] == 5
    paper = written(
        tmp_path, job_text(settings_for("run", "h2o", temperatures=900, **PAPER)[0], "run")
    )
    settings, _ = settings_for("run", paper, error="1%", prior="guided")
    assert (settings.live, settings.batch, settings.box, settings.beads) == (None, None, None, 3)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_as_people_save_them(encoding, tmp_path):
    text = 'Surface = "h2o"\r\nT = "200:3000"\r\nMax-Time = "10m"\r\nSPIN = "Astro"\r\n'
    settings, job = settings_for("run", written(tmp_path, text, encoding))
    assert (job.name, settings.max_time, settings.spin) == ("table", 600, "astro")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("format = 2\nnew = 1", "upgrade PINS"),
        ("eror = 0.1", "did you mean error"),
        ("temperature = 400", "twice"),
        ('overwrite = "no"', "true or false"),
        ("prior = 3", "text in quotes"),
        ("seed = [1]", "one number"),
        ('command = "plot"', '"run" or "table"'),
        ("error = 0.1%", "not valid TOML"),
    ],
)
def test_refusals(line, words, tmp_path):
    with pytest.raises(pins.InputError, match=words):
        pins.partition_function(written(tmp_path, f'surface = "h2o"\ntemperatures = 300\n{line}'))


def test_a_job_needs_a_surface_that_a_file_can_name(tmp_path):
    of_object = Settings.of(potential=exact_models.morse().potential, temperatures=300)
    for text, words in [
        ("temperatures = 300", "names no surface"),
        ('surface = "job.toml"', "job file itself"),
        (job_text(of_object, "run"), "was a Python object"),
    ]:
        with pytest.raises(pins.InputError, match=words):
            pins.partition_function(written(tmp_path, text))


OF_WATER = 'T = "300:900"\nspecies = "H2O"\nformation_enthalpy = "-241.826 kJ/mol"\nout = "water"\n'


@pytest.mark.parametrize(
    ("own", "asked", "kept"),
    [
        (None, "D2O", False),
        ("D2O", "H2O", False),
        (None, "H2-18O", False),
        (None, "1H2-16O", True),
        ("D2O", "2H2-16O", True),
    ],
)
def test_another_isotopologue_drops_the_keys_of_the_files_own(own, asked, kept, tmp_path):
    text = f'surface = "h2o"\n{OF_WATER}' + f'isotopologue = "{own}"' * bool(own)
    settings, _ = settings_for("table", written(tmp_path, text), isotopologue=asked)
    found = [settings.out, *map(settings.options.get, ("species", "formation_enthalpy"))]
    assert [value is not None for value in found] == [kept] * 3


def test_the_dropped_keys_are_named_and_those_given_hold(tmp_path):
    job = written(tmp_path, f'surface = "mgh"\nstates = "bound"\n{OF_WATER}')
    result = pins.partition_table(job, isotopologue="MgD", out=tmp_path / "heavy")
    assert (result.species["name"], result.species["formation_enthalpy"]) == ("MgD", None)
    (notice,) = (each for each in result.rows[0].notices if each.kind == "other_molecule")
    assert notice.values["keys"] == "formation_enthalpy, species"
    assert pins.load_result(tmp_path / "heavy") == result and not (tmp_path / "water").exists()
