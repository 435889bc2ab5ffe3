import math

import numpy as np
import pytest
from scipy import stats

import simselect
from simselect_training.problem.scipy_marginal import ScipyMarginal
from tests.support import crossing, toy

NORMAL = stats.Normal(mu=0, sigma=1)
UNIFORM = stats.Uniform(a=1, b=3)


@pytest.mark.parametrize(
    ("given", "support", "same"),
    [
        (stats.truncate(NORMAL, lb=0), (0, None), stats.halfnorm()),
        (abs(NORMAL), (0, None), stats.halfnorm()),
        (stats.exp(NORMAL), (0, None), stats.lognorm(1)),
        (NORMAL**2, (0, None), stats.chi2(1)),
        (2 * stats.truncate(NORMAL, lb=-1, ub=2) + 1, (-1, 5), stats.truncnorm(-1, 2, 1, 2)),
        (stats.log(stats.exp(NORMAL)), (None, None), stats.norm()),
        (stats.order_statistic(UNIFORM, r=2, n=5), (1, 3), stats.beta(2, 4, 1, 2)),
        (stats.Mixture([abs(UNIFORM), UNIFORM + 2]), (1, 5), stats.uniform(1, 4)),
    ],
)
def test_a_transformed_distribution_has_its_support_and_its_draws(given, support, same):
    marginal = ScipyMarginal("x", given)
    covariate = marginal.covariate
    assert (covariate.kind, covariate.low, covariate.high) == ("continuous", *support)
    assert stats.kstest(marginal.draw(500, np.random.default_rng(0)), same.cdf).pvalue > 0.01
    assert math.isclose(marginal.quantile(np.array([0.3]))[0], same.ppf(0.3), rel_tol=1e-6)


def test_a_truncated_covariate_is_trained_on_saved_and_certified(tmp_path):
    problem = toy(crossing, noise=0.1, covariates={"u": stats.truncate(NORMAL, lb=0)})
    simselect.train(problem, checkpoint=tmp_path / "checkpoint").save(tmp_path / "model")
    model = simselect.certify(simselect.load(tmp_path / "model"), problem)
    assert model.select_many({"u": [0, 2]}) == ["0", "1"]
    assert model.in_distribution({"u": [-0.01, 0]}).tolist() == [False, True]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # scipy's own, as it truncates
def test_a_truncation_that_keeps_nothing_is_refused():
    with pytest.raises(simselect.ProblemError, match=r"covariate 'x'.*truncation must keep"):
        ScipyMarginal("x", stats.truncate(UNIFORM, lb=5))
