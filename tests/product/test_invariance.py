"""Q does not depend on how a surface is written. Every tolerance is 3.5 standard errors."""

from dataclasses import replace
from functools import cache

import numpy as np
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import pins_core as pins
from pins_core.registry import resolve
from pins_core.units import ENERGIES, LENGTHS

OPTIONS = {"temperatures": 2000, "error": "0.2%", "isotopologue": "HDO"}


@cache
def as_published():
    return pins.partition_function("h2o", seed=0, **OPTIONS).rows[0]


@settings(
    max_examples=10,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
@given(
    order=st.permutations(range(3)),
    length_unit=st.sampled_from(list(LENGTHS)),
    energy_unit=st.sampled_from(list(ENERGIES)),
    hartree=st.floats(-500, 500),
    seed=st.integers(1, 2**32),
)
def test_atom_order_units_and_energy_zero(order, length_unit, energy_unit, hartree, seed):
    water = resolve("potential", "h2o").isotopologue("HDO")
    length = LENGTHS["angstrom"] / LENGTHS[length_unit]
    energy, place = ENERGIES["cm-1"] / ENERGIES[energy_unit], np.argsort(order)
    constant = hartree / ENERGIES[energy_unit]
    bonds = [pins.Distance((place[0] + 1, place[k] + 1), max=2.2 * length) for k in (1, 2)]
    rewritten = replace(
        water,
        atoms=[water.atoms[k] for k in order],
        masses=[water.masses[k] for k in order],
        energy=lambda xyz: water.energy(xyz[:, place] / length) * energy + constant,
        length_unit=length_unit,
        energy_unit=energy_unit,
        domain=pins.Domain(bonds),
        zero_point_energy=water.zero_point_energy * energy,
        thread_safe=True,
    )
    row = pins.partition_function(rewritten, 2000, error="0.2%", seed=seed).rows[0]
    reference = as_published()
    assert abs(row.q - reference.q) < 3.5 * np.hypot(row.q_error, reference.q_error)
