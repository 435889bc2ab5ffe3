"""Sharing a time limit between the fit and the dearest certificate that fits in it."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from simselect_training.certification import fallback
from simselect_training.certification.fallback import FreshKind
from simselect_training.methods.method import FIT_SHARE, Method
from simselect_training.study import Study

# Both are rules of thumb, and shares of the time left.
_MOST_FOR_CERTIFICATE = 2 / 3  # for the least that it takes: past this, a starved fit would not be worth certifying
_MOST_FOR_FIT = 0.8  # the rest certifies a fit that is cut short, and takes little from one that could have finished


@dataclass(frozen=True)
class TimePlan:
    """A fit plans on `fit_share` of the time left, and is stopped in time for `reserve` new replications.

    With `has_spare_time`, no certificate can use what the fit leaves of its share: not in this run, nor in a later one.
    """

    fit_share: float
    reserve: int
    has_spare_time: bool = False

    @contextmanager
    def fitting(self, study: Study, method: Method) -> Iterator[None]:
        """Hold the fit of `method` to the plan within the block."""
        deadline = study.simulator.deadline
        ignores_time = method.sizes_itself or method.budget is not None
        most = _MOST_FOR_FIT if ignores_time and self.fit_share < 1 else 1.0
        share_ends = deadline.within(most)  # all three are measured from now, and the earliest holds
        with deadline.planning_fit(self.fit_share), deadline.leaving(self.reserve), share_ends:
            yield


def plan_time(study: Study, kind: FreshKind, name: str, error: float) -> TimePlan:
    """The plan for the certificate `name`, of that kind or else of a cheaper one. Its stored runs need no time."""
    simulator = study.simulator
    funds = simulator.deadline.affordable
    if math.isinf(funds):
        return TimePlan(FIT_SHARE, fallback.least_replications(study, kind, error))
    has_spare_time = kind == "audit" and simulator.checkpoint is None and simulator.is_short_of_time
    for each in fallback.dearest_first(study.problem, kind):
        reserve = fallback.still_needed(study, each, name, error)
        if reserve > _MOST_FOR_CERTIFICATE * funds:
            continue
        # An audit can use any amount. A run that was resumed may be again, so it saves up for one that does not fit.
        if each == "audit" or (kind == "audit" and simulator.is_resumed):
            return TimePlan(FIT_SHARE, reserve)
        spare = 1 - fallback.USUAL_REPLICATIONS[each] / max(funds, 1)
        return TimePlan(min(max(spare, FIT_SHARE), _MOST_FOR_FIT), reserve, has_spare_time)
    return TimePlan(FIT_SHARE if kind == "audit" and simulator.is_resumed else 1.0, 0, has_spare_time)
