"""The rows and the nodes of a table."""

import numpy as np
import pytest

from pins_builtin.tables import design


@pytest.mark.parametrize(
    ("given", "rows"),
    [
        ((298.15, 301.5, None), [298.15, 299, 300, 301, 301.5]),
        ((250, 500, 100), [250, 350, 450, 500]),
        ((300, 300.3, 0.1), [300, 300.1, 300.2, 300.3]),
    ],
)
def test_the_grid_holds_both_ends(given, rows):
    assert design.grid(*given).tolist() == rows


@pytest.mark.parametrize("span", [(50, 60), (200, 3000), (290, 300), (999, 1000), (300, 50_000)])
def test_the_nodes_reach_past_or_near_both_ends(span):
    found = np.array(design.nodes(*span))
    assert found[0] < 1.06 * span[0] and found[-1] > span[1] and len(found) >= 6
    assert np.all((found[1:] / found[:-1] > 1.1) & (found[1:] / found[:-1] < 1.33))
