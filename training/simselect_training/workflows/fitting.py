"""Running a method's fit within the run's limits, and keeping what can be kept when they cut it short."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from simselect_core.errors import BudgetError
from simselect_training.methods.method import Method
from simselect_training.simulation.point import Point
from simselect_training.simulation.timing.deadline import OutOfTime
from simselect_training.study import Fit, Study


@dataclass(frozen=True)
class Fitted:
    """A fit, and the warning that says why it was cut short, if it was. It then has no certificate of its own."""

    fit: Fit
    cut_short: str | None = None


def whole_fit(study: Study, method: Method) -> Fit:
    """The method's fit, or the BudgetError that stopped it."""
    with _fitting(study, method):
        return method.fit(study)


def fit_or_salvage(study: Study, method: Method) -> Fitted:
    """The method's fit; or, if a limit stops it, a policy from the outputs so far. Raises if there can be none."""
    with _fitting(study, method):
        try:
            return Fitted(method.fit(study))
        except BudgetError as shortage:
            points = _salvageable(study, method, shortage)
            if not points:
                raise
            warning = (
                f"The fit was cut short. {shortage} The policy rests on the replications made so far, at "
                f"{len(points):,} covariate values, and has none of the method's own guarantees."
            )
            return Fitted(method.salvage(study, points), warning)


@contextmanager
def leaving_replications(study: Study, reserve: int, purpose: str) -> Iterator[None]:
    """Within the block, `reserve` replications under max_replications are kept for `purpose`."""
    simulator = study.simulator
    remaining = simulator.remaining_under_cap
    refusal = (
        f"max_replications leaves {remaining:,.0f} replications, and {purpose} needs {reserve:,} of them at "
        "least. That is too few for the fit: raise max_replications, or lower budget."
    )
    if study.problem.terms.constraints and purpose == "the audit":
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
    if study.problem.terms.is_restricted:  # only a whole stage of its learning gives a policy that keeps to limits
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
