import numpy as np
import pytest
from scipy import stats

import simselect


@pytest.mark.parametrize(
    ("calls", "minutes", "agents", "late"), [(100, 3, 8, 0.1199), (120, 4.5, 12, 0.2130), (200, 6, 25, 0.1584)]
)
def test_the_exact_means_and_the_simulator_follow_erlangs_formula(calls, minutes, agents, late):
    problem, rng = simselect.examples.load("call_centre"), np.random.default_rng(0)
    x, staffing = {"calls": calls, "handle_minutes": minutes}, {"agents": agents}
    assert problem.true_mean(x, staffing) == pytest.approx({"cost": 25 * agents, "late": late}, abs=5e-5)
    runs = [problem.simulate(x, staffing, rng) for _ in range(2000)]
    shares = [run["late"] for run in runs]
    assert np.mean(shares) == pytest.approx(late, abs=4 * stats.sem(shares))
    assert {run["cost"] for run in runs} == {25 * agents}
