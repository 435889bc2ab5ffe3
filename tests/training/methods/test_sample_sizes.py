import math

import pytest

import simselect


def test_the_theoretical_sample_sizes_follow_their_formulas():
    size = simselect.lasso_sample_size(decisions=3, dimension=1000, sparsity=10, noise_variance=0.5, delta=1, radius=1)
    assert size == math.ceil(51_200 * 2 * math.log(360 * 1000))
    given = {"decisions": 2, "delta": 1, "loss_range": 1}
    assert simselect.regression_sample_size(**given, rademacher=lambda n: 0) == math.ceil(32 * math.log(320))
    assert simselect.regression_sample_size(**given, rademacher=lambda n: n**-0.5) == pytest.approx(320**2, abs=1)
