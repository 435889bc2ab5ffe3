"""Which covariates matter most to a policy, and what it chooses over them."""

from dataclasses import dataclass

import numpy as np

from simselect_core.arrays import Floats, Indices
from simselect_core.model import Model

# All of these are rules of thumb.
_CELLS = 240  # along a continuous axis: half the width of the picture in pixels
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
    """A policy over one or two covariates. `chosen` is the second axis by the first; with one, a single row."""

    covariates: list[int]
    axes: list[Axis]
    chosen: Indices


def influence(model: Model) -> Floats:
    """For each covariate, the share of decisions that change when it alone is drawn afresh."""
    reference = model.evidence.reference
    size = int(np.clip(_INFLUENCE_CHOICES // len(model.schema), _LEAST_INFLUENCE_ROWS, _MOST_INFLUENCE_ROWS))
    rows = reference[:size].copy()
    other_draws = np.roll(reference, len(reference) // 2, axis=0)[: len(rows)]
    chosen = model.choose(rows)
    shares = []
    for j in range(len(model.schema)):
        rows[:, j] = other_draws[:, j]
        shares.append((model.choose(rows) != chosen).mean())
        rows[:, j] = reference[: len(rows), j]
    return np.array(shares)


def plane(model: Model, covariates: list[int]) -> Plane:
    """The policy over these covariates, with the others at typical values. Categories go up the side, to be legible."""
    axes = [_axis(model, j) for j in covariates]
    if len(axes) == 2 and axes[0].levels is not None and axes[1].levels is None:
        covariates = covariates[::-1]
        axes = axes[::-1]
    rows = np.tile(model.typical_row, (len(axes[0].values), 1))
    rows[:, covariates[0]] = axes[0].values
    if len(axes) == 1:
        return Plane(covariates, axes, model.choose(rows)[None])
    chosen = []
    for value in axes[1].values:
        rows[:, covariates[1]] = value
        chosen.append(model.choose(rows))
    return Plane(covariates, axes, np.array(chosen))


def _axis(model: Model, j: int) -> Axis:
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
        return Axis(np.linspace(low, high, _CELLS), None)
    return Axis(np.linspace(values[0], values[-1], _CELLS), None)  # nearly all draws are one value
