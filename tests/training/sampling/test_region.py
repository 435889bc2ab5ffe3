import numpy as np
import pytest
from scipy import stats

import simselect
from simselect_training.problem.covariates import as_distribution
from simselect_training.sampling.population import Population
from simselect_training.sampling.region import fit_region


def two_clusters(n, rng):
    return rng.normal(size=(n, 2)) + 20 * rng.integers(2, size=(n, 1))


CASES = {
    "normal": ({"a": stats.norm(), "b": stats.norm(0, 1e6)}, [[3, 0]], [[6, 0], [0, -6e6]]),
    "eight": ({f"x{k}": stats.norm() for k in range(8)}, [[1] * 8], [[3] * 8]),
    "wide": ({f"x{k}": stats.norm() for k in range(1000)}, [[0] * 1000], [[2] * 1000]),
    "uniform": ({"a": stats.uniform(), "b": stats.uniform()}, [[0, 1], [1, 1]], [[1.001, 0.5], [0.5, -0.001]]),
    "heavy": ({"a": stats.cauchy(), "b": stats.lognorm(2)}, [[50, 1]], [[0, -1], [1e6, 1]]),
    "counts": (
        {"a": stats.poisson(2), "b": stats.rv_discrete(values=([1, 9], [0.5, 0.5]))},
        [[0, 9]],
        [[1.5, 1], [1, 5]],
    ),
    "categories": ({"a": simselect.Categorical({"x": 0.9999, "rare": 0.0001, "never": 0})}, [[1]], [[2]]),
    "correlated": (
        simselect.Joint(["a", "b"], lambda n, rng: rng.multivariate_normal([0, 0], [[1, 0.98], [0.98, 1]], n)),
        [[2, 2]],
        [[1.5, -1.5]],
    ),
    "clusters": (simselect.Joint(["a", "b"], two_clusters), [[20, 20]], [[10, 10], [0, 20]]),
    "wide joint": (
        simselect.Joint([f"x{k}" for k in range(500)], lambda n, rng: rng.exponential(size=(n, 500))),
        [],
        [[-1] * 500],
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_region_holds_99_percent_of_f_and_not_what_is_far_from_it(case):
    covariates, inside, outside = CASES[case]
    distribution = as_distribution(covariates)
    region = fit_region(Population(distribution, seed=0))
    assert region.contains(distribution.draw(5000, np.random.default_rng(1))).mean() >= 0.99
    rows = np.array(inside + outside, dtype=float)
    expected = [True] * len(inside) + [False] * len(outside)
    assert region.contains(rows).tolist() == expected
    assert [not region.reasons_outside(row, distribution.schema) for row in rows.tolist()] == expected
