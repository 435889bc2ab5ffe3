import numpy as np
import pytest
from scipy import stats

import simselect
from simselect_training.problem.covariates import as_distribution
from simselect_training.sampling import designs
from simselect_training.sampling.population import Population


def population(covariates):
    return Population(as_distribution(covariates), 0)


def test_a_latin_hypercube_has_one_row_in_each_stratum():
    rows = designs.latin_hypercube(population({"a": stats.norm(), "b": stats.expon()}), 20, np.random.default_rng(0))
    for column, law in zip(rows.T, (stats.norm, stats.expon)):
        assert sorted((20 * law.cdf(column)).astype(int)) == list(range(20))


def test_a_latin_hypercube_keeps_dependence():
    joint = simselect.Joint(["a", "b"], lambda n, rng: rng.multivariate_normal([0, 0], [[1, 0.9], [0.9, 1]], n))
    assert np.corrcoef(designs.latin_hypercube(population(joint), 200, np.random.default_rng(0)).T)[0, 1] > 0.8


@pytest.mark.parametrize("radius", [0.3, 2.5, 40])
def test_a_cover_leaves_no_point_farther_than_its_radius(radius):
    source = population({"a": stats.uniform(-1, 3), "b": stats.randint(0, 12), "c": stats.randint(0, 1500)})
    grid = designs.cover(source, radius)
    assert not (grid[:, 1:] % 1).any()
    for row in [*source.reference[:50], [-1, 0, 0], [2, 11, 1499]]:
        assert np.linalg.norm(grid - row, axis=1).min() <= radius + 1e-9
