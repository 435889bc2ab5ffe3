import numpy as np
import pytest

import simselect
from simselect_training.examples import barrett


@pytest.mark.parametrize("name", simselect.examples.NAMES)
def test_each_simulator_agrees_with_its_exact_means(name):
    problem, rng, n = simselect.examples.load(name), np.random.default_rng(0), 100_000
    for row in problem.distribution.draw(4, rng):
        x = problem.schema.decode(row)
        for value in problem.values[:8]:
            outputs = problem.simulate_batch(x, value, n, rng)
            assert outputs.mean() == pytest.approx(
                problem.true_mean(x, value), abs=4 * outputs.std() / n**0.5 + 1e-3 * problem.delta
            )


# Brute-force means published by Shen, Hong and Zhang (2021): age, risk, effect, then none, aspirin, statin.
PUBLISHED = [
    (55, 0.00, 0.0, 25.4839, 25.4239, 25.4809),
    (57, 0.10, 0.1, 20.6151, 20.7530, 20.7693),
    (61, 0.08, 0.5, 18.4197, 19.2085, 19.2362),
    (65, 0.06, 0.9, 16.2177, 17.5112, 17.5537),
    (70, 0.04, 0.2, 13.4608, 13.5785, 13.5950),
    (78, 0.00, 1.0, 9.2799, 9.2724, 9.2796),
]


@pytest.mark.parametrize("row", PUBLISHED)
def test_barrett_matches_the_authors_means(row):
    x = {"age": row[0], "risk": row[1], "aspirin_effect": row[2], "statin_effect": row[2]}
    assert [barrett.true_mean(x, drug) for drug in ("none", "aspirin", "statin")] == pytest.approx(row[3:], abs=0.035)


def test_inventory_has_the_papers_delta():
    problem = simselect.examples.load("inventory")
    means = np.sort(problem.tabulate("true_mean", problem.distribution.draw(5000, np.random.default_rng(0))))
    assert np.quantile(means[:, -1] - means[:, -2], 0.9) == pytest.approx(363, rel=0.03)


def test_evaluate_matches_a_closed_form():
    from tests.support import crossing, toy

    always_first = simselect.train(toy(lambda x, d: -d, noise=0.1))
    result = simselect.evaluate(always_first, toy(crossing), n=20_000)  # the gap is max(0, 4u - 2)
    assert (result.mean_gap, result.gap_quantile) == pytest.approx((0.5, 1.8), abs=0.02)
    assert (result.epgs, result.coverage) == pytest.approx((0.5625, 0.5), abs=4 * 0.5 / 20_000**0.5)


def test_a_wrong_example_or_parameter_is_named():
    with pytest.raises(simselect.Error, match="Did you mean 'barrett'"):
        simselect.examples.load("barret")
    with pytest.raises(simselect.Error, match="Did you mean 'dimension'"):
        simselect.examples.load("assortment", dimensions=2)
