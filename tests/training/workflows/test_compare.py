import dataclasses

import pytest

import simselect
from tests.support import crossing, toy


def test_estimated_gaps_agree_with_exact_ones_that_it_never_sees():
    problem = toy(lambda x, d: crossing(x, d) ** 3 if d < 2 else 0.4, decisions=range(3))
    result = simselect.compare(dataclasses.replace(problem, true_mean=None), ["rcs", "ts"], points=400)
    *trained, fixed = result.standings
    for standing in trained:
        exact = simselect.evaluate(result.models[standing.method], problem, n=20_000).mean_gap
        assert standing.mean_gap == pytest.approx(exact, abs=3 * standing.standard_error + 0.01)
    assert fixed.method == "always 2"  # its gap is the mean of max(0, t³ - 0.4) for t uniform on [-2, 2]
    assert fixed.mean_gap == pytest.approx(0.8553, abs=3 * fixed.standard_error)
