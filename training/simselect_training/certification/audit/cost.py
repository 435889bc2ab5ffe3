"""What an audit costs, forecast before it runs: from a few trial runs, or from a fit's estimates."""

from dataclasses import dataclass, replace

import numpy as np

from simselect_core.arrays import Floats
from simselect_training.certification.audit.plan import GAMMA, usual_miss, usual_stages
from simselect_training.certification.audit.points import Comparisons
from simselect_training.certification.audit.under_limits import rivals_at
from simselect_training.certification.bounds.rare_events import is_bounded
from simselect_training.certification.bounds.sequences import Ceiling
from simselect_training.certification.fresh_runs.ceilings import EarlierRuns, LeadCeilings
from simselect_training.certification.fresh_runs.mean_bounds import ForecastAdjustment
from simselect_training.certification.fresh_runs.pilot import wanted_size
from simselect_training.problem.problem import Problem

AUDIT_OVER_REFERENCE = 4  # roughly, where the pilot is a small part of it; see `benchmarks.audit cost`
_LEAST_COVARIATES = 59  # for a 95%/95% bound, even without noise
# An audit learns each margin and variance as it bets, and overshoots. It fares as one that knew them would with this
# many times the variance. Fitted to audits of the problems in `benchmarks.audit.good_policies`.
_COST_OF_LEARNING = 2.2


@dataclass(frozen=True)
class TrialRuns:
    """A few runs of the decisions, or of a sample of them, which also stand in for the audit's pilot.

    Attributes
    ----------
    weights : ndarray, points by decisions
        How many allowed decisions each one that was tried stands for.
    most_variance : float
        The most that a lead with few runs is guessed to have. An audit starts from a warier guess, and outgrows it.
    """

    comparisons: Comparisons
    weights: Floats
    most_variance: float


class _TrialCeilings(LeadCeilings):
    def __init__(self, problem: Problem, earlier: EarlierRuns, goal: float, most_variance: float) -> None:
        super().__init__(problem, earlier, goal)
        self._most_variance = max(most_variance, np.finfo(float).eps * goal**2)

    def against(self, chosen: int) -> Ceiling:
        ceiling = super().against(chosen)
        return replace(ceiling, variance=np.minimum(ceiling.variance, self._most_variance))


class TrialCost:
    """The cost of certifying `goal` for a good policy, by the audit's own bounds on the runs of a `trial`."""

    def __init__(self, problem: Problem, trial: TrialRuns, goal: float, alpha: float, error: float) -> None:
        self._weights = trial.weights
        earlier = EarlierRuns([], trial.comparisons.points, len(problem.labels))
        ceilings = _TrialCeilings(problem, earlier, goal, trial.most_variance)
        self._rivals = rivals_at(problem, trial.comparisons, ceilings, earlier, goal, GAMMA)
        self._rivals.update()
        self._n_points = usual_stages(problem, alpha, error)[0].size
        self._pilot = 0
        if not is_bounded(problem):
            self._pilot = wanted_size(problem, alpha, usual_miss(problem, alpha, error)).total

    def by_point(self, shrinkage: float) -> Floats:
        """The whole audit's cost, were all covariates like each of the trial's. See `ForecastAdjustment`."""
        costs = self._rivals.costs_if_good(self._weights, ForecastAdjustment(shrinkage, _COST_OF_LEARNING))
        return self._n_points * costs + self._pilot * self._weights.sum(axis=1)


def reference_cost(deficits: Floats, variance: float, goal: float) -> float:
    """The least that an audit could take, if rivals trail by these `deficits`, which are rows by decisions.

    Showing that a rival's lead is under the goal takes about 2 variance / (goal + deficit)² replications, and at least
    one. The chosen decision needs as many as its dearest rival.
    """
    needs = np.maximum(1, 2 * variance / (goal + deficits) ** 2) * np.isfinite(deficits)
    needs[np.arange(len(needs)), deficits.argmin(axis=1)] = 0
    at_each_row = needs.sum(axis=1) + np.maximum(1, needs.max(axis=1))
    return _LEAST_COVARIATES * float(at_each_row.mean())
