import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from simselect_training.certification.sequences import LOOKS, betting_bound, log_stakes, student_thresholds
from simselect_training.certification.stages import Stage, least_size, plan_stages

PATHS, GAMMA = 4000, 0.2
SLACK = 3 * np.sqrt(GAMMA * (1 - GAMMA) / PATHS)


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
    assert 0.04 < (counts <= [stage.spare for stage in plan]).any(axis=1).mean() <= 0.05 + 3 * np.sqrt(0.05 / runs)


def test_student_bounds_hold_at_all_looks_at_once_and_waste_little():
    draws = np.random.default_rng(0).normal(size=(PATHS, LOOKS[14]))
    missed = np.zeros(PATHS, dtype=bool)
    for n, t in zip(LOOKS[:15], student_thresholds(GAMMA, 5)):
        missed |= draws[:, :n].mean(axis=1) + t * stats.sem(draws[:, :n], axis=1) < 0
    assert 0.9 * GAMMA - SLACK < missed.mean() <= GAMMA + SLACK


@pytest.mark.parametrize(
    ("values", "chances"), [([-1, 1], [0.5, 0.5]), ([0, 1], [0.99, 0.01]), ([-1, 0, 1], [0.1, 0.85, 0.05])]
)
def test_betting_bounds_hold_at_all_looks_for_any_distribution(values, chances):
    draws, mean = np.random.default_rng(0).choice(values, (PATHS, LOOKS[12]), p=chances), np.dot(values, chances)
    bounds = np.array([betting_bound(log_stakes(draws[:, :n]), np.full(PATHS, n), GAMMA) for n in LOOKS[:13:2]])
    assert (bounds < mean).any(axis=0).mean() <= GAMMA + SLACK
    assert np.median(bounds[-1]) - mean < 3 * draws.std() / 16 + 3 / 256
