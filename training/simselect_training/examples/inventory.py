"""Two products, one selling period: order after seeing last period's demand (Keslin et al. 2022, section 4.2).

The paper prints a demand variance of 40, but its delta and n0 follow only from a standard deviation of 40.
"""

import itertools
import math

import numpy as np

from simselect_core.arrays import Floats
from simselect_training.examples.sales import expected_sales
from simselect_training.problem.problem import Problem

# The paper's values.
MEAN = 195  # of a product's demand in one period
DEVIATION = 40
CORRELATION = 0.9  # between one period's demand and the next
PRICES = (10, 15)
COSTS = (6, 7)
CAPACITY = 600  # for both products together
LOT_SIZES = (100, 150)
DELTA = 363

_REMAINING_DEVIATION = DEVIATION * math.sqrt(1 - CORRELATION**2)  # once last period's demand is known


def simulate_batch(x: dict[str, float], order: tuple[int, int], n: int, rng: np.random.Generator) -> Floats:
    """The order's profit in each of `n` periods."""
    demand = rng.normal(_expected_demand(x), _REMAINING_DEVIATION, (n, 2))
    revenue = np.minimum(demand, order) @ PRICES
    cost = COSTS[0] * order[0] + COSTS[1] * order[1]
    return revenue - cost


def true_mean(x: dict[str, float], order: tuple[int, int]) -> float:
    """The order's expected profit."""
    profit = 0.0
    for demand, quantity, price, cost in zip(_expected_demand(x), order, PRICES, COSTS):
        profit += price * expected_sales(demand, _REMAINING_DEVIATION, quantity) - cost * quantity
    return profit


def _expected_demand(x: dict[str, float]) -> list[float]:
    return [MEAN + CORRELATION * (x[name] - MEAN) for name in ("demand_1", "demand_2")]


def build() -> Problem:
    """The decisions are the eight orders of whole lots, at least one of each product, that fit the capacity."""
    from scipy import stats

    quantities = [range(lot, CAPACITY, lot) for lot in LOT_SIZES]
    orders = [order for order in itertools.product(*quantities) if sum(order) <= CAPACITY]
    return Problem(
        name="inventory",
        covariates={"demand_1": stats.norm(MEAN, DEVIATION), "demand_2": stats.norm(MEAN, DEVIATION)},
        decisions={f"{first}x{second}": (first, second) for first, second in orders},
        simulate_batch=simulate_batch,
        true_mean=true_mean,
        delta=DELTA,
    )
