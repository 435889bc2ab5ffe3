from functools import partial

import numpy as np
import pytest
from scipy import stats

from simselect_training.procedures.nm import equicoordinate_point, nm
from tests.support import at_many_points, toy

RUNS = 1000


def test_the_best_is_found_at_the_stated_level_in_the_slippage_configuration():
    problem = toy(lambda x, decision: 0.5 * (decision == 2), decisions=range(4))
    selected, _ = at_many_points(problem, partial(nm, n0=10, delta=0.5, alpha=0.1), RUNS)
    error = np.sqrt(0.1 * 0.9 / RUNS)
    assert 0.9 - 3 * error <= (selected == 2).mean() <= 0.97


def test_the_nm_constant_matches_student_and_dunnett():
    assert equicoordinate_point(1, 9, 0.05) == pytest.approx(stats.t.ppf(0.95, 9), abs=1e-3)
    assert equicoordinate_point(4, 20, 0.05) == pytest.approx(2.30, abs=0.01)  # Dunnett (1955), one-sided
    assert equicoordinate_point(9, 60, 0.05) == pytest.approx(2.48, abs=0.01)
