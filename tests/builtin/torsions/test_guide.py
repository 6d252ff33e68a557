"""Q of molecules with torsions against independent values, within 3.5 standard errors."""

import math

import numpy as np
import pytest
from scipy.special import i0e

import pins_core as pins
from pins_core.units import BOLTZMANN, DALTON, WAVENUMBER
from support import exact_models
from support.valence_models import METHYL_ON_RING, RING, known_log_q, molecule, run, z_score

slow = pytest.mark.slow


@pytest.mark.parametrize(
    ("name", "skeleton", "temperature", "error"),
    [
        ("peroxide", "OO", 300, "1%"),
        ("peroxide", "OO", 1000, "0.2%"),
        ("methanol", "CO", 300, "1%"),
        ("ethane", "CC", 1000, "1%"),
        ("ethanol", "CCO", 1000, "1%"),
        pytest.param("methanol", "CO", 1000, "0.05%", marks=slow),
        pytest.param("ethane", "CC", 300, "0.2%", marks=slow),
        pytest.param("ethanol", "CCO", 300, "0.2%", marks=slow),
        pytest.param("butane", "CCCC", 300, "0.5%", marks=slow),
        pytest.param("butane", "CCCC", 1000, "0.3%", marks=slow),
    ],
)
def test_q_is_that_of_an_independent_path_integral(name, skeleton, temperature, error):
    result = run(molecule(skeleton), temperature, error=error)
    assert abs(z_score(result.rows[0], *known_log_q(name, temperature))) < 3.5
    assert not result.warnings


def classical_limit(potential, temperatures, rotations, rotor=None):
    """ln Q of a rigid rotor with harmonic modes, and perhaps a methyl group in six low wells."""
    well, thermal = pins.check_surface(potential, seed=1).wells[0], BOLTZMANN * temperatures
    masses, frequencies = potential.daltons * DALTON, np.array(well.frequencies) * WAVENUMBER
    xyz = np.array(well.geometry) * pins.units.ANGSTROM
    xyz -= masses @ xyz / masses.sum()
    second = (xyz.T * masses) @ xyz
    inertia = np.trace(second) * np.eye(3) - second
    log_q = np.log(np.sqrt(math.pi * np.linalg.det(inertia) * (2 * thermal) ** 3) / rotations)
    if rotor:
        axis = (xyz[1] - xyz[0]) / np.linalg.norm(xyz[1] - xyz[0])
        top = masses[rotor] @ (np.cross(xyz[rotor] - xyz[0], axis) ** 2).sum(axis=1)
        reduced = top * (1 - top / (axis @ inertia @ axis))
        half_barrier = reduced * frequencies[0] ** 2 / 6**2
        log_q += np.log(np.sqrt(2 * math.pi * thermal * reduced) / 3 * i0e(half_barrier / thermal))
    return log_q - np.log(frequencies[bool(rotor) :, None] / thermal).sum(axis=0)


@pytest.mark.parametrize(
    ("skeleton", "bonds", "rotations", "rotor"),
    [
        ("Ctt", None, 3, None),
        ("CN", None, 1, None),
        pytest.param("aaaaaa", RING, 12, None, marks=slow),
        ("CCC", ((0, 1), (1, 2), (0, 2)), 6, None),
        pytest.param("Caaaaaa", METHYL_ON_RING, 2, [7, 8, 9], marks=slow),
    ],
)
def test_a_cold_classical_molecule_is_harmonic(skeleton, bonds, rotations, rotor):
    """Its anharmonicity is linear in T, so two temperatures give the limit."""
    potential = molecule(skeleton, bonds)
    result = run(potential, [50, 100], beads=1, error="0.5%")
    cold, warm = np.log(result.q) - classical_limit(
        potential, result.temperatures, rotations, rotor
    )
    assert abs(2 * cold - warm) < 3.5 * math.hypot(*result.q_error / result.q * [2, 1])


@slow
@pytest.mark.parametrize("skeleton", ["Ctt", "CN"])
def test_q_is_that_of_the_guide_for_rigid_molecules(skeleton):
    own, other = (
        run(molecule(skeleton), 600, error="1%", survey=each) for each in (None, "nested")
    )
    assert abs(z_score(own.rows[0], math.log(other.q[0]), other.q_error[0] / other.q[0])) < 3.5


def test_a_free_torsion_is_even_in_both_distributions():
    model = exact_models.free_torsion()
    z, row = exact_models.z_score(model, 1000, beads=1, error="0.3%", seed=1)
    [shares] = row.distributions.values()
    misses = (np.array(shares["quantum"]) - 1 / 36) / shares["error"]
    # Sobol points make the bins' errors depend on each other, so each is judged by itself: one of
    # 36 exceeds 4.7 standard errors as seldom as one number exceeds 3.5.
    assert abs(z) < 3.5 and np.abs(misses).max() < 4.7
    independent = math.sqrt(1 / 36 / row.diagnostics["effective_sample_size"])
    assert max(shares["error"]) < independent
    assert sum(shares["quantum"]) == pytest.approx(1) == sum(shares["classical"])


def test_quantum_motion_fills_the_barrier():
    [shares] = run(molecule("OO"), 200).rows[0].distributions.values()
    quantum, error, classical = (np.array(shares[key]) for key in ("quantum", "error", "classical"))
    trans = [0, -1]
    assert np.all(quantum[trans] - classical[trans] > 3.5 * error[trans])


def test_an_estimator_gets_only_what_it_observed():
    class MeanEnergy:
        def observe(self, xyz, energies):
            return energies.mean(axis=1, keepdims=True)

        def estimate(self, evidence):
            [column] = evidence[0].observed.T
            return {"energy": pins.Estimate.from_jackknife(column)}

    result = run(exact_models.free_torsion().potential, 300, beads=1, estimator=MeanEnergy())
    # Five stiff coordinates; the bonds' r^2 adds 2 kT / (k r^2) of a share to each.
    bonds = sum(2 * BOLTZMANN * 300 / (0.4 * r**2) for r in (1.8, 2.7, 1.8))
    assert (
        abs(result["energy"][0] - BOLTZMANN * 300 * (5 + bonds) / 2)
        < 3.5 * result["energy_error"][0]
    )


@slow
def test_twenty_atoms_give_one_q_for_two_seeds():
    first, second = (run(molecule("CCCCCC"), 300, error="3%", seed=seed) for seed in (1, 2))
    assert abs(z_score(first.rows[0], math.log(second.q[0]), second.q_error[0] / second.q[0])) < 3.5
    assert first.structure["symmetry_number"] == 18 and len(first.structure["conformers"]) == 12
