import numpy as np
import pytest

import simselect

PROBLEM = simselect.examples.load("two_products")
X = {"demand_a": 150, "demand_b": 200, "price": 10}


@pytest.mark.parametrize(("a", "b", "mean"), [(160, 180, 1202.93), (200, 200, 1074.52)])
def test_exact_means_within_the_store_and_over_it(a, b, mean):
    assert PROBLEM.true_mean(X, {"a": a, "b": b}) == pytest.approx(mean, abs=0.005)


def test_the_best_of_its_225_fixed_decisions_has_a_mean_gap_of_174():
    means = PROBLEM.tabulate("true_mean", PROBLEM.distribution.draw(1000, np.random.default_rng(0)))
    gaps = means.max(axis=1) - means[:, means.mean(axis=0).argmax()]
    assert means.shape[1] == 225
    assert gaps.mean() == pytest.approx(174, abs=3 * gaps.std() / len(gaps) ** 0.5)


@pytest.mark.parametrize(("a", "b"), [(40, 320), (160, 180), (200, 200), (320, 40), (320, 320)])
def test_the_simulator_agrees_with_the_exact_mean_across_the_grid(a, b):
    order = {"a": a, "b": b}
    outputs = PROBLEM.simulate_batch(X, order, 200_000, np.random.default_rng(1))
    assert outputs.mean() == pytest.approx(PROBLEM.true_mean(X, order), abs=4 * outputs.std() / len(outputs) ** 0.5)
