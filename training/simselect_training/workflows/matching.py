"""Lining a saved model up with a problem whose covariates, categories or decisions may be in another order."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from simselect_core.arrays import Floats, Indices
from simselect_core.errors import ProblemError, listed, shown, suggestion
from simselect_core.model import Model
from simselect_core.region import Region
from simselect_core.schema import Schema
from simselect_training.problem.problem import Problem


class Match:
    """Refuses, with the differences spelled out, a model and a problem that do not speak of the same things."""

    def __init__(self, model: Model, problem: Problem) -> None:
        if not isinstance(model, Model):
            raise ProblemError(f"Expected a model from simselect.train or simselect.load, not {shown(model)}.")
        faults = _differences("covariate", model.schema.names, problem.schema.names)
        faults += _differences("decision", model.labels, problem.labels)
        if model.goal != problem.goal:
            faults.append(f'The model has goal="{model.goal}" and the problem goal="{problem.goal}".')
        if not faults:
            faults = _changed_meanings(model, problem)
        if faults:
            raise ProblemError(" ".join(["The model and the problem do not match.", *faults]))
        self._model = model
        self._columns = [problem.schema.names.index(name) for name in model.schema.names]
        self._codes = {
            j: np.array([covariate.encode(category) for category in problem.schema.covariates[column].categories])
            for j, (covariate, column) in enumerate(zip(model.schema.covariates, self._columns))
            if covariate.categories
        }
        # The model's covariates, with the supports that the problem gives them.
        self.schema = Schema(
            own if own.categories else problem.schema.covariates[column]
            for own, column in zip(model.schema.covariates, self._columns)
        )
        self.decisions = np.array([problem.labels.index(label) for label in model.labels])

    def model_rows(self, rows: Floats) -> Floats:
        """Rows encoded for the problem, encoded for the model."""
        rows = rows[:, self._columns]
        for j, codes in self._codes.items():
            rows[:, j] = codes[rows[:, j].astype(int)]
        return rows

    def region(self, region: Region) -> Region:
        """A region drawn in the problem's encoding, in the model's."""
        place = np.argsort(self._columns)
        features, allowed = region.features, region.allowed.copy()
        low, high, level = region.low[self._columns], region.high[self._columns], features.level.copy()
        allowed[:, 0] = place[allowed[:, 0].astype(int)]
        for j, codes in self._codes.items():
            own, listed_here = place[features.source] == j, allowed[:, 0] == j
            level[own], allowed[listed_here, 1] = codes[level[own]], codes[allowed[listed_here, 1].astype(int)]
            low[j], high[j] = allowed[listed_here, 1].min(), allowed[listed_here, 1].max()
        features = replace(features, source=place[features.source], level=level)
        return replace(
            region, low=low, high=high, whole=region.whole[self._columns], allowed=allowed, features=features
        )

    def choose(self, rows: Floats) -> Indices:
        """The model's choices, with both rows and decisions in the problem's encoding."""
        return self.decisions[self._model.choose(self.model_rows(rows))]


def _differences(noun: str, in_model: Sequence[Any], in_problem: Sequence[Any]) -> list[str]:
    only_model = [name for name in in_model if name not in in_problem]
    only_problem = [name for name in in_problem if name not in in_model]
    faults = [
        f"Only the {owner} has {noun} {listed(map(repr, names))}."
        for owner, names in (("model", only_model), ("problem", only_problem))
        if names
    ]
    if only_model and only_problem and (hint := suggestion(only_problem[0], only_model)).startswith("Did"):
        faults.append(hint)
    return faults


def _changed_meanings(model: Model, problem: Problem) -> list[str]:
    faults = [
        f"Decision {label!r} is {shown(model.decisions[label])} in the model and {shown(value)} in the problem."
        for label, value in problem.stored_decisions().items()
        if value != model.decisions[label]
    ]
    known = {covariate.name: covariate.categories for covariate in model.schema.covariates}
    for covariate in problem.schema.covariates:
        if bool(covariate.categories) != bool(known[covariate.name]):
            faults.append(f"Covariate {covariate.name!r} is categorical in one and a number in the other.")
        elif new := [category for category in covariate.categories if category not in known[covariate.name]]:
            faults.append(f"The model has no answer for category {listed(map(repr, new))} of {covariate.name!r}.")
    return faults
