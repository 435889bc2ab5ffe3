"""Judging a model against exact means."""

from dataclasses import dataclass

import numpy as np

from simselect_core.arrays import Floats, Indices
from simselect_core.errors import ProblemError
from simselect_core.model import Model
from simselect_training.inputs.arguments import whole_number
from simselect_training.problem.problem import Problem, checked
from simselect_training.simulation.streams import generator
from simselect_training.workflows.matching import Match

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Evaluation:
    mean_gap: float
    gap_quantile: float  # at the certificate's coverage, or 0.95 without one
    epgs: float  # the share of covariates with gap < delta
    coverage: float | None  # the share with gap <= the certificate's bound


class Truth:
    """Exact means at `n` draws from F, worked out once to judge any number of models."""

    def __init__(self, problem: Problem, n: int, seed: int) -> None:
        self.problem = checked(problem)
        if problem.true_mean is None:
            raise ProblemError(
                "evaluate needs a problem with true_mean. Without exact means, simselect.certify bounds a model's gap "
                "and simselect.compare estimates it."
            )
        self.rows = problem.distribution.draw(
            whole_number("n", n, 1), generator(whole_number("seed", seed, 0), "evaluate")
        )
        self.means = problem.sign * problem.tabulate("true_mean", self.rows)

    def gaps(self, chosen: Indices) -> Floats:
        return self.means.max(axis=1) - self.means[np.arange(len(chosen)), chosen]

    def judge(self, model: Model) -> Evaluation:
        gaps, bound = self.gaps(Match(model, self.problem).choose(self.rows)), model.certificate.gap_bound
        slack = _ROUNDING * self.problem.delta
        return Evaluation(
            mean_gap=float(gaps.mean()),
            gap_quantile=float(np.quantile(gaps, model.certificate.coverage or 0.95, method="inverted_cdf")),
            epgs=float((gaps < self.problem.delta - slack).mean()),
            coverage=None if bound is None else float((gaps <= bound + slack).mean()),
        )


def evaluate(model: Model, problem: Problem, n: int = 2000, seed: int = 0) -> Evaluation:
    """The model's true gaps at `n` fresh covariates, from the problem's `true_mean`. Nothing is simulated."""
    Match(model, checked(problem))
    return Truth(problem, n, seed).judge(model)
