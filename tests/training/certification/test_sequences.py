import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from simselect_training.certification.bounds.sequences import place_bets, upper_bound

PATHS, GAMMA = 2000, 0.4
SLACK = 3 * np.sqrt(GAMMA * (1 - GAMMA) / PATHS)


DISTRIBUTIONS = {  # each with its mean, and a ceiling
    "a coin": (lambda rng, size: rng.choice([-1.0, 3.0], size), 1, 3),
    "a jackpot": (lambda rng, size: 50.0 * (rng.random(size) < 0.02), 1, 50),
    "a rare loss": (lambda rng, size: 2 - 20.0 * (rng.random(size) < 0.05), 1, 2),
    "far over the goal": (lambda rng, size: rng.uniform(10, 30, size), 20, 30),
    "normal, past its ceiling": (lambda rng, size: rng.normal(1, 4, size), 1, 10),
}


@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_a_bound_holds_at_all_sample_sizes_at_once_and_closes_in(name):
    draw, mean, ceiling = DISTRIBUTIONS[name]
    values = draw(np.random.default_rng(0), (PATHS, 400))
    upper = place_bets(values, np.full(PATHS, ceiling), goal=0.9, error=GAMMA).upper  # the least over all sizes
    assert (upper < mean).mean() <= GAMMA + SLACK
    assert np.median(upper) - mean < 4 * values.std() / 20 + 3 * (ceiling - mean) / 400


def test_the_bound_on_ties_is_close_to_the_exact_one_for_an_unseen_event():
    exact = 50 * (1 - GAMMA ** (1 / 80))  # the largest mean at which 80 zeros have chance gamma
    (upper,) = place_bets(np.zeros((1, 80)), np.array([50.0]), goal=1, error=GAMMA).upper
    assert exact <= upper <= 1.35 * exact


def test_a_skewed_mean_far_under_the_goal_is_cleared_near_the_best_rate():
    values = 1.0 * (np.random.default_rng(0).random((200, 600)) < 0.1)
    log_capital = place_bets(values, np.ones(200), goal=0.2, error=GAMMA).log_capital
    assert log_capital.mean() / 600 > 0.7 * stats.entropy([0.1, 0.9], [0.2, 0.8])


def test_a_ceiling_under_the_mean_is_raised():
    values = np.random.default_rng(0).normal(4, 0.5, (PATHS, 30))
    assert (place_bets(values, np.full(PATHS, 3.5), 1, GAMMA, headroom=1.5).upper < 4).mean() <= GAMMA


@given(st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=30), st.floats(1e-3, 1e3), st.floats(1e-3, 1e3))
def test_a_bound_is_finite_and_follows_a_change_of_units(values, goal, unit):
    values, ceilings = np.array([values]), np.array([2 * goal])
    upper = place_bets(values, ceilings, goal, GAMMA, 1.5).upper
    assert values.min() <= upper[0] <= max(values.max(), 2 * goal, 1.5 * values.mean())
    scaled = place_bets(unit * values, unit * ceilings, unit * goal, GAMMA, 1.5).upper
    assert scaled == pytest.approx(unit * upper, rel=1e-5, abs=1e-6 * unit * goal)


@pytest.mark.parametrize("name", ["a coin", "a jackpot", "far over the goal"])
def test_the_bound_without_a_goal_holds_and_is_not_far_wider_than_students(name):
    draw, mean, ceiling = DISTRIBUTIONS[name]
    values = draw(np.random.default_rng(0), (400, 1000))
    bounds = np.array([upper_bound(row, ceiling, 0.05) for row in values])
    assert (bounds < mean).mean() <= 0.05
    assert np.median(bounds) - mean < (3 if name == "a jackpot" else 2) * stats.norm.ppf(0.95) * values.std() / np.sqrt(
        1000
    )
