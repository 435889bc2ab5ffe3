"""Training on a grid that is never listed, and all that is done with its model."""

import dataclasses
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import simselect
from tests.clock import FakeClock
from tests.large_grids import FREIGHT, SHARES, bowl, depot, depot_model, portfolio
from tests.support import counted

ROWS = [{"demand": demand, "region": region} for demand in (105, 170, 240, 295) for region in ("north", "south")]


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bowl")
    return simselect.train(bowl(baseline={"a": 40, "b": 30}), budget=500, checkpoint=folder), folder


def test_the_defaults_learn_the_best_setting_and_certify_against_nearby_ones(trained):
    model, _ = trained
    assert (model.provenance.method, model.certificate.kind) == ("auto", "nearby")
    assert model.certificate.nearby_bound <= 4 and model.certificate.gap_bound is None
    for u in (0.1, 0.5, 0.9):
        assert model.select([u]).value == {"a": pytest.approx(20 + 40 * u, abs=3), "b": pytest.approx(30, abs=3)}
    gain = model.certificate.gain
    assert gain.baseline == "a=40, b=30" and 0 < gain.lower_bound < 40**2 / 12 / 20


def test_a_checkpoint_gives_the_same_model_without_simulating_it_again(trained):
    model, folder = trained
    watched, calls = counted(bowl(baseline={"a": 40, "b": 30}))
    assert simselect.train(watched, budget=500, checkpoint=folder).version == model.version
    assert sum(calls) < model.replications.total / 20


def test_evaluation_searches_the_exact_means_from_the_choice(trained):
    model, _ = trained
    problem = bowl()
    evaluation = simselect.evaluate(model, problem, n=1, seed=3)
    assert not evaluation.is_exact and evaluation.coverage is None and evaluation.nearby_coverage == 1
    shifted = bowl(true_mean=lambda x, setting: -abs(setting["a"] - 3) - abs(setting["b"] - 77.0))
    fixed = dataclasses.replace(shifted, covariates={"u": stats.uniform(0.5, 1e-9)})
    choice = model.select([0.5]).value
    assert simselect.evaluate(model, fixed, n=2).mean_gap == choice["a"] - 3 + 77 - choice["b"]


def test_shares_sum_to_one_in_every_run_and_every_answer_past_64_bits(tmp_path):
    problem = portfolio()

    def simulate_batch(x, setting, n, rng):
        assert sum(setting.values()) == pytest.approx(1, abs=1e-9)
        return problem.simulate_batch(x, setting, n, rng)

    watched = dataclasses.replace(problem, simulate_batch=simulate_batch)
    simselect.train(watched, budget=120, max_replications=22_000).save(tmp_path / "model")
    model = simselect.load(tmp_path / "model")
    assert model.n_decisions == 1001**7 and model.certificate.nearby_bound is not None
    rows = [[0.1], [0.6], [0.9]]
    for label, row in zip(model.select_many(rows), rows):
        assert label == model.select(row).decision and list(model.decisions[label]) == SHARES
        assert all(sum(each.value.values()) == pytest.approx(1, abs=1e-9) for each in model.rank(row, 5))


def test_a_time_limit_too_short_for_the_rivals_leaves_the_gain_and_a_longer_one_the_bound(monkeypatch, tmp_path):
    clock = FakeClock(monkeypatch)
    problem = clock.slow(bowl(), 1.0)
    model, seconds, _ = clock.timed(simselect.train, problem, budget=300, max_seconds=1500, checkpoint=tmp_path)
    assert seconds <= 1500 and model.certificate.kind == "gain"
    again, seconds, _ = clock.timed(simselect.certify, model, problem, max_seconds=8000)
    assert seconds <= 8000 and again.certificate.nearby_bound is not None


@pytest.mark.parametrize("method", ["rcs", "ts", "ts-plus", "lasso", "regression", "ikg"])
def test_the_other_methods_refuse_by_name(method):
    with pytest.raises(simselect.OptionError, match=f"Method '{method}' simulates every decision.*64,000,000.*auto"):
        simselect.train(simselect.examples.load("roster"), method)


def test_a_full_audit_is_refused_with_what_to_ask_for():
    with pytest.raises(simselect.OptionError, match='Ask for certificate="nearby"'):
        simselect.certify(depot_model(), depot(), certificate="audit")


def test_a_grid_that_can_be_listed_still_serves_a_call_that_means_rcs():
    problem = bowl(
        decisions=simselect.Grid(a=range(80), b=range(64)),
        simulate_batch=lambda x, setting, n, rng: np.full(n, setting["a"] + rng.random()),
        true_mean=lambda x, setting: setting["a"],
    )
    model = simselect.train(problem, design_size=2, n0=2, procedure="equal", certificate="none")
    assert model.provenance.method == "rcs" and model.axes is None and model.labels == list(problem.labels)
    evaluation = simselect.evaluate(model, problem, n=2)
    assert evaluation.is_exact and evaluation.mean_gap == 0
    assert dataclasses.replace(problem, allowed="a < b").allowed_at(np.array([[0.5]])).sum() == 64 * 63 / 2


def test_falling_numbers_keep_their_order_in_a_grid_that_can_be_listed():
    problem = bowl(decisions=simselect.Grid(a=range(79, -1, -1), b=range(64)))
    assert problem.labels[:2] == ["a=79, b=0", "a=79, b=1"]
    with pytest.raises(simselect.OptionError, match="numbers in rising order"):
        simselect.train(problem, "auto")
    assert bowl(decisions=simselect.Grid(a=range(1999, -1, -1), b=range(64))).labels[0] == "a=0, b=0"


def test_ranking_gives_the_choice_and_then_distinct_allowed_settings():
    model = depot_model()
    for row in ROWS[:3]:
        ranking = model.rank(row, 6)
        assert ranking[0].decision == model.select(row).decision and len({each.decision for each in ranking}) == 6
        assert all(each.value["order"] + each.value["express"] <= 1.5 * row["demand"] for each in ranking)


def test_where_no_setting_is_allowed_the_rule_is_named():
    with pytest.raises(simselect.CovariateError, match=r"Row 1 .*order \+ express"):
        depot_model().select_many([ROWS[0], {"demand": 10, "region": "north"}])


def test_axes_and_values_in_another_order_are_judged_alike():
    turned = depot(
        decisions=simselect.Grid(carrier=list(FREIGHT)[::-1], express=range(0, 63, 3), order=range(50, 380, 3))
    )
    evaluation = simselect.evaluate(depot_model(), turned, n=30)
    assert evaluation == simselect.evaluate(depot_model(), depot(), n=30)
    assert evaluation.mean_gap < 100 and evaluation.missed_limits == 0
    again = simselect.certify(depot_model(), turned)
    assert again.certificate.nearby_bound <= 100 and again.limits_certified
    assert again.select_many(ROWS) == depot_model().select_many(ROWS)


@pytest.mark.parametrize(
    ("axes", "words"),
    [
        ({"order": range(50, 383, 3)}, "Only the problem has value 'order=380'"),
        ({"spare": [0, 1]}, "Only the problem has parameter 'spare'"),
        ({"order": [50, 53]}, "a large Grid of 6,930 settings, and the problem 126 decisions"),
    ],
)
def test_another_grid_is_refused_with_the_difference(axes, words):
    with pytest.raises(simselect.ProblemError, match=words):
        simselect.certify(depot_model(), depot(decisions=simselect.Grid(**depot().decisions.axes | axes)))


def test_a_comparison_says_that_its_gaps_are_to_nearby_settings():
    comparison = simselect.compare(bowl(), ["auto"], budget=300, points=30)
    auto, fixed = comparison.standings
    assert comparison.is_nearby and fixed is comparison.fixed
    assert auto.mean_gap < 1 and fixed.mean_gap == pytest.approx(40**2 / 12 / 20, abs=4 * fixed.standard_error)


def test_the_report_maps_each_parameter_and_calls_the_bound_nearby():
    page = simselect.report(depot_model())
    assert all(f">{name}</text>" in page for name in ("order", "express", "carrier"))
    assert "nearby bound" in page and "A better setting may lie further off" in page and "6,930" in page


def test_check_forecasts_the_nearby_certificate_and_finds_a_fault():
    problem = bowl(decisions=simselect.Grid(a=range(80), b=range(80), idle=range(20)))
    checkup = simselect.check(problem, seconds=1)
    assert checkup.faults == [] and checkup.expected_replications is None and checkup.share_of_decisions_tried < 0.01
    assert checkup.forecast.certificate == "nearby" and 10_000 < checkup.forecast.replications < 60_000

    unseeded = dataclasses.replace(problem, simulate_batch=lambda x, d, n, rng: np.random.default_rng().random(n))
    assert simselect.check(unseeded, seconds=0).faults


def test_check_offers_the_nearby_certificate_where_it_saves_runs():
    checkup = simselect.check(simselect.examples.load("two_products"), seconds=1)
    assert checkup.forecast.certificate == "audit"
    assert checkup.nearby_forecast.replications < checkup.forecast.replications / 2


def test_the_manuals_example():
    (code,) = re.findall(
        r"```python\n(.*?)```", (Path(__file__).parents[3] / "docs" / "guides" / "grids.md").read_text(), re.DOTALL
    )
    scope = {"__name__": "__main__"}
    exec(code, scope)
    order = scope["model"].select({"visitors": 250}).value
    assert 120 < order["bread"] + 2 * order["cakes"] <= 140
    assert scope["model"].certificate.nearby_bound <= 10
