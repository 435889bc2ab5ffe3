import numpy as np
import pytest
from scipy import optimize, stats
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

import simselect
from simselect_core.policies.kernel import KERNELS
from simselect_training.examples import griewank
from simselect_training.methods.ikg.acquisition import log_value, log_value_gradient
from simselect_training.methods.ikg.estimation import NoiseModel, Observations, fit_prior
from simselect_training.methods.ikg.process import Prior, Process

RNG = np.random.default_rng(0)
SITES, NODES = RNG.uniform(0, 4, (12, 2)), RNG.uniform(0, 4, (300, 2))
OUTPUTS, NOISES, MARGIN = RNG.normal(size=12), RNG.uniform(0.05, 0.3, 12), RNG.exponential(0.5, 300)
X = np.array([1.3, 2.2])


def process(kernel):
    grown = Process(Prior(kernel, 2.0, 0.0), NODES, SITES[:0], OUTPUTS[:0], NOISES[:0])
    for observation in zip(SITES, OUTPUTS, NOISES):
        grown.observe(*observation)
    return grown


def reference(kernel):
    shape = kernels.Matern(nu={"se": np.inf, "matern32": 1.5, "matern52": 2.5}[kernel])
    return GaussianProcessRegressor(2.0 * shape, alpha=NOISES, optimizer=None).fit(SITES, OUTPUTS)


@pytest.mark.parametrize("kernel", KERNELS)
def test_row_updates_give_scikit_learns_posterior_and_the_papers_value(kernel):
    means, covariance = reference(kernel).predict(np.vstack([NODES, X]), return_cov=True)
    np.testing.assert_allclose(process(kernel).means, means[:-1], atol=1e-9)
    s = np.abs(covariance[-1, :-1]) / np.sqrt(covariance[-1, -1] + 0.1)
    h = s * stats.norm.pdf(MARGIN / s) - MARGIN * stats.norm.cdf(-MARGIN / s)
    assert log_value(process(kernel), MARGIN, X[None], np.array([0.1])) == pytest.approx(np.log(h.mean()), abs=1e-4)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("margin", [MARGIN, MARGIN + 60])  # the second underflows outside logarithms
def test_the_gradient_matches_finite_differences(kernel, margin):
    own, slope = process(kernel), np.array([0.02, -0.01])
    numeric = optimize.approx_fprime(X, lambda x: log_value(own, margin, x[None], np.array([0.1 + slope @ x]))[0], 1e-7)
    np.testing.assert_allclose(
        log_value_gradient(own, margin, X, 0.1 + slope @ X, slope), numeric, rtol=2e-3, atol=1e-4
    )


def test_hyperparameters_and_uneven_noise_are_recovered():
    rng, scales = np.random.default_rng(1), np.array([0.5, 2.0])
    sites = rng.uniform(-2, 2, (4, 150, 2))
    draws = [rng.multivariate_normal(np.full(150, 7), 3 * kernels.RBF(scales)(z) + 0.01 * np.eye(150)) for z in sites]
    found = fit_prior([Observations(z, y, np.full(150, 0.01)) for z, y in zip(sites, draws)], "se", None, None, None)
    assert found[0] == pytest.approx(scales, rel=0.15) and found[1] == pytest.approx(3, rel=0.4)
    z = sites.reshape(-1, 2)
    noise = NoiseModel(z, np.zeros(600, int), np.exp(z[:, 0]) * rng.chisquare(1, 600), np.ones(600, int), 1)
    assert noise(0, np.array([[-1.0, 0], [1, 0]])) == pytest.approx(np.exp([-1, 1]), rel=0.5)


def test_it_beats_the_published_figure_for_random_sampling():
    problem = simselect.examples.load("griewank")
    models = [
        simselect.train(problem, "ikg", seed=s, budget=50, certificate="none", **griewank.paper_prior(1))
        for s in range(3)
    ]
    assert np.mean([simselect.evaluate(model, problem).mean_gap for model in models]) < 0.071 / 2


def test_the_budget_is_in_cost_units_and_cheap_decisions_get_more():
    problem = simselect.examples.load("griewank", cost=True)
    model = simselect.train(problem, "ikg", budget=60, certificate="none", **griewank.paper_prior(1))
    spent = (problem.tabulate("cost", model.evidence.design) * model.evidence.counts).sum()
    assert 45 < spent <= 60 and model.evidence.fit_by_decision[4] > model.evidence.fit_by_decision[0]
