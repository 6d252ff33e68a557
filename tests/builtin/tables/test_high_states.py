"""The classical share of high states."""

import numpy as np
import pytest
from scipy.special import gammaincc

from pins_builtin.tables.high_states import kinetic_tail


@pytest.mark.parametrize("n_momenta", [3, 6, 9, 60])
def test_the_kinetic_tail_is_the_incomplete_gamma_function(n_momenta):
    least = np.array([0, 0.3, 7, 80, 600, 1e5])
    np.testing.assert_allclose(kinetic_tail(n_momenta, least), gammaincc(n_momenta / 2, least))
