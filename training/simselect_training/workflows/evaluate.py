"""`evaluate`: judging a model against exact means."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from simselect_core.arrays import Floats, Indices
from simselect_core.errors import ProblemError
from simselect_core.grids.axes import Positions
from simselect_core.model.model import Model
from simselect_core.selection.under_limits import Decided
from simselect_training.inputs.arguments import whole_number
from simselect_training.problem.nearby import Neighbourhood
from simselect_training.problem.problem import Problem, checked
from simselect_training.simulation.engine.streams import generator
from simselect_training.workflows.matching import Match
from simselect_training.workflows.options import checked_seed
from simselect_training.workflows.true_means import ROUNDING, TrueMeans, best_by_search

_USUAL_COVERAGE = 0.95  # that of the default alpha, for a model whose certificate states none


@dataclass(frozen=True)
class Evaluation:
    """What `evaluate` found. A gap is how far the chosen decision's mean falls short of the best, in output units.

    With constraints or `allowed`, the best is taken among the allowed decisions that meet every limit with its margin
    to spare, and a choice that does better has a gap of 0. A missed limit and a wrong "not feasible" are infinite
    gaps. A right "not feasible" has a gap of 0, and so have covariates at which nothing is allowed.

    Attributes
    ----------
    mean_gap : float
        The mean of the finite gaps; nan if there are none.
    gap_quantile : float
        The gaps' quantile at the certificate's coverage, or at 0.95 without one. This is what `gap_bound` bounds.
    epgs : float
        The expected probability of good selection: the share of covariates whose gap is under `delta`.
    coverage : float or None
        The share of covariates whose gap is at most the certificate's `gap_bound`. None if there is none.
    missed_limits : float
        The share of covariates at which the model says "feasible", and its choice misses a limit.
    wrongly_infeasible : float
        The share at which it says "not feasible", and an allowed decision meets every limit with its margin to spare.
    is_exact : bool
        False on a large grid. The best is then what a search of the exact means finds, from the choice by the moves of
        a nearby certificate and finer ones, so a true gap may be larger.
    nearby_quantile : float or None
        As `gap_quantile`, of the gap to nearby settings. This is what a nearby certificate bounds; None without one.
    nearby_coverage : float or None
        The share of covariates at which that gap is at most `nearby_bound`. None if there is no such bound.
    """

    mean_gap: float
    gap_quantile: float
    epgs: float
    coverage: float | None
    missed_limits: float = 0.0
    wrongly_infeasible: float = 0.0
    is_exact: bool = True
    nearby_quantile: float | None = None
    nearby_coverage: float | None = None


class Truth:
    """The truth at `n` draws of the problem's covariates, worked out once to judge any number of models."""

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

    @cached_property
    def _of_all(self) -> TrueMeans:
        n_decisions = len(self.problem.labels)
        positions = np.broadcast_to(np.arange(n_decisions), (len(self.rows), n_decisions))
        return TrueMeans.at(self.problem, self.rows, positions)

    @property
    def means(self) -> Floats:
        """The objective's, signed so that larger is better: rows by listed decisions, nan where one is not allowed."""
        return self._of_all.scores

    def gaps(self, chosen: Indices) -> Floats:
        """The true gap of the listed decision chosen at each of `rows`: infinite if it misses a limit or a rule."""
        return self._of_all.gaps(chosen)

    def gaps_of(self, model: Model) -> Floats:
        """The model's true gap at each of `rows`: infinite for a missed limit, and for a wrong "not feasible"."""
        return self._gaps_of_answers(Match(model, self.problem).decide(self.rows))

    def nearby_gaps_of(self, model: Model) -> Floats:
        """The same, to the settings that a nearby certificate speaks of."""
        match = Match(model, self.problem)
        decided = match.decide(self.rows)
        return self._gaps_among(Neighbourhood(self.problem).slates(self.rows, decided.chosen, match.estimates), decided)

    def judge(self, model: Model) -> Evaluation:
        """A summary of the model's true gaps at `rows`."""
        decided = Match(model, self.problem).decide(self.rows)
        gaps = self._gaps_of_answers(decided)
        failed = np.isinf(gaps)
        certificate = model.certificate
        level = certificate.coverage or _USUAL_COVERAGE
        evaluation = Evaluation(
            mean_gap=math.nan if failed.all() else float(gaps[~failed].mean()),
            gap_quantile=_quantile(gaps, level),
            epgs=float((gaps < (1 - ROUNDING) * self.problem.delta).mean()),
            coverage=self._share_within(gaps, certificate.gap_bound),
            missed_limits=float((failed & decided.feasible).mean()),
            wrongly_infeasible=float((failed & ~decided.feasible).mean()),
            is_exact=self.problem.axes is None,
        )
        if certificate.kind != "nearby":
            return evaluation
        nearby_gaps = self.nearby_gaps_of(model)
        coverage = self._share_within(nearby_gaps, certificate.nearby_bound)
        return replace(evaluation, nearby_quantile=_quantile(nearby_gaps, level), nearby_coverage=coverage)

    def _gaps_of_answers(self, decided: Decided) -> Floats:
        if self.problem.axes is None:
            return self._of_all.gaps_of_answers(decided)
        best = best_by_search(self.problem, self.rows, decided.chosen)
        return self._gaps_among(np.column_stack([decided.chosen, best]), decided)

    def _gaps_among(self, slates: Positions, decided: Decided) -> Floats:
        """Each slate has the choice first."""
        first = Decided(np.zeros(len(slates), np.int64), decided.feasible)
        return TrueMeans.at(self.problem, self.rows, slates).gaps_of_answers(first)

    def _share_within(self, gaps: Floats, bound: float | None) -> float | None:
        return None if bound is None else float((gaps <= bound + ROUNDING * self.problem.delta).mean())


def _quantile(gaps: Floats, level: float) -> float:
    return float(np.quantile(gaps, level, method="inverted_cdf"))


def evaluate(model: Model, problem: Problem, n: int = 2000, seed: int = 0) -> Evaluation:
    """Work out a model's true gaps at fresh covariates, from the problem's `true_mean`. Nothing is simulated.

    Parameters
    ----------
    model : Model
        From `train` or `load`.
    problem : Problem
        One with a `true_mean`, and with the model's covariates, decisions, objective, goal and `allowed` rules.
        Its constraints are the ones judged by, and may differ from the model's.
    n : int, default 2000
        How many covariates to draw. On a large grid, each takes some hundreds of calls of `true_mean`.
    seed : int, default 0
        The same seed gives the same covariates.

    Returns
    -------
    Evaluation
        The mean and a quantile of the gaps, and the shares of them that are within `delta` and within the bound.
        With constraints, also the shares of missed limits and of wrong "not feasible" answers.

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
    return Truth(Match(model, checked(problem)).problem, n, seed).judge(model)
