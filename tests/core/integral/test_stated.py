"""A stated energy in the wrong unit is refused, with the right line."""

import re
from dataclasses import replace

import pytest

import pins_core as pins
from pins_core.api import load_potential

MGH = load_potential("mgh")  # in cm-1
QUICK = {"error": "2%", "seed": 1, "workers": 1}


@pytest.mark.parametrize(("value", "unit"), [(0.091638, "eV"), (8.8417, "kJ/mol")])
def test_the_unit_is_named(value, unit):
    with pytest.raises(pins.InputError, match=f"seems to be in {unit}") as raised:
        pins.partition_function(replace(MGH, zero_point_energy=value), 1000, **QUICK)
    assert float(re.search(r"= (\S+)$", str(raised.value))[1]) == pytest.approx(739.11, abs=0.01)


def test_an_absurd_value_is_refused_only_where_it_counts():
    absurd = replace(MGH, zero_point_energy=6e6)
    with pytest.raises(pins.InputError, match="times the harmonic one"):
        pins.partition_table(absurd, "1000:2000", zero="minimum", **QUICK)  # H(0) is E0
    found, sound = (
        pins.partition_function(p, 1000, zero="minimum", **QUICK) for p in (absurd, MGH)
    )
    assert found.q == sound.q


@pytest.mark.parametrize("states", ["interacting", "bound"])
def test_a_limit_in_another_unit_is_refused(states):
    with pytest.raises(pins.InputError, match="in eV; then write: dissociation_energy = 1110"):
        pins.partition_function(
            replace(MGH, dissociation_energy=1.3768), 1000, states=states, **QUICK
        )
