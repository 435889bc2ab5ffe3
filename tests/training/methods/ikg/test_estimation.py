import numpy as np
import pytest
from sklearn.gaussian_process import kernels

from simselect_training.methods.ikg.estimation import Observations, fit_prior
from simselect_training.methods.ikg.noise import NoiseModel


def test_hyperparameters_and_uneven_noise_are_recovered():
    rng, scales = np.random.default_rng(1), np.array([0.5, 2.0])
    sites = rng.uniform(-2, 2, (4, 150, 2))
    draws = [rng.multivariate_normal(np.full(150, 7), 3 * kernels.RBF(scales)(z) + 0.01 * np.eye(150)) for z in sites]
    found = fit_prior([Observations(z, y, np.full(150, 0.01)) for z, y in zip(sites, draws)], "se", None, None, None)
    assert found[0] == pytest.approx(scales, rel=0.15) and found[1] == pytest.approx(3, rel=0.4)
    z = sites.reshape(-1, 2)
    noise = NoiseModel(z, np.zeros(600, int), np.exp(z[:, 0]) * rng.chisquare(1, 600), np.ones(600, int), 1)
    assert noise(0, np.array([[-1.0, 0], [1, 0]])) == pytest.approx(np.exp([-1, 1]), rel=0.5)
