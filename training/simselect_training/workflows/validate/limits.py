"""Whether a limit was kept in real life."""

import numpy as np
from scipy import stats

from simselect_core.arrays import Flags, Floats
from simselect_core.constraints import Constraint
from simselect_training.workflows.validate.differences import Sample, intervals
from simselect_training.workflows.validate.groups import Group
from simselect_training.workflows.validate.validation import LimitCheck

_LEAST_EVENTS = 10  # values besides the usual one; with fewer, nothing is known of how large they can be


def check_limit(
    constraint: Constraint,
    values: Floats,
    is_counted: Flags,
    groups: list[Group],
    error: float,
    rng: np.random.Generator,
) -> LimitCheck:
    """From the observed `values` at the rows that are counted. Half the `error` is for all, and half for the groups."""
    counted = values[is_counted]
    is_chance = bool(np.isin(values, (0, 1)).all()) and 0 < constraint.limit < 1
    low, high = _interval(counted, error / 2, is_chance)
    if not is_chance:  # Student's interval is too short on the side of a long tail, where the bootstrap's is not
        sample = Sample.resampled(counted)
        [[(_, lowest, highest)]] = intervals([sample], np.ones((len(counted), 1), bool), error / 2, rng)
        low, high = min(low, float(lowest)), max(high, float(highest))
    excess = constraint.excess(np.array([low, high]))
    missed_where = []
    for group in groups[1:]:
        own = values[group.members & is_counted]
        if len(own) > 1 and constraint.excess(np.array(_interval(own, error / len(groups), is_chance))).min() > 0:
            missed_where.append(group.where)
    figures = (str(constraint), len(counted), float(counted.mean()), low, high, missed_where)
    if missed_where or excess.min() > 0:
        return LimitCheck(*figures, "missed")
    has_shown_spread = is_chance or (counted != np.median(counted)).sum() >= _LEAST_EVENTS
    return LimitCheck(*figures, "kept" if excess.max() <= 0 and has_shown_spread else "unclear")


def _interval(values: Floats, error: float, is_chance: bool) -> tuple[float, float]:
    """For their mean: Clopper and Pearson's for a chance, and otherwise Student's."""
    if is_chance:
        low, high = stats.binomtest(int(values.sum()), len(values)).proportion_ci(1 - error)
        return float(low), float(high)
    half = stats.t.ppf(1 - error / 2, len(values) - 1) * stats.sem(values)
    return float(values.mean() - half), float(values.mean() + half)
