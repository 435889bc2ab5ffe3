"""`evaluate`: judging a model against exact means."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from simselect_core.arrays import Flags, Floats, Indices
from simselect_core.errors import ProblemError, listed, shown, suggestion
from simselect_core.model.model import Model
from simselect_core.selection.under_limits import NONE_ALLOWED, Decided
from simselect_core.terms import LONE_OUTPUT
from simselect_training.inputs.arguments import whole_number
from simselect_training.inputs.user_code import describe_failure
from simselect_training.problem.problem import Problem, checked
from simselect_training.simulation.engine.returned import names_of_one
from simselect_training.simulation.engine.streams import generator
from simselect_training.workflows.matching import Match
from simselect_training.workflows.options import checked_seed

_ROUNDING = 1e-9  # of delta or a margin: a figure this near to a threshold equals it but for floating-point error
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
        The gaps' quantile at the certificate's coverage, or at 0.95 without one. This is what the certificate bounds.
    epgs : float
        The expected probability of good selection: the share of covariates whose gap is under `delta`.
    coverage : float or None
        The share of covariates whose gap is at most the certificate's bound. None if there is no bound.
    missed_limits : float
        The share of covariates at which the model says "feasible", and its choice misses a limit.
    wrongly_infeasible : float
        The share at which it says "not feasible", and an allowed decision meets every limit with its margin to spare.
    """

    mean_gap: float
    gap_quantile: float
    epgs: float
    coverage: float | None
    missed_limits: float = 0.0
    wrongly_infeasible: float = 0.0


class Truth:
    """Exact means at `n` draws of the problem's covariates, worked out once to judge any number of models.

    `means` is the objective's, signed so that larger is better: rows by decisions, with nan where one is not allowed.
    """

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
        allowed = problem.allowed_at(self.rows)
        means = true_means(problem, problem.true_mean, self.rows, allowed)
        self.means = problem.sign * means[problem.terms.objective]

        excess = np.full(allowed.shape, -np.inf)  # of the worst limit, in margins
        for constraint in problem.terms.constraints:
            excess = np.maximum(excess, constraint.excess(means[constraint.output]))
        safe = allowed & (excess <= _ROUNDING - 1)
        self._acceptable = allowed & (excess <= _ROUNDING)
        self._any_allowed = allowed.any(axis=1)
        self._any_safe = safe.any(axis=1)
        self._best_safe = np.where(safe, self.means, -np.inf).max(axis=1)

    def gaps(self, chosen: Indices) -> Floats:
        """The true gap of the decision chosen at each of `rows`: infinite if it misses a limit or is not allowed."""
        places = np.arange(len(chosen)), chosen
        gaps = np.maximum(0.0, self._best_safe - self.means[places])
        gaps[~self._acceptable[places] | (chosen == NONE_ALLOWED)] = np.inf
        gaps[~self._any_allowed] = 0.0
        return gaps

    def gaps_of(self, model: Model) -> Floats:
        """The model's true gap at each of `rows`: infinite for a missed limit, and for a wrong "not feasible"."""
        return self._gaps_of_answers(Match(model, self.problem).decide(self.rows))

    def _gaps_of_answers(self, decided: Decided) -> Floats:
        gaps_if_infeasible = np.where(self._any_safe, np.inf, 0.0)
        return np.where(decided.feasible, self.gaps(decided.chosen), gaps_if_infeasible)

    def judge(self, model: Model) -> Evaluation:
        """A summary of the model's true gaps at `rows`."""
        decided = Match(model, self.problem).decide(self.rows)
        gaps = self._gaps_of_answers(decided)
        failed = np.isinf(gaps)
        delta = self.problem.delta
        slack = _ROUNDING * delta
        bound = model.certificate.gap_bound
        level = model.certificate.coverage or _USUAL_COVERAGE
        return Evaluation(
            mean_gap=math.nan if failed.all() else float(gaps[~failed].mean()),
            gap_quantile=float(np.quantile(gaps, level, method="inverted_cdf")),
            epgs=float((gaps < delta - slack).mean()),
            coverage=None if bound is None else float((gaps <= bound + slack).mean()),
            missed_limits=float((failed & decided.feasible).mean()),
            wrongly_infeasible=float((failed & ~decided.feasible).mean()),
        )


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
        How many covariates to draw.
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
    Match(model, checked(problem))  # refuses a mismatch before the exact means, which may be slow, are worked out
    return Truth(problem, n, seed).judge(model)


def true_means(problem: Problem, true_mean: Callable[..., Any], rows: Floats, wanted: Flags) -> dict[str, Floats]:
    """The exact means of the objective and of each limited output, by name: rows by decisions, in the user's units.

    `true_mean` is called only where `wanted`, which is rows by decisions. Elsewhere the means are nan.
    """
    names = problem.terms.required_outputs
    table = np.full((*wanted.shape, len(names)), np.nan)
    for position, row in enumerate(rows):
        x = problem.schema.decode(row)
        for decision in np.flatnonzero(wanted[position]).tolist():
            try:
                table[position, decision] = _read(true_mean(dict(x), problem.values[decision]), names)
            except Exception as error:
                where = f" for decision {problem.labels[decision]!r} at {problem.schema.describe(row)}"
                raise ProblemError(f"true_mean {describe_failure(error, where)}") from error
    return {name: table[:, :, column] for column, name in enumerate(names)}


def _read(returned: Any, names: tuple[str, ...]) -> list[float]:
    named = None if isinstance(returned, float) else names_of_one(returned)
    if named is None:
        if len(names) > 1:
            raise ProblemError(
                f"It returned {shown(returned)}, with no names. Return the means of {listed(names)} by name."
            )
        return [_finite(returned, "")]
    for name in names:
        if name not in named:
            remedy = "Give the problem an objective." if name == LONE_OUTPUT else suggestion(name, named)
            raise ProblemError(f"It returned no mean named {name!r}. {remedy}")
    return [_finite(named[name], f" as {name!r}") for name in names]


def _finite(value: Any, label: str) -> float:
    mean = float(value)
    if not math.isfinite(mean):
        raise ProblemError(f"It returned {mean}{label}, which is not a usable true_mean.")
    return mean
