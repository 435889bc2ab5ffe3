"""Five Griewank surfaces on [0, 10]^d, from the experiments of Ding et al. (2022). The paper has no delta."""

import math
from typing import Any

import numpy as np

from simselect_core.arrays import Floats
from simselect_training.examples.noise import independent_normals
from simselect_training.inputs.arguments import whole_number
from simselect_training.problem.problem import Problem

NOISE_VARIANCE = 0.01


def true_mean(x: dict[str, float], decision: int) -> float:
    """The paper's revised Griewank function. Each decision has its own wavelength."""
    values = [x[f"x{j}"] for j in range(1, len(x) + 1)]
    waves = math.prod(math.cos(value / math.sqrt(decision * j)) for j, value in enumerate(values, 1))
    bowl = sum(value**2 for value in values) / 4000
    return bowl - 1.5 ** (len(x) - 1) * waves


def simulate_batch(x: dict[str, float], decision: int, n: int, rng: np.random.Generator) -> Floats:
    return true_mean(x, decision) + NOISE_VARIANCE**0.5 * independent_normals(rng, decision, n)


def sampling_cost(x: dict[str, float], decision: int) -> float:
    """The paper's cost of a replication: it halves with each decision, and grows away from the centre."""
    squared_distance = sum((value - 5) ** 2 for value in x.values())
    return 2.0 ** (3 - decision) * (1 + squared_distance / (10 * len(x)))


def paper_prior(dimension: int) -> dict[str, Any]:
    """The `ikg` options for the paper's prior: zero mean, and covariance exp(-|x - x'|² / d)."""
    return {
        "length_scale": (dimension / 2) ** 0.5,
        "prior_variance": 1,
        "prior_mean": 0,
        "noise_variance": NOISE_VARIANCE,
    }


def build(dimension: int = 1, cost: bool = False) -> Problem:
    """The problem in `dimension` covariates. With `cost`, replications cost `sampling_cost` and not all the same."""
    from scipy import stats

    dimension = whole_number("dimension", dimension, 1)
    return Problem(
        name="griewank",
        covariates={f"x{j + 1}": stats.uniform(0, 10) for j in range(dimension)},
        decisions=[1, 2, 3, 4, 5],
        simulate_batch=simulate_batch,
        true_mean=true_mean,
        delta=0.1,
        cost=sampling_cost if cost else None,
    )
