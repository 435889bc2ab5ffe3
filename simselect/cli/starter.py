"""A starter problem. Train it as it stands, then put your own simulator in its place:

simselect train problem.py -o models/shop.simselect
simselect select models/shop.simselect demand=210 region=north
simselect serve models/shop.simselect
"""

from typing import Any

import numpy as np
from scipy import stats

import simselect


def simulate(x: dict[str, Any], order: int, rng: np.random.Generator) -> float:
    """One replication: the profit of ordering `order`, given the covariates `x`. Draw all randomness from `rng`."""
    demand = rng.normal(x["demand"] * (1.2 if x["region"] == "north" else 0.9), 20)
    return 10 * min(demand, order) - 6 * order


problem = simselect.Problem(
    name="shop",
    covariates={  # what is known at the moment of decision, and how it varies
        "demand": stats.norm(195, 40),
        "region": simselect.Categorical({"north": 0.6, "south": 0.4}),
    },
    decisions={"small": 150, "medium": 225, "large": 300},  # label -> the value that `simulate` is given
    simulate=simulate,
    delta=50,  # the smallest gap worth caring about, in output units
    goal="max",  # or "min"
)
