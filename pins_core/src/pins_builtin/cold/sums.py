"""The bare Q of a molecule from its levels and its harmonic vibrations, and the errors of that."""

import math
from functools import lru_cache

import numpy as np

from pins_builtin.cold import spectrum
from pins_builtin.cold.molecule import Molecule
from pins_builtin.cold.spectrum import Levels
from pins_core.api import Array

# Of a harmonic frequency: what anharmonicity takes from all fundamentals, and from each by itself.
COMMON_ANHARMONICITY, OWN_ANHARMONICITY = 0.03, 0.04
# What each quantum takes from the next, of its energy; and what it does to the rotor's Q.
HOT_BAND, EXCITED_ROTOR = 0.02, 0.01
DEGENERATE = 1e-3  # relative; frequencies so near each other have one error
LEAST_ERROR = 1e-7  # of Q: more than the levels that are left out hold
# All else that a rotor leaves out, such as the higher orders of its warm series: in ln Q at the
# join, and the powers of T with which it may grow.
REST, REST_POWERS = 2e-5, np.array([1, 2, 4])
N_REMEMBERED = 8  # grids of temperatures; a table asks for each many times


def _vibration_errors(w: Array, widening: Array, t: Array) -> Array:
    """The jets of what harmonic oscillators that share one rotor may get wrong."""
    log_q, by_frequency = spectrum.oscillators(w, t)
    sets = np.cumsum(np.diff(w, prepend=w[:1]) > DEGENERATE * w)
    # A mode that is wider than a harmonic one is softer by about as much.
    own = np.hypot(OWN_ANHARMONICITY, widening)[:, None] * (sets[:, None] == np.unique(sets))
    # While quanta are few, ln Q is their number. Its product with U / RT counts their pairs.
    n, u = log_q.sum(axis=2), by_frequency.sum(axis=2)
    pairs = [n[0] * u[0], n[1] * u[0] + n[0] * u[1], n[2] * u[0] + 2 * n[1] * u[1] + n[0] * u[2]]
    common = [COMMON_ANHARMONICITY * u, HOT_BAND * np.array(pairs), EXCITED_ROTOR * n]
    return np.concatenate([np.stack(common, axis=2), by_frequency @ own], axis=2)


class LevelSums:
    """The errors are those of Q with the levels' spin weights, if it `has_exchange`."""

    def __init__(self, molecule: Molecule, levels: Levels, has_exchange: bool) -> None:
        self.molecule, self.levels = molecule, levels
        self._counts = levels.allowed if has_exchange else levels.degeneracies
        # A diatomic's vibration is in its levels.
        self._frequencies = np.empty(0) if molecule.is_diatomic else molecule.frequencies
        self._widening = np.empty(0) if molecule.is_diatomic else molecule.constants.widening
        self._remembered = lru_cache(N_REMEMBERED)(lambda raw: self._errors(np.frombuffer(raw)))

    def jet(self, t: Array) -> Array:
        """Of ln Q from the ground level, without exchange."""
        molecule, levels = self.molecule, self.levels
        power = len(molecule.harmonic.rotational_constants) / 2

        def summed(energies: Array, t: Array) -> Array:
            return spectrum.level_sum(energies, levels.degeneracies, levels.shifts[:0], t)[..., 0]

        def beyond_classical(t: Array) -> Array:
            """What quantum mechanics adds to a rigid rotor, and then what distortion adds."""
            rigid, full = summed(levels.rigid, t), summed(levels.energies, t)
            return np.stack([rigid - spectrum.power_law(power, t), full - rigid], axis=2)

        jet = spectrum.continued(beyond_classical, molecule.top, np.array([0, 1]), t).sum(axis=2)
        jet[0] += math.log(molecule.survey.symmetry.n_equivalent / len(molecule.group.orders))
        vibrations = spectrum.oscillators(self._frequencies, t)[0].sum(axis=2)
        return np.asarray(jet + spectrum.power_law(power, t) + vibrations)

    def error_jets(self, t: Array) -> Array:
        """[3, temperatures, error]. Those of the levels' `shifts` come first."""
        return self._remembered(t.tobytes()).copy()

    def _errors(self, t: Array) -> Array:
        molecule, levels = self.molecule, self.levels

        def of_levels(t: Array) -> Array:
            return spectrum.level_sum(levels.energies, self._counts, levels.shifts, t)[..., 1:]

        at_join = LEAST_ERROR if molecule.is_exact else REST
        rest = at_join * (t[:, None] / molecule.join) ** REST_POWERS
        jets = [
            spectrum.continued(of_levels, molecule.top, levels.powers, t),
            _vibration_errors(self._frequencies, self._widening, t),
            REST_POWERS ** np.arange(3)[:, None, None] * rest,
        ]
        return np.concatenate(jets, axis=2)
