import math

import numpy as np
import pytest

import simselect
from simselect_training.metamodels import families


@pytest.mark.parametrize("family", [*families.FAMILIES, "lasso"])
@pytest.mark.parametrize("unit", [1, 1e-9])
def test_exported_arrays_predict_as_the_estimators_do(family, unit):
    rng = np.random.default_rng(0)
    z, fresh = rng.normal(size=(200, 3)).round(1), rng.normal(size=(300, 3)).round(2)  # some fall on a split
    y = unit * (np.column_stack([np.sin(2 * z[:, 0]), z[:, 1] * z[:, 2] + z[:, 1]]) + 0.1 * rng.normal(size=(200, 2)))
    fitted = families.lasso(z, y, None) if family == "lasso" else families.FAMILIES[family](z, y, 0)
    scores = fitted.rule.scores(fresh / fitted.stretch)
    np.testing.assert_allclose(scores, fitted.predict(fresh), atol=1e-6 * unit)
    assert scores[:, 1].std() > 0.5 * unit


def test_the_lasso_finds_ten_covariates_in_a_thousand():
    problem = simselect.examples.load("sparse")
    model = simselect.train(problem, "lasso", budget=450, sparsity=10, certificate="none")
    rule, signs = model.policy.rule, problem.true_mean.__self__.signs
    for own, coefficients in zip(signs, rule.coefficients.T):
        assert {model.schema.names[j]: round(c) for j, c in zip(rule.terms[:, 0], coefficients) if c} == own


def test_the_theoretical_sample_sizes_follow_their_formulas():
    size = simselect.lasso_sample_size(decisions=3, dimension=1000, sparsity=10, noise_variance=0.5, delta=1, radius=1)
    assert size == math.ceil(51_200 * 2 * math.log(360 * 1000))
    given = {"decisions": 2, "delta": 1, "loss_range": 1}
    assert simselect.regression_sample_size(**given, rademacher=lambda n: 0) == math.ceil(32 * math.log(320))
    assert simselect.regression_sample_size(**given, rademacher=lambda n: n**-0.5) == pytest.approx(320**2, abs=1)
