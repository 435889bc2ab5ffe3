"""How much to order so that the worst tenth of days costs least on average: a tail cost, or CVaR.

That average is the least, over a threshold t, of the mean of t + max(cost - t, 0) / 0.1 (Rockafellar and Uryasev 2000).
So with t as one more axis it is an ordinary problem. Act on the chosen `order`; the chosen `threshold` is about the
cost that one day in ten exceeds.
"""

import numpy as np
from scipy import special

from simselect_core.arrays import Floats
from simselect_training.problem.grid import Grid
from simselect_training.problem.problem import Problem

TAIL = 0.1  # the share of days that count
LEFT_OVER = 1  # the cost of a unit
SHORT = 4


def simulate_batch(x: dict[str, float], setting: dict[str, int], n: int, rng: np.random.Generator) -> Floats:
    """For `n` days, the figure whose mean is to be least."""
    surplus = setting["order"] - rng.normal(x["forecast"], x["deviation"], n)
    cost = np.maximum(LEFT_OVER * surplus, -SHORT * surplus)
    return setting["threshold"] + np.maximum(cost - setting["threshold"], 0) / TAIL


def true_mean(x: dict[str, float], setting: dict[str, int]) -> float:
    """Its exact mean. The cost passes the threshold when demand is far under the order, or far over it."""
    surplus = setting["order"] - x["forecast"]
    from_left_overs = LEFT_OVER * _mean_positive_part(surplus - setting["threshold"] / LEFT_OVER, x["deviation"])
    from_shortages = SHORT * _mean_positive_part(-surplus - setting["threshold"] / SHORT, x["deviation"])
    return setting["threshold"] + (from_left_overs + from_shortages) / TAIL


def _mean_positive_part(mean: float, deviation: float) -> float:
    """Of a normal variable."""
    z = mean / deviation
    return float(mean * special.ndtr(z) + deviation * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi))


def build() -> Problem:
    """The problem. It takes no parameters."""
    from scipy import stats

    return Problem(
        name="tail_cost",
        covariates={"forecast": stats.uniform(100, 100), "deviation": stats.uniform(10, 20)},
        decisions=Grid(order=range(80, 280), threshold=range(0, 150, 2)),
        simulate_batch=simulate_batch,
        true_mean=true_mean,
        delta=10,
        goal="min",
    )
