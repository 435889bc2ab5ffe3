"""Which covariates matter most to a policy, and what it chooses over them."""

import math
from dataclasses import dataclass, replace

import numpy as np

from simselect_core.arrays import Flags, Floats, Indices
from simselect_core.grids.axes import Positions
from simselect_core.model.model import Model
from simselect_core.parameters import field_name, fields
from simselect_core.selection.under_limits import NONE_ALLOWED

# All of these are rules of thumb.
_CELLS = 240  # along a continuous axis: half the width of the picture in pixels
_LEAST_CELLS = 60  # for a network over many decisions, which is slow to ask; fewer would look blocky
_SEARCHED_CELLS = 36  # for a large grid, whose maps are small, and where each cell takes a search
_NETWORK_NUMBERS = 300_000_000  # that it may work through for one map: about a second
_MOST_PARAMETERS = 6  # of a grid that get a map each; with more, the decisions are mapped whole
_TAIL_SHARE = 0.005  # left off each end of a continuous axis, so that outliers do not squeeze the rest
_MOST_VALUES_AS_LEVELS = 8  # a number with no more distinct values than this is drawn as a category
_MOST_LEVELS = 30  # as many as can be labelled on an axis; the commonest are kept
_INFLUENCE_CHOICES = 100_000  # decisions computed to rank the covariates, so that wide models take fewer rows
_LEAST_INFLUENCE_ROWS = 60  # fewer would rank by chance
_MOST_INFLUENCE_ROWS = 1000  # gives each share a standard error under 2%


@dataclass(frozen=True)
class Axis:
    """The covariate's value in each cell. With `levels`, the cells are separate values and not a scale."""

    values: Floats
    levels: list[str] | None

    def positions(self, values: Floats) -> Floats:
        """Where these values fall, in the units that the axis is drawn in; NaN for a level that is not shown."""
        if self.levels is None:
            return values
        matches = values[:, None] == self.values
        return np.where(matches.any(axis=1), matches.argmax(axis=1), np.nan)

    @property
    def ends(self) -> tuple[float, float]:
        """The axis's limits, in the units that it is drawn in."""
        if self.levels is None:
            return self.values[0], self.values[-1]
        return -0.5, len(self.levels) - 0.5


@dataclass(frozen=True)
class Plane:
    """A policy over one or two covariates. `chosen` is the second axis by the first; with one, a single row.

    It is NONE_ALLOWED where no decision is. `infeasible` marks the other cells where the answer is "not feasible".
    """

    covariates: list[int]
    axes: list[Axis]
    chosen: Indices
    infeasible: Flags


@dataclass(frozen=True)
class ParameterMap:
    """One parameter of the chosen decision. The plane's `chosen` has positions in `levels`, its values as text."""

    name: str
    levels: list[str]
    plane: Plane


def influence(model: Model) -> Floats:
    """For each covariate, the mean of `_changes` in the decision when it alone is drawn afresh."""
    reference = model.evidence.reference
    n_choices = _INFLUENCE_CHOICES if model.axes is None else _SEARCHED_CELLS**2
    size = int(np.clip(n_choices // len(model.schema), _LEAST_INFLUENCE_ROWS, _MOST_INFLUENCE_ROWS))
    rows = reference[:size].copy()
    other_draws = np.roll(reference, len(reference) // 2, axis=0)[: len(rows)]
    chosen = model.choose(rows)
    shares = []
    for j in range(len(model.schema)):
        rows[:, j] = other_draws[:, j]
        shares.append(_changes(model, chosen, model.choose(rows)).mean())
        rows[:, j] = reference[: len(rows), j]
    return np.array(shares)


def _changes(model: Model, before: Positions, after: Positions) -> Floats:
    """1 for another decision. On a large grid nearly all differ, so it is the share of each axis that is crossed."""
    axes = model.axes
    if axes is None:
        return 1.0 * (after != before)
    steps = np.abs(axes.levels(after) - axes.levels(before))
    return np.where(axes.are_ordered, steps / axes.lengths, steps > 0)


def plane(model: Model, covariates: list[int]) -> Plane:
    """The policy over these covariates, with the others at typical values. Categories go up the side, to be legible."""
    axes = [_axis(model, j, _cells(model)) for j in covariates]
    if len(axes) == 2 and axes[0].levels is not None and axes[1].levels is None:
        covariates = covariates[::-1]
        axes = axes[::-1]
    rows = np.tile(model.typical_row, (len(axes[0].values), 1))
    rows[:, covariates[0]] = axes[0].values
    lines = []
    if len(axes) == 1:
        lines.append(model.decide(rows))
    else:
        for value in axes[1].values:
            rows[:, covariates[1]] = value
            lines.append(model.decide(rows))
    chosen = np.array([line.chosen for line in lines])
    feasible = np.array([line.feasible for line in lines])
    return Plane(covariates, axes, chosen, ~feasible & (chosen != NONE_ALLOWED))


def by_parameter(model: Model, whole: Plane) -> list[ParameterMap]:
    """A map of each part in which the decisions differ, if they are records with the same fields, as a grid's are."""
    values = list(model.decisions.values())
    if not all(isinstance(value, dict) for value in values):
        return []
    columns = fields(values)
    if any(len(column) < len(values) for column in columns.values()):
        return []
    maps = []
    for address, column in columns.items():
        texts = [f"{part:.10g}" if isinstance(part, float) else str(part) for part in column]
        levels, level_of = np.unique(texts, return_inverse=True)
        if len(levels) > 1:
            chosen = np.where(whole.chosen == NONE_ALLOWED, NONE_ALLOWED, level_of[whole.chosen])
            maps.append(ParameterMap(field_name(address), levels.tolist(), replace(whole, chosen=chosen)))
    return maps if len(maps) <= _MOST_PARAMETERS else []


def _cells(model: Model) -> int:
    if model.axes is not None:
        return _SEARCHED_CELLS
    if not model.terms.is_restricted:
        return _CELLS
    affordable = math.isqrt(_NETWORK_NUMBERS // model.policy.rule.width)
    return int(np.clip(affordable, _LEAST_CELLS, _CELLS))


def _axis(model: Model, j: int, cells: int) -> Axis:
    covariate = model.schema.covariates[j]
    column = model.evidence.reference[:, j]
    values, counts = np.unique(column, return_counts=True)
    if covariate.categories or len(values) <= _MOST_VALUES_AS_LEVELS:
        commonest = np.argsort(-counts, kind="stable")[:_MOST_LEVELS]
        values = np.sort(values[commonest])
        if covariate.categories:
            return Axis(values, [f"{covariate.decode(value)}" for value in values.tolist()])
        return Axis(values, [f"{value:g}" for value in values.tolist()])
    low, high = np.quantile(column, [_TAIL_SHARE, 1 - _TAIL_SHARE])
    if low < high:
        return Axis(np.linspace(low, high, cells), None)
    return Axis(np.linspace(values[0], values[-1], cells), None)  # nearly all draws are one value
