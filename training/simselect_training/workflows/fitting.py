"""Running a method's fit within its share of the time and the replications, and salvaging one that is cut short."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from simselect_core.errors import BudgetError
from simselect_training.certification import certifier
from simselect_training.certification.certifier import FreshKind
from simselect_training.methods.method import FIT_SHARE, Method
from simselect_training.simulation.point import Point
from simselect_training.simulation.timing.deadline import OutOfTime
from simselect_training.study import Fit, Study

# Both are rules of thumb, and shares of the time left.
_MOST_FOR_CERTIFICATE = 2 / 3  # for the least that it takes: past this, a starved fit would not be worth certifying
_MOST_FOR_FIT = 0.8  # the rest certifies a fit that is cut short, and takes little from one that could have finished


@dataclass(frozen=True)
class FitOutcome:
    """A fit, and the warning that says why it was cut short, if it was. It then has no certificate of its own."""

    fit: Fit
    cut_short: str | None = None


def whole_fit(study: Study, method: Method) -> Fit:
    """The method's fit, or the BudgetError that stopped it."""
    with _fitting(study, method):
        return method.fit(study)


def fit_or_salvage(study: Study, method: Method) -> FitOutcome:
    """The method's fit; or, if a limit stops it, a policy from the outputs so far. Raises if there can be none."""
    with _fitting(study, method):
        try:
            return FitOutcome(method.fit(study))
        except BudgetError as shortage:
            points = _salvageable(study, method, shortage)
            if not points:
                raise
            warning = (
                f"The fit was cut short. {shortage} The policy rests on the replications made so far, at "
                f"{len(points):,} covariate values, and has none of the method's own guarantees."
            )
            return FitOutcome(method.salvage(study, points), warning)


@contextmanager
def reserving_replications(study: Study, reserve: int, purpose: str) -> Iterator[None]:
    """Within the block, `reserve` replications under max_replications are kept for `purpose`."""
    simulator = study.simulator
    remaining = simulator.remaining_under_cap
    refusal = (
        f"max_replications leaves {remaining:,.0f} replications, and {purpose} needs {reserve:,} of them at "
        "least. That is too few for the fit: raise max_replications, or lower budget."
    )
    if study.problem.terms.constraints and purpose in ("the audit", "the nearby audit"):
        refusal += ' certificate="limits" checks the limits alone, from far fewer.'
    if remaining <= reserve:
        raise BudgetError(refusal)
    with simulator.capped(simulator.total + remaining - reserve, refusal):
        yield


@contextmanager
def _fitting(study: Study, method: Method) -> Iterator[None]:
    """Keep to the method's budget. Whatever is simulated after the block counts as certifying."""
    simulator = study.simulator
    budget = method.replication_cap(study)
    cap = None if budget is None else simulator.total + budget
    refusal = (
        f"budget={budget or 0:,.0f} is too few for a method that sets its own sample sizes: raise it or leave it out."
    )
    simulator.account = "fit"
    try:
        with simulator.capped(cap, refusal):
            yield
    finally:
        simulator.account = "certify"


def _salvageable(study: Study, method: Method, shortage: BudgetError) -> list[Point]:
    """The fit's points at which every decision has an output. There are none where a refusal loses nothing."""
    simulator = study.simulator
    if study.problem.terms.is_restricted or study.problem.axes is not None:  # only a whole stage gives such a policy
        return []
    if isinstance(shortage, OutOfTime):
        with suppress(OutOfTime):
            _spread_evenly(study, simulator.fit_points)
        with suppress(OutOfTime):
            simulator.take_stored(simulator.fit_points)
    elif not method.spends_before_refusing or math.isinf(simulator.remaining_under_cap):
        return []
    return [point for point in simulator.fit_points if all(point.counts)]


def _spread_evenly(study: Study, points: list[Point]) -> None:
    """Spend the time that a refused step leaves on its own points and streams, which a longer run will use."""
    simulator = study.simulator
    remaining = simulator.remaining_for(points[0].stage) if points else 0
    if not 0 < remaining < math.inf:
        return
    sweeps = int(remaining // simulator.n_decisions)  # each is a replication of all decisions at one point
    fewest = min(min(point.counts) for point in points)
    if sweeps >= len(points):
        simulator.fill(points, fewest + sweeps // len(points), "Simulating")
    else:
        unvisited = [point for point in points if not all(point.counts)]
        simulator.fill(unvisited[:sweeps], 1, "Simulating")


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
        with deadline.planning_fit(self.fit_share), deadline.reserving(self.reserve), share_ends:
            yield


def plan_time(study: Study, kind: FreshKind, name: str, error: float) -> TimePlan:
    """The plan for the certificate `name`, of that kind or else of a cheaper one. Its stored runs need no time."""
    simulator = study.simulator
    affordable_replications = simulator.deadline.affordable
    if math.isinf(affordable_replications):
        return TimePlan(FIT_SHARE, certifier.least_replications(study, kind, error))
    is_audit = certifier.is_audit(kind)
    has_spare_time = is_audit and simulator.checkpoint is None and simulator.is_short_of_time
    saves_up = is_audit and simulator.is_resumed  # a run that was resumed may be again
    for each in certifier.fallback_order(study.problem, kind):
        reserve = certifier.still_needed(study, each, name, error)
        if reserve > _MOST_FOR_CERTIFICATE * affordable_replications:
            continue
        # An audit can use any amount, and one that does not fit can be saved up for.
        if certifier.is_audit(each) or saves_up:
            return TimePlan(FIT_SHARE, reserve)
        spare = 1 - certifier.USUAL_REPLICATIONS[each] / max(affordable_replications, 1)
        return TimePlan(min(max(spare, FIT_SHARE), _MOST_FOR_FIT), reserve, has_spare_time)
    return TimePlan(FIT_SHARE if saves_up else 1.0, 0, has_spare_time)
