"""Two products, one selling period: order after seeing last period's demand (Keslin et al. 2022, section 4.2).

The paper prints a demand variance of 40, but its delta and n0 follow only from a standard deviation of 40.
"""

import math

import numpy as np

from simselect_core.arrays import Floats
from simselect_training.problem.problem import Problem

MEAN, DEVIATION, CORRELATION = 195, 40, 0.9
PRICES, COSTS = (10, 15), (6, 7)
CAPACITY = 600
_REMAINING_DEVIATION = DEVIATION * math.sqrt(1 - CORRELATION**2)


def simulate_batch(x: dict[str, float], order: tuple[int, int], n: int, rng: np.random.Generator) -> Floats:
    demand = rng.normal(_expected_demand(x), _REMAINING_DEVIATION, (n, 2))
    return np.minimum(demand, order) @ PRICES - (COSTS[0] * order[0] + COSTS[1] * order[1])


def true_mean(x: dict[str, float], order: tuple[int, int]) -> float:
    profit = 0.0
    for demand, quantity, price, cost in zip(_expected_demand(x), order, PRICES, COSTS):
        z = (quantity - demand) / _REMAINING_DEVIATION
        lost = math.exp(-z * z / 2) / math.sqrt(2 * math.pi) - z * math.erfc(z / math.sqrt(2)) / 2
        profit += price * (demand - _REMAINING_DEVIATION * lost) - cost * quantity
    return profit


def _expected_demand(x: dict[str, float]) -> list[float]:
    return [MEAN + CORRELATION * (x[name] - MEAN) for name in ("demand_1", "demand_2")]


def build() -> Problem:
    from scipy import stats

    orders = [(a, b) for a in range(100, CAPACITY, 100) for b in range(150, CAPACITY, 150) if a + b <= CAPACITY]
    return Problem(
        name="inventory",
        covariates={"demand_1": stats.norm(MEAN, DEVIATION), "demand_2": stats.norm(MEAN, DEVIATION)},
        decisions={f"{a}x{b}": (a, b) for a, b in orders},
        simulate_batch=simulate_batch,
        true_mean=true_mean,
        delta=363,
    )
