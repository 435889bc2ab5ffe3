from functools import partial

import numpy as np

from simselect_training.procedures.kn import difference_variances, kn
from tests.support import at_many_points, toy

RUNS = 1000


def test_the_best_is_found_at_the_stated_level_in_the_slippage_configuration():
    problem = toy(lambda x, decision: 0.5 * (decision == 2), decisions=range(4))
    selected, _ = at_many_points(problem, partial(kn, n0=10, delta=0.5, alpha=0.1), RUNS)
    error = np.sqrt(0.1 * 0.9 / RUNS)
    assert 0.9 - 3 * error <= (selected == 2).mean() <= 0.97


def test_kn_ends_on_exact_ties():
    selected, points = at_many_points(
        toy(lambda x, d: 1.0, noise=0, decisions=range(3)), partial(kn, n0=5, delta=0.1, alpha=0.05), 1
    )
    assert selected == [0] and points[0].counts == [5, 5, 5]


def test_difference_variances_survive_large_common_noise():
    rng = np.random.default_rng(0)
    outputs = rng.normal(size=(3, 50)) + 1e9 * rng.normal(size=50)
    direct = (outputs[:, None] - outputs).var(axis=2, ddof=1)
    np.testing.assert_allclose(difference_variances(outputs), direct, rtol=1e-5, atol=1e-12)
