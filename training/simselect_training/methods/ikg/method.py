"""Gaussian-process metamodels, sampled by the integrated knowledge gradient (Ding et al. 2022)."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

from simselect_core.arrays import Floats
from simselect_core.covariates.features import NUMERIC
from simselect_core.errors import OptionError
from simselect_training.methods.ikg.belief import Given, Noise
from simselect_training.methods.ikg.experiment import Experiment
from simselect_training.methods.ikg.search import Cost
from simselect_training.methods.method import Method
from simselect_training.study import Fit, Study

_DEFAULT_REPLICATIONS = 300  # a rule of thumb: the method is for simulators that afford only hundreds
_DEFAULT_PER_DECISION = 30  # raises the default when there are many decisions: a rule of thumb
_LEAST_PER_DECISION = 6  # the smallest initial design takes four, which leaves two for the search
_ROWS_FOR_TYPICAL_COST = 32  # few, since the figure only sizes the steps and the default budget
_MOST_REPORTED_SCALES = 20  # keeps the provenance short when there are many features


class Ikg(Method):
    """A Gaussian process for each decision, sampled wherever a replication is worth most for its cost.

    A hyperparameter that is left as None is estimated. `budget` is in cost units when the problem has a `cost`.

    Attributes
    ----------
    kernel : {"se", "matern32", "matern52"}
        The shape of the prior's correlation.
    length_scale : float or list of float, optional
        One, or one for each covariate, in the covariates' own units.
    prior_variance, prior_mean : float, optional
        The same for all decisions.
    noise_variance : float, list of float or callable, optional
        One, one for each decision, or a function of `(x, decision)`.
    """

    kernel: Literal["se", "matern32", "matern52"] = "se"
    length_scale: PositiveFloat | list[PositiveFloat] | None = None
    prior_variance: PositiveFloat | None = None
    prior_mean: float | None = None
    noise_variance: NonNegativeFloat | list[NonNegativeFloat] | Callable[..., Any] | None = None

    def replication_cap(self, study: Study) -> float | None:
        return None if study.problem.cost else self.budget

    def fit(self, study: Study) -> Fit:
        given = self._given(study)
        cost = _cost(study)
        typical_cost = _typical_cost(study, cost)
        budget = self.budget or typical_cost * self._default_replications(study)
        experiment = Experiment(study, given, cost, typical_cost, budget)
        deadline = study.simulator.deadline
        with deadline.timeout(deadline.seconds_left if self.budget else deadline.seconds_to_fit):
            belief = experiment.run()
        findings = {
            "cost": experiment.spent,
            "length_scales": belief.features.scale[:_MOST_REPORTED_SCALES].tolist(),
            "prior_variance": belief.processes[0].prior.variance,
        }
        estimated = (study.problem.terms.objective,)
        return Fit(belief.policy(), experiment.points, findings=findings, budget=budget, estimated=estimated)

    def _default_replications(self, study: Study) -> int:
        """A time limit only cuts the run short: the budget names its streams, so a longer run must have the same."""
        n_decisions = study.simulator.n_decisions
        default = max(_DEFAULT_REPLICATIONS, _DEFAULT_PER_DECISION * n_decisions)
        return self._budget_within(
            study.simulator.remaining_under_cap, default, least=_LEAST_PER_DECISION * n_decisions
        )

    def _given(self, study: Study) -> Given:
        """The options in the terms that the processes use: standardised features, and larger is better."""
        mean = None if self.prior_mean is None else study.problem.sign * self.prior_mean
        return Given(self.kernel, self._scales(study), self.prior_variance, mean, self._noise(study))

    def _scales(self, study: Study) -> Floats | None:
        if self.length_scale is None:
            return None
        features = study.population.common_features
        lengths = _one_each("length_scale", self.length_scale, len(study.problem.schema), "covariate")
        units = np.where(features.level == NUMERIC, features.scale, 1)
        return lengths[features.source] / units

    def _noise(self, study: Study) -> Noise | None:
        given = self.noise_variance
        if given is None:
            return None
        if callable(given):
            return lambda decision, rows: study.problem.tabulate("noise_variance", rows, [decision], given)[:, 0]
        variances = _one_each("noise_variance", given, study.simulator.n_decisions, "decision")
        return lambda decision, rows: np.full(len(rows), variances[decision])


def _cost(study: Study) -> Cost:
    if study.problem.cost is None:
        return lambda decision, rows: np.ones(len(rows))
    return lambda decision, rows: study.problem.tabulate("cost", rows, [decision])[:, 0]


def _typical_cost(study: Study, cost: Cost) -> float:
    rows = study.population.reference[:_ROWS_FOR_TYPICAL_COST]
    return float(np.mean([cost(decision, rows) for decision in range(study.simulator.n_decisions)]))


def _one_each(option: str, value: float | list[float], count: int, noun: str) -> Floats:
    """`count` numbers, from an option that is one number or a list of one for each `noun`."""
    if isinstance(value, list) and len(value) != count:
        raise OptionError(f"{option} takes one number, or one for each {noun} ({count}), not {len(value)}.")
    return np.broadcast_to(np.array(value, dtype=float), count)
