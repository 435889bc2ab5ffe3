import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from simselect_training.certification.bounds.sequences import Ceiling, place_bets, upper_bound

PATHS, GAMMA = 2000, 0.4
SLACK = 3 * np.sqrt(GAMMA * (1 - GAMMA) / PATHS)

DISTRIBUTIONS = {  # each with its mean, its highest value and its widest swing
    "a coin": (lambda rng, size: rng.choice([-1.0, 3.0], size), 1, 3, 4),
    "a jackpot": (lambda rng, size: 50.0 * (rng.random(size) < 0.02), 1, 50, 50),
    "a rare loss": (lambda rng, size: 2 - 20.0 * (rng.random(size) < 0.05), 1, 2, 20),
    "far over the goal": (lambda rng, size: rng.uniform(10, 30, size), 20, 30, 20),
    "normal, past its ceiling": (lambda rng, size: rng.normal(1, 4, size), 1, 10, 14),
}


def ceiling(rows, highest=np.inf, swing=np.inf, least=0.5):
    variance = (max(min(highest, swing), least) / 2.5) ** 2
    return Ceiling(*(np.full(rows, float(field)) for field in (highest, swing, least, variance)))


@pytest.mark.parametrize("known", ["highest", "swing"])
@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_a_bound_holds_at_all_sample_sizes_at_once_and_closes_in(name, known):
    draw, mean, highest, swing = DISTRIBUTIONS[name]
    values = draw(np.random.default_rng(0), (PATHS, 400))
    ceilings = ceiling(PATHS, **{known: {"highest": highest, "swing": swing}[known]})
    upper = place_bets(values, ceilings, goal=0.9, error=GAMMA).upper  # the least over all sizes
    assert (upper < mean).mean() <= GAMMA + SLACK
    assert np.median(upper) - mean < 4 * values.std() / 20 + 3 * swing / 400


@pytest.mark.parametrize("chance", [0.1, 0.5, 0.9])
@pytest.mark.parametrize("goal", [0.01, 5, 10.5])
def test_the_bet_against_the_true_mean_is_exactly_fair_or_worse(chance, goal):
    """Over every path of ten coins, the chance of a false bound is summed and not sampled."""
    heads = (np.arange(1024)[:, None] >> np.arange(10)) & 1
    chances = np.prod(np.where(heads, chance, 1 - chance), axis=1)
    values = 10 + 3 * (heads - chance)
    upper = place_bets(values, ceiling(1024, values.max(), 3, least=0.01), goal, GAMMA).upper
    assert 0 < chances[upper < 10].sum() <= GAMMA


def test_the_bound_on_ties_is_close_to_the_exact_one_for_an_unseen_event():
    exact = 50 * (1 - GAMMA ** (1 / 80))  # the largest mean at which 80 zeros have chance gamma
    (upper,) = place_bets(np.zeros((1, 80)), ceiling(1, 50), goal=1, error=GAMMA).upper
    assert exact <= upper <= 1.35 * exact


def test_a_skewed_mean_far_under_the_goal_is_cleared_near_the_best_rate():
    values = 1.0 * (np.random.default_rng(0).random((200, 600)) < 0.1)
    log_capital = place_bets(values, ceiling(200, 1, least=0.1), goal=0.2, error=GAMMA).log_capital_at_goal
    assert log_capital.mean() / 600 > 0.7 * stats.entropy([0.1, 0.9], [0.2, 0.8])


def test_a_mean_far_over_all_that_the_pilot_saw_is_still_bounded():
    values = np.random.default_rng(0).normal(40, 0.1, (PATHS, 30))
    upper = place_bets(values, ceiling(PATHS, highest=1, swing=0.4), 1, GAMMA).upper
    assert (upper < 40).mean() <= GAMMA and upper.max() < 40.2


VALUES = st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=30)


@given(VALUES, VALUES, st.floats(1e-3, 1e3))
def test_no_later_value_undoes_a_bound_as_it_could_if_stakes_looked_ahead(first, later, goal):
    ceilings = ceiling(1, 3 * goal, 5 * goal, goal / 2)
    before = place_bets(np.array([first]), ceilings, goal, GAMMA).upper[0]
    after = place_bets(np.array([first + later]), ceilings, goal, GAMMA).upper[0]
    assert after <= goal or before > goal


@given(VALUES, st.floats(1e-3, 1e3), st.sampled_from([2.0**-20, 2.0**20]))
def test_a_bound_is_finite_and_follows_a_change_of_units(values, goal, unit):
    values = np.array([values])
    upper = place_bets(values, ceiling(1, 2 * goal, least=goal / 2), goal, GAMMA).upper
    assert max(0, values.min()) <= upper[0] < np.inf
    scaled = place_bets(unit * values, ceiling(1, 2 * goal * unit, least=unit * goal / 2), unit * goal, GAMMA).upper
    assert scaled == pytest.approx(unit * upper, rel=1e-5)


@pytest.mark.parametrize("name", ["a coin", "a jackpot", "far over the goal"])
def test_the_bound_without_a_goal_holds_and_is_not_far_wider_than_students(name):
    draw, mean, highest, _ = DISTRIBUTIONS[name]
    values = draw(np.random.default_rng(0), (400, 1000))
    bounds = np.array([upper_bound(row, highest, 0.05) for row in values])
    students = stats.norm.ppf(0.95) * values.std() / np.sqrt(1000)
    assert (bounds < mean).mean() <= 0.05
    assert np.median(bounds) - mean < (3 if name == "a jackpot" else 2) * students
