from functools import partial

import numpy as np

from simselect_training.procedures.fixed_budget import equal, ocba
from tests.support import at_many_points, toy


def test_ocba_spends_its_budget_on_the_contenders_and_beats_equal_allocation():
    problem = toy(lambda x, decision: -decision, noise=6, decisions=range(10))
    by_ocba, points = at_many_points(problem, partial(ocba, n0=10, budget=1000), 200)
    by_equal, _ = at_many_points(problem, partial(equal, budget=1000), 200)
    counts = np.array([point.counts for point in points])
    assert (counts.sum(axis=1) == 1000).all() and counts[:, :2].mean() > 5 * counts[:, -2:].mean()
    assert (by_ocba == 0).mean() > (by_equal == 0).mean()
