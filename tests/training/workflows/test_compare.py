import dataclasses
import json

import pytest

import simselect
from tests.support import cli, crossing, toy


def test_estimated_gaps_agree_with_exact_ones_that_it_never_sees():
    problem = toy(lambda x, d: crossing(x, d) ** 3 if d < 2 else 0.4, decisions=range(3))
    result = simselect.compare(dataclasses.replace(problem, true_mean=None), ["rcs", "ts"], points=400)
    *trained, fixed = result.standings
    for standing in trained:
        exact = simselect.evaluate(result.models[standing.method], problem, n=20_000).mean_gap
        assert standing.mean_gap == pytest.approx(exact, abs=3 * standing.standard_error + 0.01)
    assert fixed.method == "always 2"  # its gap is the mean of max(0, t³ - 0.4) for t uniform on [-2, 2]
    assert fixed.mean_gap == pytest.approx(0.8553, abs=3 * fixed.standard_error)


def test_a_method_that_cannot_run_is_listed_with_its_reason():
    result = json.loads(cli("compare", "example:inventory", "--methods", "rcs,auto", "--budget", 9, "--json").stdout)
    assert result["methods"][0]["replications"] > 2000 and "too small" in result["methods"][1]["refusal"]
    assert result["baseline"]["method"] == "always 200x150"
