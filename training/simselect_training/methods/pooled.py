"""R&S-HC and R&S-GD (Li et al. 2018): simulate every decision at many draws from F, and regress."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np
from pydantic import PositiveInt

from simselect_core.arrays import Floats
from simselect_core.policies import Policy
from simselect_training.metamodels import families
from simselect_training.methods.method import Method
from simselect_training.simulation.point import Point
from simselect_training.study import Fit, Study

_DEFAULT_ROWS = 500  # a rule of thumb, since the paper's sample sizes rest on unknown constants
_LEAST_ROWS = 10  # one for each of the lasso's folds
_MOST_ROWS = 10_000  # bounds the time to fit; a larger budget buys more replications at each row
_MOST_GP_ROWS = 2000  # lower, because a Gaussian process takes time cubic in its rows
_MOST_NUMBERS = 4_000_000  # held for all rows together, which bounds the memory for wide problems
_NUMBERS_PER_DECISION = 10  # a rough allowance for what a row holds for each decision
_ROWS_ALWAYS_ALLOWED = 1000  # however wide the problem: a rule of thumb

_Family = Callable[[Floats, Floats], families.Fitted]


class _Pooled(Method):
    """Spend the budget evenly over rows and decisions, and fit a family to the mean outputs."""

    @property
    def _most_rows(self) -> int:
        return _MOST_ROWS

    @abstractmethod
    def _family(self, study: Study) -> _Family:
        """What regresses mean outputs on features."""

    def fit(self, study: Study) -> Fit:
        simulator = study.simulator
        family = self._family(study)
        n_decisions = simulator.n_decisions
        budget = self.affordable(study, default=_DEFAULT_ROWS * n_decisions, least=_LEAST_ROWS * n_decisions)
        most_rows = min(self._most_rows, _rows_that_fit_in_memory(len(study.population.features), n_decisions))
        n_rows, replications = _share_out(budget // n_decisions, most_rows)

        points = simulator.points("design", study.population.pooled_rows(n_rows))
        simulator.fill(points, replications, "Simulating")
        means = np.array([point.first(replications).mean(axis=1) for point in points])
        return replace(_regress(study, family, points, means), budget=budget)

    def salvage(self, study: Study, points: Sequence[Point]) -> Fit:
        if len(points) < _LEAST_ROWS:
            return super().salvage(study, points)
        means = np.array([point.paired_means() for point in points])
        return _regress(study, self._family(study), points, means)


class Lasso(_Pooled):
    """R&S-HC: a sparse linear model for each decision, of at most `sparsity` features if that is given."""

    sparsity: PositiveInt | None = None

    def _family(self, study: Study) -> _Family:
        return partial(families.lasso, sparsity=self.sparsity)


class Regression(_Pooled):
    """R&S-GD: a regression from the named `family` for each decision."""

    family: Literal["linear", "polynomial", "tree", "forest", "boosting", "gp"] = "forest"

    @property
    def _most_rows(self) -> int:
        return _MOST_GP_ROWS if self.family == "gp" else _MOST_ROWS

    def _family(self, study: Study) -> _Family:
        seed = int(study.rng("estimators").integers(2**31))
        if self.family == "polynomial":  # too many features are refused before any simulation
            families.polynomial_degrees(len(study.population.features))
        return partial(families.FAMILIES[self.family], seed=seed)


def _regress(study: Study, family: _Family, points: Sequence[Point], means: Floats) -> Fit:
    study.simulator.progress.begin("Fitting", 1)
    rows = np.array([point.row for point in points])
    features = study.population.features.met_in(rows)
    fitted = family(features(rows), means)
    policy = Policy(features.stretched(fitted.stretch), fitted.rule)
    return Fit(policy, points, estimated=(study.problem.terms.objective,))


def _rows_that_fit_in_memory(n_features: int, n_decisions: int) -> int:
    numbers_per_row = max(n_features, _NUMBERS_PER_DECISION * n_decisions)
    return max(_ROWS_ALWAYS_ALLOWED, _MOST_NUMBERS // numbers_per_row)


def _share_out(budget_per_decision: int, most_rows: int) -> tuple[int, int]:
    """How many rows to take, and how many replications at each."""
    replications = 1
    while budget_per_decision // replications > most_rows:
        replications *= 2  # so that a doubled budget keeps the rows that it has
    return budget_per_decision // replications, replications
