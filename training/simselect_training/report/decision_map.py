"""Which covariates matter most to a policy, and what it chooses over them."""

from dataclasses import dataclass

import numpy as np

from simselect_core.arrays import Floats, Indices
from simselect_core.model import Model

_CELLS, _MOST_LEVELS = 240, 30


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
        return (self.values[0], self.values[-1]) if self.levels is None else (-0.5, len(self.levels) - 0.5)


@dataclass(frozen=True)
class Plane:
    """`chosen` is the second axis by the first; with one covariate, a single row."""

    covariates: list[int]
    axes: list[Axis]
    chosen: Indices


def influence(model: Model) -> Floats:
    """For each covariate, the share of decisions that change when it alone is drawn afresh."""
    reference = model.evidence.reference
    rows = reference[: int(np.clip(100_000 // len(model.schema), 60, 1000))].copy()
    chosen, others, shares = model.choose(rows), np.roll(reference, len(reference) // 2, axis=0)[: len(rows)], []
    for j in range(len(model.schema)):
        rows[:, j] = others[:, j]
        shares.append((model.choose(rows) != chosen).mean())
        rows[:, j] = reference[: len(rows), j]
    return np.array(shares)


def plane(model: Model, covariates: list[int]) -> Plane:
    """The policy over these covariates, with the others at typical values. Categories go up the side, to be legible."""
    axes = [_axis(model, j) for j in covariates]
    if len(axes) == 2 and axes[0].levels is not None and axes[1].levels is None:
        covariates, axes = covariates[::-1], axes[::-1]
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
    covariate, column = model.schema.covariates[j], model.evidence.reference[:, j]
    values, counts = np.unique(column, return_counts=True)
    if covariate.categories or len(values) <= 8:
        values = np.sort(values[np.argsort(-counts, kind="stable")[:_MOST_LEVELS]])
        return Axis(
            values,
            [f"{covariate.decode(value) if covariate.categories else format(value, 'g')}" for value in values.tolist()],
        )
    low, high = np.quantile(column, [0.005, 0.995])
    return Axis(np.linspace(*((low, high) if low < high else (values[0], values[-1])), _CELLS), None)
