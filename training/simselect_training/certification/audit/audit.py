"""An audit from start to end: the limits first, then the rivals, then the estimates that go beside the bound."""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import partial

import numpy as np

from simselect_core.certificates.findings import Gain
from simselect_core.errors import BudgetError, TableError
from simselect_training.certification.audit.certificate import audit_certificate
from simselect_training.certification.audit.gap_audit import GapAudit, Stop
from simselect_training.certification.audit.mean_gap import estimate_mean_gap
from simselect_training.certification.audit.plan import USUAL_FOR_LIMITS, plan_audit
from simselect_training.certification.audit.rival_set import RivalSet
from simselect_training.certification.candidate import Candidate
from simselect_training.certification.cheap_certificates import from_limits_check
from simselect_training.certification.fresh_runs.points import stage_of
from simselect_training.certification.gain import MOST_ROWS, GainSample, has_baseline, measure_gain
from simselect_training.certification.limits import LimitsCheck
from simselect_training.simulation.point import Point
from simselect_training.study import Certified, Study

DEFAULT_CAP = 50_000_000  # for work that could otherwise go on for ever; their outputs take 400 MB
# The rest are rules of thumb.
_SHARE_HELD_BACK = 0.04  # of a cap, for the mean gap and the gain
_GAIN_SHARE = 0.04  # of the audit's cost
_GAIN_SHARE_OF_TABLE = 0.1  # of its unused rows
_ROOM_FOR_BOTH = 2  # times their first runs: under a lower cap the limits come first, whatever the round trips


@contextmanager
def default_cap(study: Study) -> Iterator[bool]:
    """Without max_replications, stop after DEFAULT_CAP more. Yields whether the user set a cap or a time limit."""
    simulator = study.simulator
    has_cap = math.isfinite(simulator.remaining_under_cap)
    refusal = f"Without max_replications the cap is {DEFAULT_CAP:,}, which is too few here."
    with simulator.capped(None if has_cap else simulator.total + DEFAULT_CAP, refusal):
        yield has_cap or simulator.deadline.is_set


def reserving_for_estimates(study: Study) -> AbstractContextManager[None]:
    """Within the block, a little of the cap and of the time is kept for `Audit.conclude`."""
    return study.simulator.within(1 - _SHARE_HELD_BACK)


class Audit:
    """Of `candidate` against `rivals`, on rows and streams that `name` names.

    Each claim is wrong with chance at most `error`. Making one checks any limits, and begins the audit of the rivals,
    which aims at a bound of `target`. If neither can be afforded, it raises BudgetError or TableError. If runs are
    made by hand, the two go on side by side, to save round trips.

    Attributes
    ----------
    limits : LimitsCheck or None
        None without constraints.
    gaps : GapAudit or None
        None if the limits are clearly missed, or if checking them left too little.
    """

    def __init__(
        self,
        study: Study,
        candidate: Candidate,
        rivals: RivalSet,
        name: str,
        target: float,
        error: float,
        confidence: float,
    ) -> None:
        self._study = study
        self._candidate = candidate
        self._confidence = confidence
        self._plan = plan_audit(study, rivals, name, error)  # before any run, so that none can bear on it
        columns = rivals.columns(study, candidate)
        self.limits: LimitsCheck | None = None
        self.gaps: GapAudit | None = None
        self._obstacle: BudgetError | None = None
        if not study.problem.terms.constraints:
            self.gaps = GapAudit(study, columns, self._plan, target)
            return
        begin_limits = partial(LimitsCheck, study, columns, name, error, self._plan.fresh_rows)
        begin_gaps = partial(GapAudit, study, columns, self._plan, target)
        simulator = study.simulator
        if simulator.trip is not None and simulator.remaining >= _ROOM_FOR_BOTH * (self._plan.cost + USUAL_FOR_LIMITS):
            limits, gaps = simulator.together(begin_limits, begin_gaps)
            gaps.alongside = limits.step
            self.limits, self.gaps = limits, gaps
            return
        self.limits = begin_limits()
        self.limits.settle()
        if not self.misses_limits:
            try:  # a pilot is of no use without a first look
                simulator.require(self._plan.cost, "an audit", stage_of(study, name), f"{name} pilot")
                self.gaps = begin_gaps()
            except BudgetError as obstacle:
                self._obstacle = obstacle

    @property
    def bound(self) -> float:
        """The bound on the gap quantile as things stand, or infinity."""
        return math.inf if self.gaps is None else self.gaps.bound

    @property
    def misses_limits(self) -> bool:
        """Whether they are shown to be missed too often for an audit to be worth its runs."""
        if self.limits is None:
            return False
        kept = self.limits.kept(self._confidence)
        return (1 - kept.high) * (1 - kept.infeasible) > self._study.alpha

    @property
    def points(self) -> list[Point]:
        """The fresh points that have been simulated, apart from the pilots'."""
        if self.gaps is not None:
            return self.gaps.points.points
        return [point for point in self.limits.points if any(point.counts)] if self.limits else []

    @property
    def pilot_points(self) -> list[Point]:
        return [] if self.gaps is None else self.gaps.pilot.points

    def settle(self, has_user_cap: bool) -> None:
        """Reach the audit's target, or else tighten its bound. With `has_user_cap`, the whole cap may be spent."""
        gaps = self.gaps
        if gaps is not None and not gaps.reach(gaps.target, has_user_cap=has_user_cap):
            stop = gaps.stop
            gaps.tighten(has_user_cap=has_user_cap)
            gaps.stop = Stop.LIMIT if gaps.stop is Stop.LIMIT else stop

    def conclude(self, has_user_cap: bool) -> Certified:
        """Estimate the mean gap and the gain, spend what that leaves, and make the certificate."""
        gaps = self.gaps
        if gaps is None:
            return self._without_gap_audit()
        knows_the_best = math.isfinite(gaps.bound) and not self._plan.rivals.follows_choice
        self._study.simulator.progress.expect_end()
        _, mean_gap, gain = self._study.simulator.together(
            self._finish_limits, lambda: estimate_mean_gap(gaps) if knows_the_best else None, partial(self._gain, gaps)
        )
        if gaps.stop is Stop.LIMIT:
            self.settle(has_user_cap)
        certificate = audit_certificate(gaps, self.limits, mean_gap, gain, self._confidence)

        stage = gaps.best_stage
        rows = np.array([point.row for point in self.points[: stage.size]])
        bounds = gaps.rivals.upper[: stage.size].max(axis=1)
        bounded = np.isfinite(bounds)
        return Certified(
            certificate, rows[bounded], bounds[bounded], [*self.points, *self.pilot_points], gaps.estimates()
        )

    def _finish_limits(self) -> None:
        """If their check went beside the audit, it may not be over."""
        if self.limits is not None:
            self.limits.settle()

    def _without_gap_audit(self) -> Certified:
        assert self.limits is not None
        certificate = from_limits_check(self._study, self._candidate, self.limits, self._confidence).certificate
        if self._obstacle is None:  # the audit's first question was answered, and the answer was no
            certificate = certificate.model_copy(
                update={"kind": self._plan.rivals.kind, "coverage": 1 - self._study.alpha}
            )
            reason = "The audit went no further, since a policy that misses its limits earns no bound on the gap."
        else:
            reason = (
                "There is no bound on the gap. Checking the limits left too little for an audit, whose first runs "
                f"take {self._plan.cost:,} replications. Raise {self._study.simulator.limit}."
            )
        return Certified(certificate.with_warnings(reason), points=self.points, audited=self.limits.estimates())

    def _gain(self, gaps: GapAudit) -> Gain | None:
        """A full audit's first look has compared every decision already. A costly one can afford more covariates."""
        study = self._study
        is_refuted = self.limits is not None and self.limits.kept(self._confidence).is_refuted
        if is_refuted or not has_baseline(study, self._candidate):
            return None
        name = f"{self._plan.name} gain"
        if self._plan.rivals.follows_choice:
            with suppress(BudgetError, TableError):
                return measure_gain(study, self._candidate, name, self._plan.error).gain(self._confidence)
            return None
        sample = GainSample(study, self._candidate, name, gaps.pilot, gaps.ceilings, self._plan.error)
        sample.add_points(self.points[: gaps.first_stage.size])
        sample.grow_to(min(MOST_ROWS, len(sample) + int(_GAIN_SHARE * gaps.spent / 2)), _GAIN_SHARE_OF_TABLE)
        return sample.gain(self._confidence)
