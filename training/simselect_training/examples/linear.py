"""The linear benchmark of Shen et al. (2017, section 6): parallel planes, the first higher by exactly delta."""

import itertools
from dataclasses import dataclass

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.errors import ProblemError, suggestion
from simselect_training.examples.noise import independent_normals
from simselect_training.inputs.arguments import whole_number
from simselect_training.problem.problem import Problem

_NOISES = ("equal", "increasing", "decreasing", "heteroscedastic")
_MEANS = ("slippage", "random")
_SEED = 2017  # for the random means: arbitrary, and fixed so that the problem is always the same


@dataclass(frozen=True)
class Planes:
    """Means that are linear in the covariates, with independent normal noise."""

    coefficients: Floats  # decisions by (intercept, slopes)
    deviations: Floats | None  # None: ten times the mean

    def true_mean(self, x: dict[str, float], decision: int) -> float:
        intercept, *slopes = self.coefficients[decision - 1].tolist()
        return intercept + sum(slope * x[f"x{k}"] for k, slope in enumerate(slopes, 1))

    def simulate_batch(self, x: dict[str, float], decision: int, n: int, rng: np.random.Generator) -> Floats:
        mean = self.true_mean(x, decision)
        deviation = 10 * mean if self.deviations is None else self.deviations[decision - 1]
        return mean + deviation * independent_normals(rng, decision, n)


def paper_design(dimension: int) -> list[tuple[float, ...]]:
    """The paper's design points: every covariate at 0 and at 0.5."""
    return list(itertools.product((0.0, 0.5), repeat=dimension))


def build(decisions: int = 5, dimension: int = 3, noise: str = "equal", means: str = "slippage") -> Problem:
    """The defaults are the paper's benchmark case; changing one parameter at a time gives its other eight."""
    from scipy import stats

    decisions = whole_number("decisions", decisions, 2)
    dimension = whole_number("dimension", dimension, 1)
    for name, value, known in (("noise", noise, _NOISES), ("means", means, _MEANS)):
        if value not in known:
            raise ProblemError(f"linear has no {name}={value!r}. {suggestion(value, known)}")
    planes = Planes(_coefficients(means, decisions, dimension), _deviations(noise, decisions))
    return Problem(
        name="linear",
        covariates={f"x{k}": stats.uniform() for k in range(1, dimension + 1)},
        decisions=list(range(1, decisions + 1)),
        simulate_batch=planes.simulate_batch,
        true_mean=planes.true_mean,
        delta=1,
    )


def _coefficients(means: str, decisions: int, dimension: int) -> Floats:
    """The paper's intercepts and slopes for this kind of means."""
    shape = (decisions, dimension + 1)
    if means == "random":
        return np.random.default_rng(_SEED).uniform(0, 5, shape)
    coefficients = np.ones(shape)
    coefficients[1:, 0] = 0
    return coefficients


def _deviations(noise: str, decisions: int) -> Floats | None:
    """The paper's standard deviation for each decision; None where it depends on the covariates."""
    if noise == "equal":
        return np.full(decisions, 10.0)
    if noise == "heteroscedastic":
        return None
    increasing = np.linspace(5, 15, decisions)
    return increasing if noise == "increasing" else increasing[::-1]
