"""R&S-HC and R&S-GD (Li et al. 2018): simulate every decision at many draws from F, and regress."""

from collections.abc import Callable
from typing import Literal

import numpy as np
from pydantic import PositiveInt

from simselect_core.arrays import Floats
from simselect_core.policies import Policy
from simselect_training.metamodels import families
from simselect_training.methods.method import Method
from simselect_training.study import Fit, Study

_DEFAULT_ROWS, _LEAST_ROWS = 500, 10
_MOST_ROWS, _MOST_GP_ROWS = 10_000, 2000  # a larger budget buys more replications at each row
_MOST_NUMBERS = 4_000_000


class Lasso(Method):
    sparsity: PositiveInt | None = None

    def fit(self, study: Study) -> Fit:
        return _regress(self, study, _MOST_ROWS, lambda z, y: families.lasso(z, y, self.sparsity))


class Regression(Method):
    family: Literal["linear", "polynomial", "tree", "forest", "boosting", "gp"] = "forest"

    def fit(self, study: Study) -> Fit:
        seed = int(study.rng("estimators").integers(2**31))
        most = _MOST_GP_ROWS if self.family == "gp" else _MOST_ROWS
        if self.family == "polynomial":
            families.polynomial_degrees(len(study.population.features))
        return _regress(self, study, most, lambda z, y: families.FAMILIES[self.family](z, y, seed))


def _regress(method: Method, study: Study, most_rows: int, family: Callable[[Floats, Floats], families.Fitted]) -> Fit:
    p, features = study.simulator.n_decisions, study.population.features
    budget = method.affordable(study, _DEFAULT_ROWS * p, _LEAST_ROWS * p)
    most_rows = min(most_rows, max(1000, _MOST_NUMBERS // max(len(features), 10 * p)))
    replications = 1
    while budget // p // replications > most_rows:
        replications *= 2  # so that a doubled budget keeps the rows that it has
    rows = study.population.pooled_rows(budget // p // replications)
    points = study.simulator.points("design", rows)
    study.simulator.fill(points, replications, "Simulating")
    study.simulator.progress.begin("Fitting", 1)
    fitted = family(features(rows), np.array([point.first(replications).mean(axis=1) for point in points]))
    return Fit(Policy(features.stretched(fitted.stretch), fitted.rule), points, budget=budget)
