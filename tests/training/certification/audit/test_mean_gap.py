import numpy as np
import pytest

import simselect
from tests.support import crossing, toy


def test_the_estimate_is_just_under_the_true_mean_gap_with_the_spread_that_it_states(always_first):
    found = [simselect.certify(always_first, toy(crossing, 0.3), seed=s).certificate.mean_gap for s in range(60)]
    estimates = np.array([mean_gap.estimate for mean_gap in found])
    assert 0.4 < estimates.mean() < 0.5 + 0.026  # it errs low; three standard errors are 0.026
    assert np.mean([mean_gap.error for mean_gap in found]) == pytest.approx(estimates.std(ddof=1), rel=0.3)


def test_noise_among_many_ties_is_not_taken_for_a_gap():
    problem = toy(lambda x, d: 0.0, decisions=range(8), delta=1)
    mean_gap = simselect.train(problem, "regression", family="linear").certificate.mean_gap
    assert mean_gap.estimate < 3 * mean_gap.error < 0.5 and "not a bound" in mean_gap.statement
