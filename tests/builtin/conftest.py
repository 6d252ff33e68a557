"""The folder of a table, which the writers fill and the plots read."""

import json

import pytest

import pins_core as pins


@pytest.fixture(scope="session")
def water_folder(tmp_path_factory, pins_command):
    folder = tmp_path_factory.mktemp("water")
    options = ["--error", "2%", "--seed", 1, "--formation-enthalpy", "-241.826 kJ/mol", "--json"]
    done = pins_command("table", "h2o", "-T", "250:3000", "--out", folder, *options)
    assert done.returncode == 0, done.stderr
    assert pins.Result.from_dict(json.loads(done.stdout)) == pins.load_result(folder)
    return folder
