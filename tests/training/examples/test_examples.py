import numpy as np
import pytest

import simselect


@pytest.mark.parametrize("name", sorted(set(simselect.examples.NAMES) - {"call_centre"}))  # it has its own file
def test_each_simulator_agrees_with_its_exact_means(name):
    problem = simselect.examples.load(name)
    rng = np.random.default_rng(0)
    n = 100_000
    for row in problem.distribution.draw(4, rng):
        x = problem.schema.decode(row)
        for value in problem.values[:8]:
            outputs = problem.simulate_batch(x, value, n, rng)
            assert outputs.mean() == pytest.approx(
                problem.true_mean(x, value), abs=4 * outputs.std() / n**0.5 + 1e-3 * problem.delta
            )


def test_inventory_has_the_papers_delta():
    problem = simselect.examples.load("inventory")
    means = np.sort(problem.tabulate("true_mean", problem.distribution.draw(5000, np.random.default_rng(0))))
    assert np.quantile(means[:, -1] - means[:, -2], 0.9) == pytest.approx(363, rel=0.03)


def test_a_wrong_example_or_parameter_is_named():
    with pytest.raises(simselect.Error, match="Did you mean 'barrett'"):
        simselect.examples.load("barret")
    with pytest.raises(simselect.Error, match="Did you mean 'dimension'"):
        simselect.examples.load("assortment", dimensions=2)
