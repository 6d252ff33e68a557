"""What moving the walls in would do to a table, from the share of Q that lies near them."""

import math
from collections.abc import Sequence

import numpy as np

from pins_core import Estimate
from pins_core.api import Array
from pins_core.units import GAS_CONSTANT

SIGNIFICANT = 2  # errors; a smaller share rests on a path or two, and is mostly far too low
LEAST_SHARE = 1e-6  # a smaller one moves no digit, and lies where the guide sends no paths
NEARLY_ALL = 0.99  # the largest share that is used, so that some of Q is left
WINDOW = 0.4  # in ln T: two nodes to either side, since another wall may lead farther off
ROUGHNESS = 0.03  # of a log ratio: what three terms miss over a window, however many the paths
# What is assumed where the nodes leave it open. Paths near a wall lie higher by about the energy
# that makes them rare, and differ from the rest by a few degrees of freedom at most.
ENERGY_SPREAD, CAPACITY_SPREAD = 4.0, 1.5  # in kT and in k


def _local_fit(temperature: float, nodes: Array, logits: Array, errors: Array) -> Array:
    """ln(Q near the walls / Q elsewhere), and how U / RT and Cv / R differ between the two."""
    x = np.log(nodes / temperature)
    terms = np.column_stack([np.ones(len(x)), -np.expm1(-x), x + np.expm1(-x)])
    nearest = np.abs(x).argmin()
    weights = np.exp(-((np.abs(x) - abs(x[nearest])) ** 2) / (2 * WINDOW) ** 2) / errors
    energy = max(-logits[nearest], 0) * math.exp(x[nearest])
    assumed = np.array([[0, 1 / ENERGY_SPREAD, 0], [0, 0, 1 / CAPACITY_SPREAD]])
    rows = np.vstack([terms * weights[:, None], assumed])
    return np.linalg.lstsq(rows, [*logits * weights, energy / ENERGY_SPREAD, 0])[0]


def wall_effects(
    nodes: Sequence[float], shares: Sequence[Estimate], temperatures: Array
) -> dict[str, Array] | None:
    """The changes of Q, relative, and of Cp, S and H, if the zone near the walls were cut off.

    Q would be multiplied by 1 - share. The `nodes` rise. None if none has seen that zone.
    """
    values, errors = np.array([(share.value, share.error) for share in shares]).reshape(-1, 2).T
    # Once the zone is seen, hotter nodes count however rough, or the fit would be extrapolated.
    seen = np.logical_or.accumulate(values > np.maximum(SIGNIFICANT * errors, LEAST_SHARE))
    if not (seen := seen & (values > LEAST_SHARE)).any():
        return None
    at, known, errors = np.array(nodes)[seen], np.minimum(values[seen], NEARLY_ALL), errors[seen]
    logits, errors = np.log(known / (1 - known)), np.hypot(errors / known / (1 - known), ROUGHNESS)
    logit, energy, capacity = np.array([_local_fit(t, at, logits, errors) for t in temperatures]).T
    share = np.minimum(np.exp(-np.logaddexp(0, -logit)), NEARLY_ALL)
    share[temperatures > at[-1]] = 0
    return {
        "q": -share,
        "cp": -GAS_CONSTANT * share * (capacity + (1 - share) * energy**2),
        "entropy": GAS_CONSTANT * (np.log1p(-share) - share * energy),
        "enthalpy": -GAS_CONSTANT * temperatures * share * energy,
    }
