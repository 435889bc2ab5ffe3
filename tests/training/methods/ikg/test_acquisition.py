import numpy as np
import pytest
from scipy import optimize, stats
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

from simselect_core.policies.kernel import KERNELS
from simselect_training.methods.ikg.acquisition import log_value, log_value_gradient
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
