import numpy as np
import pytest
from scipy import stats

import simselect
from tests.support import ROW, counted, shop, toy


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


def test_the_simulator_gets_each_covariate_in_its_own_type():
    seen = []
    covariates = {"n": stats.poisson(3), "on": simselect.Categorical([True, False]), "z": stats.Normal(mu=1, sigma=2)}
    simselect.train(toy(lambda x, d: seen.append(x) or d, covariates=covariates))
    assert {tuple(type(value) for value in x.values()) for x in seen} == {(int, bool, float)}


def test_a_value_that_is_not_json_is_left_out_of_replies():
    decisions = {"function": np.sin, "array": np.arange(2)}
    model = simselect.train(shop(decisions=decisions, simulate=lambda x, decision, rng: float(callable(decision))))
    assert model.decisions == {"function": None, "array": [0, 1]}
    assert model.select(ROW).decision == "function"


def test_a_joint_sample_of_the_wrong_shape_is_named():
    joint = simselect.Joint(["a", "b"], lambda n, rng: rng.random((2, n)))
    with pytest.raises(simselect.ProblemError, match=r"rows of 2 \(a, b\), but its shape was \(2, "):
        simselect.train(toy(lambda x, d: d, covariates=joint))


def test_a_joint_sample_that_comes_grouped_still_fills_the_design_evenly():
    joint = simselect.Joint(["u"], lambda n, rng: np.sort(rng.random(n)))
    design = np.concatenate(
        [simselect.train(toy(lambda x, d: d, covariates=joint), seed=s).evidence.design for s in range(5)]
    )
    assert stats.kstest(design[:, 0], "uniform").pvalue > 0.01


@pytest.mark.parametrize("seed", [7, None])
def test_a_joint_sample_that_ignores_rng_is_refused(seed):
    joint = simselect.Joint(["u"], lambda n, rng: np.random.default_rng(seed).random(n))
    with pytest.raises(simselect.ProblemError, match="must draw from rng"):
        simselect.train(toy(lambda x, d: d, covariates=joint))
