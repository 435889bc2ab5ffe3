import numpy as np
import pytest

import simselect
from tests.support import shop

ORDERS = {"small": 150, "medium": 225, "large": 300}
PLANS = {"lean": {"a": 1, "b": [2, 3]}, "full": {"a": 4, "b": [5, 6]}}
ROWS = [{"demand": 110, "region": "south"}, {"demand": 280, "region": "north"}]


def choices(problem):
    """The baseline's label at each of ROWS."""
    positions = problem.stated_baseline.choose(problem.schema.encode_many(ROWS), problem.schema)
    return [problem.labels[position] for position in positions]


@pytest.mark.parametrize(
    ("decisions", "baseline", "label"),
    [
        (ORDERS, "medium", "medium"),
        (ORDERS, 300, "large"),
        (ORDERS, np.float64(225), "medium"),
        ([1, 0], 0, "0"),  # a value, though false, and never a position
        ([1, 0], "0", "0"),
        ({"a": "b", "b": "a"}, "b", "b"),  # a label comes before a value
        (PLANS, {"b": [5, 6], "a": 4}, "full"),
        (PLANS, {"a": 4, "b": (5, 6)}, "full"),
        ({"low": np.array([1, 2]), "high": np.array([3, 4])}, (3, 4), "high"),
        ({"sine": np.sin, "cosine": np.cos}, np.cos, "cosine"),  # a decision, and not a rule
    ],
)
def test_a_baseline_is_a_decisions_label_or_value(decisions, baseline, label):
    problem = shop(decisions=decisions, baseline=baseline)
    assert problem.stated_baseline.name == label
    assert choices(problem) == [label, label]


@pytest.mark.parametrize(
    ("decisions", "south", "north", "labels"),
    [
        (ORDERS, "small", 300, ["small", "large"]),
        (PLANS, {"a": 4, "b": [5, 6]}, "lean", ["full", "lean"]),
    ],
)
def test_a_rule_is_given_the_covariates_by_name_and_returns_a_label_or_value(decisions, south, north, labels):
    def by_region(x):
        return {"south": south, "north": north}[x["region"]]

    problem = shop(decisions=decisions, baseline=by_region)
    assert problem.stated_baseline.name == "by_region"
    assert choices(problem) == labels


def test_a_rule_with_no_name_is_called_baseline():
    assert shop(baseline=lambda x: "small").stated_baseline.name == "baseline"


@pytest.mark.parametrize(
    ("decisions", "baseline", "words"),
    [
        (ORDERS, "meduim", "no decision is 'meduim'. Did you mean 'medium'"),
        (ORDERS, 1, "no decision is 1"),
        (ORDERS, float("nan"), "no decision is nan"),
        (ORDERS, ["small", "large"], "baseline must be a decision's label or value"),
        (ORDERS, np.array([150, 225]), "baseline must be a decision's label or value"),
        (PLANS, {"a": 4}, "baseline must be a decision's label or value"),
        (ORDERS, lambda x, rng: 150, r"must be a function baseline\(x\)"),
    ],
)
def test_a_wrong_baseline_is_refused_when_the_problem_is_stated(decisions, baseline, words):
    with pytest.raises(simselect.ProblemError, match=words):
        shop(decisions=decisions, baseline=baseline)


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        (lambda x: x["demand"], "returned 110.0 at demand=110.*no decision's label or value"),
        (lambda x: None, "returned None at demand=110"),
        (lambda x: x["price"], "(?s)baseline.*KeyError.*price"),
    ],
)
def test_a_rule_that_gives_no_decision_is_refused_with_the_covariates(rule, words):
    with pytest.raises(simselect.ProblemError, match=words):
        choices(shop(decisions=ORDERS, baseline=rule))


def test_a_baseline_set_later_is_checked_before_training():
    problem = shop()
    problem.baseline = "enormous"
    with pytest.raises(simselect.ProblemError, match="no decision is 'enormous'"):
        simselect.train(problem)
