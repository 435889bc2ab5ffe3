import dataclasses

import numpy as np
import pandas as pd
import pytest

import simselect
from simselect_training.workflows.evaluate import Evaluation, Truth
from tests.ladder import flawed, ladder, means, thrifty, trained
from tests.support import crossing, toy


def test_evaluate_matches_a_closed_form():
    always_first = simselect.train(toy(lambda x, d: -d, noise=0.1))
    result = simselect.evaluate(always_first, toy(crossing), n=20_000)  # the gap is max(0, 4u - 2)
    assert (result.mean_gap, result.gap_quantile) == pytest.approx((0.5, 1.8), abs=0.02)
    assert (result.epgs, result.coverage) == pytest.approx((0.5625, 0.5), abs=4 * 0.5 / 20_000**0.5)


def answering(monkeypatch, answer):
    """A model of the ladder that gives these answers, with a bound of 10."""
    model = trained()
    monkeypatch.setattr(type(model), "decide", lambda self, rows: answer(rows))
    return dataclasses.replace(model, certificate=model.certificate.model_copy(update={"gap_bound": 10.0}))


def test_each_way_to_fail_is_counted(monkeypatch):
    model = answering(monkeypatch, flawed)
    truth = Truth(ladder(), 6000, 0)
    u = truth.rows[:, 0]
    expected = np.select([u < 1, u < 1.5, u < 2, u < 3], [np.inf, 20, 10, np.inf], 0)
    assert truth.gaps_of(model).tolist() == expected.tolist()
    result = truth.judge(model)
    shares = (result.missed_limits, result.wrongly_infeasible, result.epgs, result.coverage)
    assert shares == pytest.approx((1 / 6, 1 / 6, 3 / 6, 3.5 / 6), abs=4 * 0.5 / 6000**0.5)
    assert result.gap_quantile == np.inf
    assert result.mean_gap == pytest.approx(15 / 4, abs=4 * 7 / 4000**0.5)


def test_beating_every_safe_decision_is_no_gap(monkeypatch):
    assert simselect.evaluate(answering(monkeypatch, thrifty), ladder()) == Evaluation(0, 0, 1, 1, 0, 0)


def test_a_choice_that_is_not_allowed_fails_unless_nothing_is():
    truth = Truth(ladder(constraints=(), true_mean=lambda x, rung: means(x, rung)["cost"]), 200, 0)
    u = truth.rows[:, 0]
    assert truth.gaps(np.ones(200, int)).tolist() == np.select([u < 1, u < 2, u < 5], [10, 0, np.inf], 0).tolist()


def test_true_means_may_be_named_as_outputs_are():
    as_series = ladder(true_mean=lambda x, rung: pd.Series(means(x, rung)))
    np.testing.assert_array_equal(Truth(as_series, 20, 0).means, Truth(ladder(), 20, 0).means)
    assert ladder().tabulate("true_mean", np.zeros((1, 1))).tolist() == [[0, 10, 20, 30, 40]]


@pytest.mark.parametrize(
    ("returned", "words"),
    [
        (1.0, "with no names"),
        ({"cost": 1, "lates": 0}, "no mean named 'late'. Did you mean 'lates'"),
        ({"cost": 1, "late": np.nan}, "nan as 'late'"),
    ],
)
def test_an_unusable_true_mean_is_explained(returned, words):
    with pytest.raises(simselect.ProblemError, match=f"true_mean failed for decision .* at u=.*{words}"):
        Truth(ladder(true_mean=lambda x, rung: returned), 20, 0).gaps(np.zeros(20, int))
