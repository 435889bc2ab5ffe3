import dataclasses
import json

import numpy as np
import pytest

import simselect
from simselect.cli.commands import compare as command
from simselect_core.selection.under_limits import Decided
from simselect_training.workflows import compare
from simselect_training.workflows.gap_estimates import estimate_gaps
from tests.ladder import flawed, ladder, thrifty, trained
from tests.support import counted, crossing, study_of, toy


def test_estimated_gaps_agree_with_exact_ones_that_it_never_sees():
    problem = toy(lambda x, d: crossing(x, d) ** 3 if d < 2 else 0.4, decisions=range(3))
    result = simselect.compare(dataclasses.replace(problem, true_mean=None), ["rcs", "ts"], points=400)
    *trained, fixed = result.standings
    for standing in trained:
        exact = simselect.evaluate(result.models[standing.method], problem, n=20_000).mean_gap
        assert standing.mean_gap == pytest.approx(exact, abs=3 * standing.standard_error + 0.01)
    assert fixed.method == "always 2"  # its gap is the mean of max(0, t³ - 0.4) for t uniform on [-2, 2]
    assert fixed.mean_gap == pytest.approx(0.8553, abs=3 * fixed.standard_error)


def test_each_way_to_fail_is_found_by_simulating_only_what_is_allowed():
    rows = np.arange(0.25, 6, 0.5).repeat(5)[:, None]
    problem, calls = counted(ladder())
    with study_of(problem) as study:
        found = estimate_gaps(study, rows, [flawed(rows), thrifty(rows)])
    u = rows[:, 0]
    assert study.simulator.total == sum(calls)
    assert found.best_fixed == 4
    assert found.missed[:, 0].tolist() == (u < 1).tolist()
    assert found.wrongly_infeasible[:, 0].tolist() == ((u > 2) & (u < 3)).tolist()
    expected = np.select([u < 1, u < 1.5, u < 2, u < 3], [np.nan, 20, 10, np.nan], 0)
    np.testing.assert_allclose(found.gaps[:, 0], expected, atol=4 * (8 / 10) ** 0.5)
    assert not found.gaps[:, 1].any()


def test_a_run_without_a_rare_event_does_not_pass_for_safe():
    def simulate_batch(x, rung, n, rng):
        return {"cost": rung, "late": rng.random(n) < (0.08 if rung == 0 else 0.005)}

    limit = simselect.AtMost("late", 0.05, margin=0.03)
    problem = ladder(decisions=[0, 1], simulate_batch=simulate_batch, constraints=limit, allowed=None)
    answers = [Decided(np.full(60, rung), np.ones(60, bool)) for rung in (0, 1)]
    with study_of(problem) as study:
        found = estimate_gaps(study, np.ones((60, 1)), answers)
    assert found.best_fixed == 1
    assert found.missed[:, 0].mean() > 0.9  # ten replications would show no event 43% of the time
    assert found.gaps[:, 1].mean() < 0.1


def test_a_restricted_comparison_lists_refusals_and_agrees_with_exact_means(monkeypatch, capsys):
    def train(problem, name, **options):
        return trained() if name == "auto" else simselect.train(problem, name, **options)

    monkeypatch.setattr(compare, "train", train)
    result = simselect.compare(ladder(true_mean=None), points=100)
    auto, rcs, ts_plus, fixed = result.standings
    assert "cannot honour" in rcs.refusal and "cannot honour" in ts_plus.refusal
    exact = simselect.evaluate(trained(), ladder())
    assert auto.mean_gap == pytest.approx(exact.mean_gap, abs=3 * auto.standard_error + 0.3)
    assert auto.missed_limits == pytest.approx(exact.missed_limits, abs=0.04)
    assert fixed is result.fixed and fixed.method == "always 4"
    assert fixed.mean_gap == pytest.approx(45 / 6, abs=3 * fixed.standard_error)
    command._print_comparison(result)
    assert "limit missed" in capsys.readouterr().out


def test_there_may_be_no_usable_fixed_decision(capsys):
    problem = ladder(top=4, constraints=(), allowed=["value > u - 1", "value < u + 1"])
    result = simselect.compare(problem, "auto", budget=400, points=20)
    [auto] = result.standings
    assert result.fixed is None and auto.missed_limits is None and auto.mean_gap < problem.delta
    content = json.loads(json.dumps(command._json_content(result)))
    assert content["baseline"] is None and len(content["methods"]) == 1
    command._print_comparison(result)
    assert "No fixed decision" in capsys.readouterr().out
