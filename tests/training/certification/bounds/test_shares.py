import numpy as np
import pytest
from scipy import stats

from simselect_training.certification.bounds.shares import points_needed, share_upper_bound


def test_with_a_perfect_test_it_is_clopper_and_pearsons_bound():
    assert share_upper_bound(3, 80, 0, 0.05) == pytest.approx(
        stats.binomtest(3, 80, alternative="less").proportion_ci().high
    )
    assert points_needed(0.05, 0, 0, 0.05) == 59


@pytest.mark.parametrize("share", [0.03, 0.3, 0.9])
def test_it_holds_when_the_test_errs_as_often_as_it_may(share):
    unshown = np.arange(201)
    is_false = np.array([share_upper_bound(count, 200, 0.3, 0.05) < share for count in unshown])
    assert 0.01 < stats.binom.pmf(unshown, 200, 0.7 * share)[is_false].sum() <= 0.05
