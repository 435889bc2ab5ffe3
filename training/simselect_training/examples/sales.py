"""The exact mean sales of a stock that faces normal demand."""

import math


def expected_sales(mean_demand: float, deviation: float, quantity: float) -> float:
    """The mean of the lesser of demand and `quantity`."""
    z = (quantity - mean_demand) / deviation
    normal_loss = math.exp(-z * z / 2) / math.sqrt(2 * math.pi) - z * math.erfc(z / math.sqrt(2)) / 2
    return mean_demand - deviation * normal_loss
