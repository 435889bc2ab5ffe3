import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from simselect_training.certification.bounds.stages import Stage, chance_too_low, least_size, plan_stages


@pytest.mark.parametrize(("n", "rank"), [(74, 74), (200, 197), (500, 488)])
def test_a_single_stage_is_the_textbook_tolerance_bound(n, rank):
    assert plan_stages(0.04, 0.05, n, ((99, 1.0),)) == (Stage(n, n - rank),)
    assert stats.binom.cdf(rank - 1, n, 0.96) >= 0.95 > stats.binom.cdf(rank - 2, n, 0.96)


@given(st.floats(0.005, 0.3), st.floats(0.001, 0.4))
def test_the_least_size_is_the_least_that_gives_a_stage(miss_rate, error):
    least = least_size(miss_rate, error)
    assert plan_stages(miss_rate, error, least) and not plan_stages(miss_rate, error, least - 1)


@pytest.mark.parametrize("room", [np.inf, 400])
def test_all_stages_together_spend_the_error_and_no_more(room):
    rng, plan, runs = np.random.default_rng(0), plan_stages(0.04, 0.05, room), 400_000
    counts = rng.binomial(np.diff([0, *(stage.size for stage in plan)]), 0.04, (runs, len(plan))).cumsum(axis=1)
    assert (
        0.04 < (counts <= [stage.exceedances for stage in plan]).any(axis=1).mean() <= 0.05 + 3 * np.sqrt(0.05 / runs)
    )


def test_the_chance_of_a_low_bound_is_the_binomial_one():
    assert chance_too_low((Stage(200, 3),), 0.03) == pytest.approx(stats.binom.cdf(3, 200, 0.03))
    first_then_second = 0.97**100 + 100 * 0.03 * 0.97**99 * 0.97**50
    assert chance_too_low((Stage(100, 0), Stage(150, 1)), 0.03) == pytest.approx(first_then_second)
