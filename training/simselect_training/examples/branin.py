"""The Branin function with one argument as the decision and one as the context (Cakmak, Wang, Gao and Zhou 2023).

The paper counts exactly right choices, and has no delta.
"""

import math

import numpy as np

from simselect_core.arrays import Floats
from simselect_training.examples.noise import independent_normals
from simselect_training.problem.problem import Problem

# The values of the authors' experiment.
CONTEXTS = (0.9701, 0.7078, 0.4594, 0.9207, 0.6450, 0.7911, 0.1786, 0.3511, 0.5813, 0.2882)
WEIGHTS = (0.03, 0.07, 0.2, 0.1, 0.15, 0.2, 0.02, 0.08, 0.1, 0.05)
N_DECISIONS = 10
SCALE = -0.36989
NOISE_DEVIATION = 3

DELTA = 1  # a third of the noise's deviation


def simulate_batch(x: dict[str, float], u: float, n: int, rng: np.random.Generator) -> Floats:
    """The mean plus normal noise, which decisions do not share."""
    position = round(u * (N_DECISIONS - 1))
    return true_mean(x, u) + NOISE_DEVIATION * independent_normals(rng, position, n)


def true_mean(x: dict[str, float], u: float) -> float:
    """The scaled Branin function, with both arguments mapped from [0, 1] to their usual ranges."""
    first = 15 * u - 5
    second = 15 * x["c"]
    valley = second - 5.1 * first**2 / (4 * math.pi**2) + 5 * first / math.pi - 6
    wave = 10 * (1 - 1 / (8 * math.pi)) * math.cos(first)
    return SCALE * (valley**2 + wave + 10)


def build() -> Problem:
    """The problem. It takes no parameters."""
    from scipy import stats

    last = N_DECISIONS - 1
    return Problem(
        name="branin",
        covariates={"c": stats.rv_discrete(values=(CONTEXTS, WEIGHTS))()},
        decisions={f"{k}/{last}": k / last for k in range(N_DECISIONS)},
        simulate_batch=simulate_batch,
        true_mean=true_mean,
        delta=DELTA,
    )
