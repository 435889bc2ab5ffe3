"""How much of each of two products to order, from a grid of 225 pairs, with a charge for overfilling the store."""

import numpy as np

from simselect_core.arrays import Floats
from simselect_training.examples.sales import expected_sales
from simselect_training.problem.grid import Grid
from simselect_training.problem.problem import Problem

QUANTITIES = range(40, 321, 20)
PRICE_OF_B = 8  # the price of a is a covariate
UNIT_COSTS = (4, 5)
STORAGE = 350  # units of both together; the charge for more grows with the square of the excess
OVERFLOW_CHARGE = 0.02
DEVIATION_SHARE = 0.25  # a demand's standard deviation, over its mean


def simulate_batch(x: dict[str, float], order: dict[str, int], n: int, rng: np.random.Generator) -> Floats:
    """The profits of `n` selling periods. Demands are independent normals."""
    demands = np.array([x["demand_a"], x["demand_b"]]) * (1 + DEVIATION_SHARE * rng.standard_normal((n, 2)))
    sales = np.minimum(demands, (order["a"], order["b"]))
    return sales @ (x["price"], PRICE_OF_B) - _cost(order)


def true_mean(x: dict[str, float], order: dict[str, int]) -> float:
    """The exact mean profit."""
    revenue_a = x["price"] * _mean_sales(x["demand_a"], order["a"])
    revenue_b = PRICE_OF_B * _mean_sales(x["demand_b"], order["b"])
    return revenue_a + revenue_b - _cost(order)


def _cost(order: dict[str, int]) -> float:
    overflow = max(order["a"] + order["b"] - STORAGE, 0)
    return UNIT_COSTS[0] * order["a"] + UNIT_COSTS[1] * order["b"] + OVERFLOW_CHARGE * overflow**2


def _mean_sales(mean_demand: float, quantity: int) -> float:
    return expected_sales(mean_demand, DEVIATION_SHARE * mean_demand, quantity)


def build() -> Problem:
    """The problem. It takes no parameters."""
    from scipy import stats

    return Problem(
        name="two_products",
        covariates={
            "demand_a": stats.uniform(80, 180),
            "demand_b": stats.uniform(80, 180),
            "price": stats.uniform(6, 8),
        },
        decisions=Grid(a=QUANTITIES, b=QUANTITIES),
        simulate_batch=simulate_batch,
        true_mean=true_mean,
        delta=25,
    )
