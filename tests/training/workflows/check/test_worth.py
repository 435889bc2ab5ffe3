import numpy as np
import pytest

import simselect
from tests.named_outputs import desk
from tests.support import crossing, toy
from tests.training.workflows.check.problems import hill, on_grid


def worths(clock, problem, seconds, runs):
    slow = clock.slow(problem, 1)
    found = [simselect.check(slow, seconds=seconds, seed=seed).worth for seed in range(runs)]
    return np.array([[worth.estimate, worth.error] for worth in found]).T


def standard_error(values):
    return values.std(ddof=1) / np.sqrt(len(values))


@pytest.mark.parametrize("goal", ["max", "min"])
def test_the_worth_and_the_scale_match_what_is_known(goal, clock):
    result = simselect.check(clock.slow(toy(crossing, goal=goal), 1), seconds=20_000)
    assert abs(result.worth.estimate - 0.5) < 3 * result.worth.error < 0.4  # E max(4u - 2, 0) is 1/2
    assert result.worth.best_mean == pytest.approx(0.5 if goal == "max" else -0.5, abs=0.3)
    [scale] = result.scales
    assert scale.deviation == pytest.approx(1, rel=0.15) and scale.mean == pytest.approx(0, abs=0.3)
    assert scale.low < -2 and scale.high > 2


def test_the_best_of_noisy_means_does_not_inflate_it_and_its_error_is_right(clock):
    estimates, errors = worths(clock, toy(lambda x, decision: 0, decisions=range(20)), seconds=600, runs=60)
    assert abs(estimates.mean()) < 3 * standard_error(estimates) < 0.4  # the best of 20 such means is 1.3 too high
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(estimates.std(ddof=1), rel=0.4)


def test_nor_does_a_search_among_sampled_decisions(clock):
    def same_everywhere(x, decision):
        return hill({"u": 0.3}, decision)

    estimates, _ = worths(clock, on_grid(30, same_everywhere, noise=0.01), seconds=500, runs=8)
    assert estimates.mean() < 0.02  # the best of the first spread of decisions is about 0.4 short


def test_a_sample_of_decisions_finds_most_of_it(clock):
    estimates, _ = worths(clock, on_grid(30), seconds=1500, runs=8)
    assert 0.5 < estimates.mean() < 1 + 2 * standard_error(estimates)


def test_under_limits_the_fixed_decision_must_meet_them_everywhere(clock):
    worth = simselect.check(clock.slow(desk(), 1), seconds=10_000).worth
    # Lateness is load / (2 staff), aimed at 0.55: one will do for a fifth of loads, and two for 37% more.
    assert worth.fixed == "4" and abs(worth.estimate - (75 * 0.2 + 50 * 0.367)) < 3 * worth.error


def test_without_a_fixed_decision_there_is_no_figure(clock):
    problem = toy(crossing, decisions=range(3), allowed="(value == 0) == (u < 0.5)")
    result = simselect.check(clock.slow(problem, 1), seconds=1000)
    assert result.worth is None and "no fixed decision" in result.unmeasured[0] and result.forecast
