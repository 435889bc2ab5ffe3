"""`evaluate`: judging a model against exact means."""

from dataclasses import dataclass

import numpy as np

from simselect_core.arrays import Floats, Indices
from simselect_core.errors import ProblemError
from simselect_core.model import Model
from simselect_training.inputs.arguments import whole_number
from simselect_training.problem.problem import Problem, checked
from simselect_training.simulation.streams import generator
from simselect_training.workflows.matching import Match
from simselect_training.workflows.options import checked_seed

_ROUNDING = 1e-9  # of delta: a gap this near to delta, or to the bound, equals it but for floating-point error
_USUAL_COVERAGE = 0.95  # that of the default alpha, for a model whose certificate states none


@dataclass(frozen=True)
class Evaluation:
    """What `evaluate` found. A gap is how far the chosen decision's mean falls short of the best, in output units.

    Attributes
    ----------
    mean_gap : float
        The mean of the gaps.
    gap_quantile : float
        Their quantile at the certificate's coverage, or at 0.95 without one. This is what the certificate bounds.
    epgs : float
        The expected probability of good selection: the share of covariates whose gap is under `delta`.
    coverage : float or None
        The share of covariates whose gap is at most the certificate's bound. None if there is no bound.
    """

    mean_gap: float
    gap_quantile: float
    epgs: float
    coverage: float | None


class Truth:
    """Exact means at `n` draws of the problem's covariates, worked out once to judge any number of models."""

    def __init__(self, problem: Problem, n: int, seed: int) -> None:
        self.problem = checked(problem)
        if problem.true_mean is None:
            raise ProblemError(
                "evaluate needs a problem with true_mean. Without exact means, simselect.certify bounds a model's gap "
                "and simselect.compare estimates it."
            )
        n = whole_number("n", n, least=1)
        rng = generator(checked_seed(seed), "evaluate")
        self.rows = problem.distribution.draw(n, rng)
        self.means = problem.sign * problem.tabulate("true_mean", self.rows)

    def gaps(self, chosen: Indices) -> Floats:
        """The true gap of the decision chosen at each of `rows`."""
        chosen_means = self.means[np.arange(len(chosen)), chosen]
        return self.means.max(axis=1) - chosen_means

    def judge(self, model: Model) -> Evaluation:
        """A summary of the model's true gaps at `rows`."""
        chosen = Match(model, self.problem).choose(self.rows)
        gaps = self.gaps(chosen)
        delta = self.problem.delta
        slack = _ROUNDING * delta
        bound = model.certificate.gap_bound
        level = model.certificate.coverage or _USUAL_COVERAGE
        return Evaluation(
            mean_gap=float(gaps.mean()),
            gap_quantile=float(np.quantile(gaps, level, method="inverted_cdf")),
            epgs=float((gaps < delta - slack).mean()),
            coverage=None if bound is None else float((gaps <= bound + slack).mean()),
        )


def evaluate(model: Model, problem: Problem, n: int = 2000, seed: int = 0) -> Evaluation:
    """Work out a model's true gaps at fresh covariates, from the problem's `true_mean`. Nothing is simulated.

    Parameters
    ----------
    model : Model
        From `train` or `load`.
    problem : Problem
        One with a `true_mean`, and with the model's covariates, decisions and goal.
    n : int, default 2000
        How many covariates to draw.
    seed : int, default 0
        The same seed gives the same covariates.

    Returns
    -------
    Evaluation
        The mean and a quantile of the gaps, and the shares of them that are within `delta` and within the bound.

    Raises
    ------
    ProblemError
        If the problem has no `true_mean`, or does not match the model.

    Examples
    --------
    >>> problem = simselect.examples.load("inventory")
    >>> evaluation = simselect.evaluate(simselect.train(problem), problem)
    >>> evaluation.mean_gap < problem.delta
    True
    """
    Match(model, checked(problem))  # refuses a mismatch before the exact means, which may be slow, are worked out
    return Truth(problem, n, seed).judge(model)
