"""Whether a limit was kept in real life."""

import numpy as np
from scipy import stats

from simselect_core.arrays import Flags, Floats
from simselect_core.constraints import Constraint
from simselect_training.workflows.validate.groups import Group
from simselect_training.workflows.validate.validation import LimitCheck


def check_limit(
    constraint: Constraint, values: Floats, is_counted: Flags, groups: list[Group], error: float
) -> LimitCheck:
    """From the observed `values` at the rows that are counted. Half the `error` is for all, and half for the groups."""
    low, high = _interval(values[is_counted], error / 2)
    excess = constraint.excess(np.array([low, high]))
    missed_where = []
    for group in groups[1:]:
        own = values[group.members & is_counted]
        if len(own) > 1 and constraint.excess(np.array(_interval(own, error / len(groups)))).min() > 0:
            missed_where.append(group.where)
    figures = (str(constraint), int(is_counted.sum()), float(values[is_counted].mean()), low, high, missed_where)
    if missed_where or excess.min() > 0:
        return LimitCheck(*figures, "missed")
    return LimitCheck(*figures, "kept" if excess.max() <= 0 else "unclear")


def _interval(values: Floats, error: float) -> tuple[float, float]:
    """For their mean: Clopper and Pearson's if they are all 0 or 1, and otherwise Student's."""
    if np.isin(values, (0, 1)).all():
        low, high = stats.binomtest(int(values.sum()), len(values)).proportion_ci(1 - error)
        return float(low), float(high)
    half = stats.t.ppf(1 - error / 2, len(values) - 1) * stats.sem(values)
    return float(values.mean() - half), float(values.mean() + half)
