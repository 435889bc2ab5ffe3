"""Lining a saved model up with a problem whose covariates, categories or decisions may be in another order."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from simselect_core.arrays import Flags, Floats, Indices
from simselect_core.covariates.region import Region
from simselect_core.covariates.schema import Category, Covariate, Schema
from simselect_core.errors import CovariateError, ProblemError, listed, shown, suggestion
from simselect_core.grids.axes import Axes, Positions
from simselect_core.model.model import Model
from simselect_core.selection.first_match import FirstMatch
from simselect_core.selection.grid_search import Estimates, GridSearch
from simselect_core.selection.under_limits import NONE_ALLOWED, Decided
from simselect_core.terms import LONE_OUTPUT
from simselect_training.problem.grid import MOST_LISTED
from simselect_training.problem.nearby import Estimator
from simselect_training.problem.problem import Problem
from simselect_training.sampling.digests import number_digests


class Match:
    """The translation between a problem's encoding and a model's.

    Making one raises `ProblemError`, with the differences spelled out, if the two do not speak of the same things.

    Attributes
    ----------
    problem
        The problem that was given; but listed, if it has a large grid that the model lists.
    schema
        The model's covariates, with the supports that the problem gives them.
    """

    def __init__(self, model: Model, problem: Problem) -> None:
        if not isinstance(model, Model):
            raise ProblemError(f"Expected a model from simselect.train or simselect.load, not {shown(model)}.")
        if model.axes is None and problem.axes is not None and problem.axes.size <= MOST_LISTED:
            problem = problem.listed("The model")
        _refuse_mismatch(model, problem)
        self._model = model
        self.problem = problem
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
        if model.axes is not None and problem.axes is not None:
            self._to_problem = _GridOrder(model.axes, problem.axes)
            self._to_model = _GridOrder(problem.axes, model.axes)
        else:
            stated_labels = list(problem.decisions_like(model.decisions))
            self._listed_positions = np.array(_positions(model.labels, stated_labels))

    def positions(self, in_model: Positions) -> Positions:
        """The problem's positions of some of the model's decisions. NONE_ALLOWED stays."""
        if self._model.axes is None:
            return np.where(in_model == NONE_ALLOWED, NONE_ALLOWED, self._listed_positions[in_model])
        return np.where(in_model == NONE_ALLOWED, NONE_ALLOWED, self._to_problem.positions(in_model))

    @property
    def estimates(self) -> Estimator | None:
        """The model's estimates on a large grid, for rows and levels in the problem's encoding."""
        search = self._model.chooser.search
        if isinstance(search, FirstMatch) and self.problem.axes is not None:
            return self._arbitrary_estimates
        if not isinstance(search, GridSearch):
            return None
        return lambda rows, levels: search.estimates(self.model_rows(rows), self._to_model.levels(levels))

    def _arbitrary_estimates(self, rows: Floats, levels: Indices) -> Estimates:
        """Rules have none, so each row gets an order of the settings that is as if random, and always the same."""
        breach = self.problem.grid_rules.breach(rows, levels)
        order = np.array(
            [np.random.default_rng(digest).random(levels.shape[1]) for digest in number_digests(rows).view(np.uint64)]
        )
        return Estimates(breach, order.reshape(breach.shape), np.zeros(breach.shape), np.zeros((*breach.shape, 1)))

    def fails_at(self, rows: Floats) -> Flags:
        """Where a list of rules has no answer although some decision is allowed. Other policies always have one."""
        search = self._model.chooser.search
        return search.fails_at(self.model_rows(rows)) if isinstance(search, FirstMatch) else np.zeros(len(rows), bool)

    def problem_rows(self, rows: Floats) -> Floats:
        """Undo `model_rows`. A category that only the model has raises CovariateError."""
        return self.problem.schema.encode_many([self._model.schema.decode(row) for row in rows])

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
        chosen = self.positions(decided.chosen)
        if self._model.terms.has_exact_rules:
            self._refuse_broken_rules(rows, chosen)
        return Decided(chosen, decided.feasible)

    def _refuse_broken_rules(self, rows: Floats, chosen: Indices) -> None:
        """A choice that only rounding allowed has no gap to be judged by, and nor has a refusal that it caused."""
        allowed = self.problem.allowed_at(rows)
        is_broken = np.where(chosen == NONE_ALLOWED, allowed.any(axis=1), ~allowed[np.arange(len(rows)), chosen])
        if is_broken.any():
            where = self.problem.schema.describe(rows[is_broken.argmax()])
            raise ProblemError(
                f"The model's `allowed` rules compare numbers exactly, and rounding makes its answer wrong at {where}. "
                "Train it again."
            )


class _GridOrder:
    """From the settings of one grid to those of another, which has the same axes and values in any order."""

    def __init__(self, source: Axes, target: Axes) -> None:
        self._source = source
        self._target = target
        self._source_axes = _positions([axis.name for axis in target], [axis.name for axis in source])
        self._target_levels = [
            np.array(_positions(source[position].labels, axis.labels))
            for position, axis in zip(self._source_axes, target)
        ]

    def levels(self, levels: Indices) -> Indices:
        by_axis = [table[levels[..., axis]] for axis, table in zip(self._source_axes, self._target_levels)]
        return np.stack(by_axis, axis=-1)

    def positions(self, positions: Positions) -> Positions:
        return self._target.positions(self.levels(self._source.levels(positions)))


def _positions(names: Sequence[str], among: Sequence[str]) -> list[int]:
    position_of = {name: position for position, name in enumerate(among)}
    return [position_of[name] for name in names]


def _refuse_mismatch(model: Model, problem: Problem) -> None:
    faults = _unshared_names("covariate", model.schema.names, problem.schema.names)
    faults += _unshared_decisions(model, problem)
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
        faults = _changed_decisions(model, problem) + _changed_covariates(model, problem)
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


def _unshared_decisions(model: Model, problem: Problem) -> list[str]:
    if model.axes is None and problem.axes is None:
        return _unshared_names("decision", model.labels, list(problem.decisions_like(model.decisions)))
    if model.axes is None or problem.axes is None:
        return [f"The model has {_size_in_words(model)}, and the problem {_size_in_words(problem)}."]
    in_model, in_problem = ({axis.name: axis.labels for axis in axes} for axes in (model.axes, problem.axes))
    faults = _unshared_names("parameter", list(in_model), list(in_problem))
    return faults or [
        fault for name in in_model for fault in _unshared_names("value", in_model[name], in_problem[name])
    ]


def _size_in_words(owner: Model | Problem) -> str:
    if owner.axes is None:
        return f"{len(owner.labels):,} decisions"
    return f"a large Grid of {owner.axes.size:,} settings"


def _changed_decisions(model: Model, problem: Problem) -> list[str]:
    in_model = _values_by_label(model.axes) if model.axes else model.decisions
    stated = _values_by_label(problem.axes) if problem.axes else problem.decisions_like(model.decisions)
    return [
        f"Decision {label!r} is {shown(in_model[label])} in the model and {shown(value)} in the problem."
        for label, value in stated.items()
        if value != in_model[label]
    ]


def _values_by_label(axes: Axes) -> dict[str, Any]:
    return {label: value for axis in axes for label, value in zip(axis.labels, axis.values)}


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
