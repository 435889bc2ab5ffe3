"""The parts of the joint learner, each against an answer that is known by construction."""

import numpy as np
import pytest
from scipy import sparse

from simselect_training.methods.auto.joint.noise import Noise, estimate_noise
from simselect_training.methods.auto.joint.observed import Observed
from simselect_training.methods.auto.joint.own_effects import fit_own_effects
from simselect_training.methods.auto.joint.perceptron import Perceptron, Runs


def test_the_perceptron_learns_a_ridge_and_the_noise_and_ignores_an_idle_input():
    rng = np.random.default_rng(0)
    inputs = rng.normal(size=(1500, 3))
    truth = np.tanh(3 * (inputs[:, 0] - inputs[:, 1] ** 2 / 2))
    runs = Runs(inputs, np.arange(3), truth + rng.normal(0, 0.3, 1500), sparse.eye_array(1500, format="csr"), 1e-6)
    perceptron = Perceptron.drawn(3, rng)
    perceptron.fit(runs, 40)
    assert np.sqrt(np.mean((perceptron.predict(inputs) - truth) ** 2)) < 0.08
    assert perceptron.noise == pytest.approx(0.09, rel=0.12)
    sizes = np.linalg.norm(perceptron.layers(perceptron.vector).first, axis=1)
    assert sizes[2] < 0.15 * sizes[:2].min()


@pytest.mark.parametrize("shared", [0, 1000])
def test_whitening_undoes_noise_that_wanders_along_a_parameter(shared):
    rng = np.random.default_rng(1)
    n_groups, n_decisions = 2000, 12
    walks = rng.normal(size=(n_groups, n_decisions)).cumsum(axis=1) + rng.normal(0, 0.7, (n_groups, n_decisions))
    walks += (8 + shared) * rng.normal(size=(n_groups, 1))
    decisions = rng.random((n_groups, n_decisions)).argsort(axis=1)[:, :4]
    residuals = np.take_along_axis(walks, decisions, axis=1).ravel()
    groups = np.repeat(np.arange(n_groups), 4)
    observed = Observed(np.zeros((n_groups, 1)), groups[:, None], groups, decisions.ravel(), groups * 0 + 1, {})
    noise = estimate_noise(observed, np.arange(12.0)[:, None], residuals, np.ones(len(groups)), 1e-9)
    white = (noise.whitening @ residuals).reshape(n_groups, 4)
    assert np.cov(white.T) == pytest.approx(np.eye(4), abs=0.15)
    assert noise.difference == pytest.approx(13 / 3 + 2 * 0.7**2, rel=0.08)  # two of 12 steps are 13/3 apart


@pytest.mark.parametrize("size", [0, 1])
def test_own_levels_are_kept_only_where_there_are_any(size):
    rng = np.random.default_rng(2)
    levels = size * rng.normal(size=30)
    decisions = rng.integers(30, size=3000)
    residuals = levels[decisions] + rng.normal(size=3000)
    noise = Noise(sparse.eye_array(3000, format="csr"), np.arange(3000), 1, 2)
    found = fit_own_effects(np.ones((3000, 1)), [slice(0, 1)], decisions, 30, residuals, noise)[:, 0]
    assert found == pytest.approx(levels, abs=0.35 * size)  # 3.5 standard errors
