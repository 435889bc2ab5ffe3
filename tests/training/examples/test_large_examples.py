import numpy as np
import pytest
from scipy import stats

import simselect
from simselect_training.examples import tail_cost


def test_rosters_near_the_best_agree_with_their_exact_means():
    problem = simselect.examples.load("roster")
    x = {"calls": 1200, "peak": 6, "rate": 9.5}
    rng = np.random.default_rng(0)
    for people in rng.integers(1, 9, (4, 6)).tolist():
        roster = dict(zip(problem.decisions.axes, people))
        costs = problem.simulate_batch(x, roster, 50_000, rng)
        assert costs.mean() == pytest.approx(problem.true_mean(x, roster), abs=4 * costs.std() / 50_000**0.5)


def worst_tenth(x, order):
    """The mean cost of those days, by sorting them."""
    surplus = order - stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000, x["forecast"], x["deviation"])
    return np.sort(np.maximum(tail_cost.LEFT_OVER * surplus, -tail_cost.SHORT * surplus))[-2000:].mean()


def test_the_best_threshold_gives_the_tail_cost():
    x = {"forecast": 150, "deviation": 20}
    least = min(tail_cost.true_mean(x, {"order": 175, "threshold": t}) for t in np.arange(0, 150, 0.25))
    assert least == pytest.approx(worst_tenth(x, 175), rel=0.002)


def test_the_chosen_order_has_nearly_the_least_tail_cost():
    problem = simselect.examples.load("tail_cost")
    model = simselect.train(problem, budget=6000, certificate="none")
    excesses = []
    for row in model.evidence.reference[:10]:
        x = problem.schema.decode(row)
        least = min(worst_tenth(x, x["forecast"] + z * x["deviation"]) for z in np.arange(0.8, 1.7, 0.1))
        excesses.append(worst_tenth(x, model.select(x).value["order"]) - least)
    assert np.mean(excesses) < problem.delta / 2


@pytest.mark.parametrize("goal", ["p90", "min CVaR", "quantile"])
def test_a_goal_for_the_tail_points_to_the_example(goal):
    with pytest.raises(simselect.ProblemError, match='the example "tail_cost"'):
        simselect.Problem("tail", {"u": stats.uniform()}, [1, 2], delta=1, goal=goal)
