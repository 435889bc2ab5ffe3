"""The groups of observed rows that are looked at apart: by decision, and along each covariate."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from simselect_core.arrays import Flags, Floats
from simselect_core.covariates.schema import Covariate
from simselect_core.grids.axes import Positions
from simselect_core.model.model import Model
from simselect_core.text.figures import estimated

# All are rules of thumb. More groups would widen every interval.
_LEAST_ROWS = 8
_MOST_VALUES = 20  # of a decision or a category, the commonest first
_SLICES = 4  # of a number


class Group(NamedTuple):
    """`by` and `where` are as in a `Difference`."""

    by: str | None
    where: str
    members: Flags


def groups_of(model: Model, rows: Floats, positions: Positions) -> list[Group]:
    """All the rows, and then each part of them that is large enough to judge."""
    parts = [Group("decision", f"decision {model.labels[own]}", positions == own) for own in _commonest(positions)]
    for covariate, values in zip(model.schema.covariates, rows.T):
        parts += _along(covariate, values)
    large = [part for part in parts if _LEAST_ROWS <= part.members.sum() < len(rows)]
    return [Group(None, "all rows", np.ones(len(rows), bool)), *large]


def _along(covariate: Covariate, values: Floats) -> list[Group]:
    name = covariate.name
    if covariate.categories or len(np.unique(values)) <= _SLICES:
        return [Group(name, f"{name} = {covariate.decode(own)}", values == own) for own in sorted(_commonest(values))]
    slices = np.searchsorted(np.quantile(values, np.linspace(0, 1, _SLICES + 1)[1:-1]), values)
    groups = []
    for members in (slices == own for own in np.unique(slices)):
        groups.append(
            Group(
                name, f"{name} from {estimated(values[members].min())} to {estimated(values[members].max())}", members
            )
        )
    return groups


def _commonest(values: Any) -> list[Any]:
    return [value for value, _ in Counter(values.tolist()).most_common(_MOST_VALUES)]
