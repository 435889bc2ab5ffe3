"""The parts of the joint learner, each against an answer that is known by construction."""

import itertools

import numpy as np
import pytest
from scipy import sparse

from simselect_training.methods.auto.joint.encoding import Encoding, parts_of
from simselect_training.methods.auto.joint.noise import Noise, estimate_noise
from simselect_training.methods.auto.joint.observed import Observed
from simselect_training.methods.auto.joint.own_effects import Basis, fit_own_effects
from simselect_training.methods.auto.joint.perceptron import MultilayerPerceptron, Runs, UpperLayer
from simselect_training.methods.auto.joint.surfaces import ResponseSurface


def test_the_perceptron_learns_a_ridge_and_the_noise_and_ignores_an_idle_input():
    rng = np.random.default_rng(0)
    inputs = rng.normal(size=(1500, 3))
    truth = np.tanh(3 * (inputs[:, 0] - inputs[:, 1] ** 2 / 2))
    runs = Runs(inputs, np.arange(3), truth + rng.normal(0, 0.3, 1500), sparse.eye_array(1500, format="csr"), 1e-6)
    perceptron = MultilayerPerceptron.drawn(3, UpperLayer(), rng)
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
    noise = estimate_noise(observed, 1.0 * decisions.reshape(-1, 1), residuals, np.ones(len(groups)), 1e-9)
    white = (noise.whitening @ residuals).reshape(n_groups, 4)
    assert np.cov(white.T) == pytest.approx(np.eye(4), abs=0.15)
    assert noise.difference == pytest.approx(13 / 3 + 2 * 0.7**2, rel=0.08)  # two of 12 steps are 13/3 apart


@pytest.mark.parametrize("size", [0, 1])
def test_own_levels_are_kept_only_where_there_are_any(size):
    rng = np.random.default_rng(2)
    levels = size * rng.normal(size=30)
    decisions = rng.integers(30, size=3000)
    residuals = levels[decisions] + rng.normal(size=3000)
    noise = Noise(sparse.eye_array(3000, format="csr"), np.arange(3000), 1, 2, 0)
    found = fit_own_effects(np.ones((3000, 1)), [slice(0, 1)], decisions, np.empty((30, 0)), residuals, noise)[:, 0]
    assert found == pytest.approx(levels, abs=0.35 * size)  # 3.5 standard errors


def test_an_effect_that_decisions_share_through_a_part_is_learned_for_one_that_was_never_run():
    rng = np.random.default_rng(3)
    parts = parts_of([list(pair) for pair in itertools.combinations(range(8), 2)])
    levels = parts @ rng.normal(size=8)
    decisions = rng.integers(1, len(parts), size=3000)
    residuals = levels[decisions] + rng.normal(size=3000)
    noise = Noise(sparse.eye_array(3000, format="csr"), np.arange(3000), 1, 2, 0)
    found = fit_own_effects(np.ones((3000, 1)), [slice(0, 1)], decisions, parts, residuals, noise)[:, 0]
    assert abs(levels[0]) > 0.5
    assert found == pytest.approx(levels, abs=0.2)


@pytest.mark.parametrize(
    ("decisions", "holders"),
    [
        ([[1, 2], [2, 3], [1, 3]], [[0, 1], [0, 2], [1, 2]]),  # an item counts in either place
        ([["north"], ["east", "north"], ["east"], []], [[0, 1], [1, 2]]),
        ([[1, 1], [1, 2], [2, 1], [2, 2]], [[0, 1], [0, 2], [1, 3], [2, 3]]),  # a grid: here the place matters
        ([[1, 2, 3], [1, 3, 2], [2, 1, 3]], [[0, 1], [0, 2]]),  # and in orderings
        ([{"a": 1, "b": "x", "c": 0}, {"a": 1, "b": "y", "c": 0}, {"a": 2, "b": "y", "c": 0}], [[0, 1], [1, 2]]),
        ([[[1], 2], [[1], 3], [[2], 4]], [[0, 1]]),
        ([1, 2, 3], []),
        ([None, None, None], []),  # values that are not JSON data
    ],
)
def test_parts_are_the_items_or_levels_that_some_decisions_share(decisions, holders):
    assert sorted(np.flatnonzero(column).tolist() for column in parts_of(decisions).T) == holders


def test_a_surface_that_noise_flattened_at_first_is_learned_once_there_are_runs_enough():
    rng = np.random.default_rng(4)
    settings = np.linspace(-1.7, 1.7, 40)[:, None]
    basis = Basis(np.zeros((1, 1)), 1.0)
    encoding = Encoding(np.arange(1), settings, np.arange(2), settings, np.empty((40, 0)), basis)
    surface = ResponseSurface("y", 0.1, encoding, 1, rng)

    def runs(size, repeats):
        rows = rng.normal(size=(size, 1))
        decisions = rng.integers(40, size=size)
        truth = np.exp(-((rows - settings[decisions]) ** 2))[:, 0]
        means = {"y": truth + rng.normal(0, 10 / np.sqrt(repeats), size)}
        return Observed(rows, rows, np.arange(size), decisions, np.full(size, repeats), means), truth

    noisy, _ = runs(200, 1)
    for _ in range(6):
        surface.fit(noisy, np.ones(200))
    assert surface.members[0].freedom < 6  # a plane has 3
    clear, truth = runs(400, 2500)
    surface.fit(noisy.followed_by(clear), np.ones(600))
    fitted = surface.centre + surface.spread * surface.members[0].predict(encoding.inputs(clear))
    assert np.std(fitted - truth) < 0.3 * np.std(truth)
