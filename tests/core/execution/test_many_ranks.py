"""The benchmark that simulates many ranks."""

import runpy
from pathlib import Path

BENCHMARK = Path(__file__).parents[3] / "benchmarks" / "many_ranks.py"


def test_simulated_ranks_share_a_run():
    """The surface is so slow that the leader's real time has no say."""
    benchmark, ranks, cost = runpy.run_path(str(BENCHMARK)), 16, 0.2
    messages = benchmark["Messages"](delay=1e-3, handling=1e-4)
    job = {"temperatures": [3000, 4000], "error": 0.05, "beads": 1}
    found = benchmark["simulate"]("mgh", ranks, cost, messages, **job)
    assert found["wall time / s"] > found["survey and pilots / s"] > 0
    assert found["wall time / s"] >= found["calls"] * cost / ranks
    assert 0.9 < found["efficiency"] <= 1
