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


@dataclass(frozen=True)
class Planes:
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
    return list(itertools.product((0.0, 0.5), repeat=dimension))


def build(decisions: int = 5, dimension: int = 3, noise: str = "equal", means: str = "slippage") -> Problem:
    """The defaults are the paper's benchmark case; changing one parameter at a time gives its other eight."""
    from scipy import stats

    p, d = whole_number("decisions", decisions, 2), whole_number("dimension", dimension, 1)
    for name, value, known in (("noise", noise, _NOISES), ("means", means, _MEANS)):
        if value not in known:
            raise ProblemError(f"linear has no {name}={value!r}. {suggestion(value, known)}")
    coefficients = np.ones((p, d + 1))
    coefficients[1:, 0] = 0
    if means == "random":
        coefficients = np.random.default_rng(2017).uniform(0, 5, (p, d + 1))
    rising = np.linspace(5, 15, p)
    planes = Planes(
        coefficients, {"equal": np.full(p, 10.0), "increasing": rising, "decreasing": rising[::-1]}.get(noise)
    )
    return Problem(
        name="linear",
        covariates={f"x{k}": stats.uniform() for k in range(1, d + 1)},
        decisions=list(range(1, p + 1)),
        simulate_batch=planes.simulate_batch,
        true_mean=planes.true_mean,
        delta=1,
    )
