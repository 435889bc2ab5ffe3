"""Lining a saved model up with a problem whose covariates, categories or decisions may be in another order."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from simselect_core.arrays import Floats, Indices
from simselect_core.covariates.region import Region
from simselect_core.covariates.schema import Category, Covariate, Schema
from simselect_core.errors import CovariateError, ProblemError, listed, shown, suggestion
from simselect_core.model.model import Model
from simselect_core.selection.under_limits import NONE_ALLOWED, Decided
from simselect_core.terms import LONE_OUTPUT
from simselect_training.problem.problem import Problem


class Match:
    """The translation between a problem's encoding and a model's.

    Making one raises `ProblemError`, with the differences spelled out, if the two do not speak of the same things.
    `schema` is the model's covariates, with the supports that the problem gives them. `decisions` is the problem's
    index of each of the model's decisions.
    """

    def __init__(self, model: Model, problem: Problem) -> None:
        _refuse_mismatch(model, problem)
        self._model = model
        self._problem = problem
        # The problem's column for each of the model's.
        self._problem_columns = _positions(model.schema.names, problem.schema.names)
        # For each categorical column of the model, its code for each of the problem's categories.
        self._model_codes: dict[int, Floats] = {}
        covariates = []
        for column, in_model in enumerate(model.schema.covariates):
            in_problem = problem.schema.covariates[self._problem_columns[column]]
            if in_model.categories:
                self._model_codes[column] = np.array([in_model.encode(category) for category in in_problem.categories])
                covariates.append(in_model)
            else:
                covariates.append(in_problem)
        self.schema = Schema(covariates)
        stated_labels = list(problem.decisions_like(model.decisions))
        self.decisions = np.array(_positions(model.labels, stated_labels))

    def model_rows(self, rows: Floats) -> Floats:
        """Rows encoded for the problem, encoded for the model."""
        rows = rows[:, self._problem_columns]
        for column, codes in self._model_codes.items():
            rows[:, column] = codes[rows[:, column].astype(int)]
        return rows

    def region(self, region: Region) -> Region:
        """A region drawn in the problem's encoding, in the model's."""
        model_columns = np.argsort(self._problem_columns)  # the model's column for each of the problem's
        low = region.low[self._problem_columns]
        high = region.high[self._problem_columns]
        whole = region.whole[self._problem_columns]
        source = model_columns[region.features.source]
        level = region.features.level.copy()
        allowed = region.allowed.copy()  # each row is a column and a value that it may take
        allowed[:, 0] = model_columns[allowed[:, 0].astype(int)]

        for column, codes in self._model_codes.items():
            its_features = source == column
            level[its_features] = codes[level[its_features]]
            its_rows = allowed[:, 0] == column
            allowed_codes = codes[allowed[its_rows, 1].astype(int)]
            allowed[its_rows, 1] = allowed_codes
            low[column] = allowed_codes.min()
            high[column] = allowed_codes.max()

        features = replace(region.features, source=source, level=level)
        return replace(region, low=low, high=high, whole=whole, allowed=allowed, features=features)

    def choose(self, rows: Floats) -> Indices:
        """The model's choices, with both rows and decisions in the problem's encoding."""
        return self.decide(rows).chosen

    def decide(self, rows: Floats) -> Decided:
        """As `choose`, with whether each choice is expected to meet the model's constraints."""
        decided = self._model.decide(self.model_rows(rows))
        chosen = np.where(decided.chosen == NONE_ALLOWED, NONE_ALLOWED, self.decisions[decided.chosen])
        if self._model.terms.has_exact_rules:
            self._refuse_broken_rules(rows, chosen)
        return Decided(chosen, decided.feasible)

    def _refuse_broken_rules(self, rows: Floats, chosen: Indices) -> None:
        """A choice that only rounding allowed has no gap to be judged by, and nor has a refusal that it caused."""
        allowed = self._problem.allowed_at(rows)
        is_broken = np.where(chosen == NONE_ALLOWED, allowed.any(axis=1), ~allowed[np.arange(len(rows)), chosen])
        if is_broken.any():
            where = self._problem.schema.describe(rows[is_broken.argmax()])
            raise ProblemError(
                f"The model's `allowed` rules compare numbers exactly, and rounding makes its answer wrong at {where}. "
                "Train it again."
            )


def _positions(names: Sequence[str], among: Sequence[str]) -> list[int]:
    position_of = {name: position for position, name in enumerate(among)}
    return [position_of[name] for name in names]


def _refuse_mismatch(model: Model, problem: Problem) -> None:
    if not isinstance(model, Model):
        raise ProblemError(f"Expected a model from simselect.train or simselect.load, not {shown(model)}.")
    stated = problem.decisions_like(model.decisions)
    faults = _unshared_names("covariate", model.schema.names, problem.schema.names)
    faults += _unshared_names("decision", model.labels, list(stated))
    if model.terms.objective not in (LONE_OUTPUT, problem.terms.objective):
        faults.append(
            f"The model's objective is {model.terms.objective!r}, and the problem's {problem.terms.objective!r}."
        )
    if model.goal != problem.goal:
        faults.append(f'The model has goal="{model.goal}" and the problem goal="{problem.goal}".')
    if set(model.terms.allowed) != set(problem.terms.allowed):
        rules = [listed(map(repr, terms.allowed)) or "none" for terms in (model.terms, problem.terms)]
        faults.append(f"The model's `allowed` rules are {rules[0]}, and the problem's {rules[1]}. Train again.")
    if not faults:
        faults = _changed_decisions(model, stated) + _changed_covariates(model, problem)
    if faults:
        raise ProblemError(" ".join(["The model and the problem do not match.", *faults]))


def _unshared_names(noun: str, in_model: Sequence[Any], in_problem: Sequence[Any]) -> list[str]:
    shared = set(in_model) & set(in_problem)
    only_model = [name for name in in_model if name not in shared]
    only_problem = [name for name in in_problem if name not in shared]
    faults = []
    if only_model:
        faults.append(f"Only the model has {noun} {listed(map(repr, only_model))}.")
    if only_problem:
        faults.append(f"Only the problem has {noun} {listed(map(repr, only_problem))}.")
    if only_model and only_problem:
        hint = suggestion(only_problem[0], only_model)
        if hint.startswith("Did you mean"):  # otherwise it only lists the names again
            faults.append(hint)
    return faults


def _changed_decisions(model: Model, stated: dict[str, Any]) -> list[str]:
    return [
        f"Decision {label!r} is {shown(model.decisions[label])} in the model and {shown(value)} in the problem."
        for label, value in stated.items()
        if value != model.decisions[label]
    ]


def _changed_covariates(model: Model, problem: Problem) -> list[str]:
    in_model = {covariate.name: covariate for covariate in model.schema.covariates}
    faults = []
    for covariate in problem.schema.covariates:
        known = in_model[covariate.name]
        unknown = [category for category in covariate.categories if not _can_encode(known, category)]
        if bool(covariate.categories) != bool(known.categories):
            faults.append(f"Covariate {covariate.name!r} is categorical in one and a number in the other.")
        elif unknown:
            faults.append(f"The model has no answer for category {listed(map(repr, unknown))} of {covariate.name!r}.")
    return faults


def _can_encode(covariate: Covariate, category: Category) -> bool:
    """A stored model may have as text, such as "0.5", what a table now gives as a number."""
    try:
        covariate.encode(category)
    except CovariateError:
        return False
    return True
