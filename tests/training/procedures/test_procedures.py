from functools import partial

import numpy as np
import pytest
from scipy import stats

from simselect_training.procedures.fixed_budget import equal, ocba
from simselect_training.procedures.kn import difference_variances, kn
from simselect_training.procedures.nm import equicoordinate_point, nm
from tests.support import at_many_points, toy

RUNS = 1000


@pytest.mark.parametrize("procedure", [kn, nm])
def test_the_best_is_found_at_the_stated_level_in_the_slippage_configuration(procedure):
    problem = toy(lambda x, decision: 0.5 * (decision == 2), decisions=range(4))
    selected, _ = at_many_points(problem, partial(procedure, n0=10, delta=0.5, alpha=0.1), RUNS)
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


def test_the_nm_constant_matches_student_and_dunnett():
    assert equicoordinate_point(1, 9, 0.05) == pytest.approx(stats.t.ppf(0.95, 9), abs=1e-3)
    assert equicoordinate_point(4, 20, 0.05) == pytest.approx(2.30, abs=0.01)  # Dunnett (1955), one-sided
    assert equicoordinate_point(9, 60, 0.05) == pytest.approx(2.48, abs=0.01)


def test_ocba_spends_its_budget_on_the_contenders_and_beats_equal_allocation():
    problem = toy(lambda x, decision: -decision, noise=6, decisions=range(10))
    by_ocba, points = at_many_points(problem, partial(ocba, n0=10, budget=1000), 200)
    by_equal, _ = at_many_points(problem, partial(equal, budget=1000), 200)
    counts = np.array([point.counts for point in points])
    assert (counts.sum(axis=1) == 1000).all() and counts[:, :2].mean() > 5 * counts[:, -2:].mean()
    assert (by_ocba == 0).mean() > (by_equal == 0).mean()
