import numpy as np
import pytest
from scipy import stats

import simselect
from tests.support import ROW, counted, shop


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"decisions": [1, "1"]}, "Duplicate decision label '1'"),
        ({"decisions": [1]}, "at least two decisions"),
        ({"decisions": [object(), object()]}, "changes from run to run"),
        ({"delta": 0}, "delta must be a positive"),
        ({"delta": float("nan")}, "delta must be a positive"),
        ({"goal": "best"}, "goal must be"),
        ({"output_range": (1, 0)}, "output_range"),
        ({"covariates": {}}, "at least one named covariate"),
        ({"covariates": {"a": stats.norm}}, "'a' must be a frozen"),
        ({"covariates": {"a": stats.norm(0, -1)}}, "'a' has invalid parameters"),
        ({"covariates": {"a": [1, 2]}}, "'a' must be a frozen"),
        ({"simulate": lambda x, decision: 0}, r"simulate\(x, decision, rng\)"),
    ],
)
def test_a_wrong_problem_is_refused_with_the_cause(change, words):
    with pytest.raises(simselect.ProblemError, match=words):
        shop(**change)


@pytest.mark.parametrize("probability", [0, 1, -0.01, 1000, float("nan"), "0.001", True, [0.001]])
def test_a_rarest_event_that_is_no_probability_is_refused(probability):
    with pytest.raises(simselect.ProblemError, match=r"rarest_event must be a probability.*give 0\.001"):
        shop(rarest_event=probability)


@pytest.mark.parametrize("probability", [None, 1e-9, np.float32(0.5)])
def test_a_rarest_event_is_any_probability_or_left_out(probability):
    assert shop(rarest_event=probability).rarest_event == probability


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"design_size": 38}, "at least 39 design points"),
        ({"design_size": 100, "alpha": 0.01}, "at least 199 design points"),
        ({"desing_size": 50}, "Did you mean 'design_size'"),
        ({"worker": 2}, "Did you mean 'workers'"),
        ({"method": "rsc"}, "Unknown method 'rsc'"),
        ({"n0": 1}, "n0"),
        ({"alpha": 0.95}, "alpha must be"),
        ({"seed": -1}, "seed must be"),
        ({"workers": 0}, "workers"),
    ],
)
def test_a_wrong_option_is_refused_before_any_simulation(options, words):
    problem, calls = counted(shop())
    with pytest.raises(simselect.OptionError, match=words):
        simselect.train(problem, **options)
    assert not calls


def test_a_value_that_is_not_json_is_left_out_of_replies():
    decisions = {"function": np.sin, "array": np.arange(2)}
    model = simselect.train(shop(decisions=decisions, simulate=lambda x, decision, rng: float(callable(decision))))
    assert model.decisions == {"function": None, "array": [0, 1]}
    assert model.select(ROW).decision == "function"
