"""Making sure of outputs that have not varied. They may be noise-free, or their events may be rare."""

from collections.abc import Callable

import numpy as np

from simselect_training.certification.audit_points import AuditPoints, look_at_least
from simselect_training.certification.rare_events import is_bounded
from simselect_training.procedures.first_stage import POOLED_FOR_CONSTANT_OUTPUTS, constant_warning
from simselect_training.study import Study

_POINTS_SEEN_TWICE = 4  # enough to show that outputs vary, if they usually do
_SHARE_OF_CAP = 0.5  # that one step may take


def repeat_leads(study: Study, points: AuditPoints) -> bool:
    """Run each different lead of the first look a second time, and say whether that could be afforded.

    A rare jump in an objective that is otherwise noise-free shows in one replication only as a lead like any other.
    """
    pairs = points.pairs
    firsts = pairs.first_differences()
    positions, rivals = np.nonzero(firsts > 0)
    leads = np.column_stack([pairs.chosen[positions], rivals, firsts[positions, rivals]])
    distinct = np.unique(leads, axis=0, return_index=True)[1]
    wanted = np.zeros_like(points.counts)
    wanted[positions[distinct], rivals[distinct]] = 2
    every = np.arange(len(points))
    wanted = points.with_chosen(every, wanted, pairs.is_rival)
    if points.costs(every, wanted).sum() > _SHARE_OF_CAP * study.simulator.remaining:
        return False
    return points.extend(every, wanted)


def wait_for_variation(study: Study, points: AuditPoints, has_varied: Callable[[], bool]) -> list[str]:
    """Add replications until an output `has_varied`, and return a warning if none does."""
    drew = any(point.drew for point in points.pairs.points)
    has_nothing_to_show = not study.problem.terms.constraints and not points.pairs.is_rival.any()
    if has_nothing_to_show or (drew and is_bounded(study.problem)):
        return []
    looks_longer = drew and study.problem.rarest_event is None
    positions = np.arange(min(_POINTS_SEEN_TWICE, len(points)))
    size = max(2, points.first_look)
    pooled = 0
    while not has_varied() and pooled < POOLED_FOR_CONSTANT_OUTPUTS:
        if points.costs(positions, size).sum() > _SHARE_OF_CAP * study.simulator.remaining:
            break
        if not points.extend(positions, size):
            break
        pooled = size * len(positions)
        if not looks_longer:
            break
        if len(positions) == len(points):
            size = int(look_at_least(np.array(2 * size)))
        positions = np.arange(len(points))
    is_worth_saying = pooled > 0 and (looks_longer or not drew)
    return [constant_warning(drew, pooled)] if is_worth_saying and not has_varied() else []
