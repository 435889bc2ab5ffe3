"""An audit from start to end: the limits first, then the rivals, then the estimates that go beside the bound."""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

import numpy as np

from simselect_core.certificates.findings import Gain
from simselect_core.errors import BudgetError
from simselect_training.certification.audit.audit import Audit, Stop
from simselect_training.certification.audit.certificate import audit_certificate
from simselect_training.certification.audit.mean_gap import estimate_mean_gap
from simselect_training.certification.audit.plan import plan_audit
from simselect_training.certification.candidate import Candidate
from simselect_training.certification.cheap_certificates import from_limits_check
from simselect_training.certification.fresh_runs.points import stage_of
from simselect_training.certification.gain import MOST_ROWS, GainSample, has_baseline
from simselect_training.certification.limits import LimitsCheck
from simselect_training.simulation.point import Point
from simselect_training.study import Certified, Study

DEFAULT_CAP = 50_000_000  # for work that could otherwise go on for ever; their outputs take 400 MB
# The rest are rules of thumb.
_SHARE_HELD_BACK = 0.04  # of a cap, for the mean gap and the gain
_GAIN_SHARE = 0.04  # of the audit's cost
_GAIN_SHARE_OF_TABLE = 0.1  # of its unused rows


@contextmanager
def default_cap(study: Study) -> Iterator[bool]:
    """Without max_replications, stop after DEFAULT_CAP more. Yields whether the user set a cap or a time limit."""
    simulator = study.simulator
    has_cap = math.isfinite(simulator.remaining_under_cap)
    refusal = f"Without max_replications the cap is {DEFAULT_CAP:,}, which is too few here."
    with simulator.capped(None if has_cap else simulator.total + DEFAULT_CAP, refusal):
        yield has_cap or simulator.deadline.is_set


def holding_back(study: Study) -> AbstractContextManager[None]:
    """Within the block, a little of the cap and of the time is kept for `Examination.conclude`."""
    return study.simulator.within(1 - _SHARE_HELD_BACK)


class Examination:
    """Of `candidate`, on rows and streams that `name` names. Each claim is wrong with chance at most `error`.

    Making one checks any limits, and begins the audit of the rivals, which aims at a bound of `precision`. If neither
    can be afforded, it raises BudgetError or TableError.

    Attributes
    ----------
    limits : LimitsCheck or None
        None without constraints.
    audit : Audit or None
        None if the limits are clearly missed, or if checking them left too little.
    """

    def __init__(
        self, study: Study, candidate: Candidate, name: str, precision: float, error: float, confidence: float
    ) -> None:
        self._study = study
        self._candidate = candidate
        self._confidence = confidence
        self._plan = plan_audit(study, name, error)  # before any run, so that none can bear on it
        self.limits: LimitsCheck | None = None
        self.audit: Audit | None = None
        self._obstacle: BudgetError | None = None
        if not study.problem.terms.constraints:
            self.audit = Audit(study, candidate, self._plan, precision)
            return
        self.limits = LimitsCheck(study, candidate, name, error, self._plan.fresh_rows)
        self.limits.settle()
        if not self.misses_limits:
            try:  # a pilot is of no use without a first look
                study.simulator.require(self._plan.cost, "an audit", stage_of(study, name), f"{name} pilot")
                self.audit = Audit(study, candidate, self._plan, precision)
            except BudgetError as obstacle:
                self._obstacle = obstacle

    @property
    def bound(self) -> float:
        """The bound on the gap quantile as things stand, or infinity."""
        return math.inf if self.audit is None else self.audit.bound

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
        if self.audit is not None:
            return self.audit.points.points
        return [point for point in self.limits.points if any(point.counts)] if self.limits else []

    @property
    def pilot_points(self) -> list[Point]:
        return [] if self.audit is None else self.audit.pilot.points

    def settle(self, asked: bool) -> None:
        """Reach the audit's precision, or else tighten its bound. With `asked`, the whole cap may be spent."""
        audit = self.audit
        if audit is not None and not audit.reach(audit.precision, asked=asked):
            stop = audit.stop
            audit.tighten(asked=asked)
            audit.stop = Stop.LIMIT if audit.stop is Stop.LIMIT else stop

    def conclude(self, asked: bool) -> Certified:
        """Estimate the mean gap and the gain, spend what that leaves, and make the certificate."""
        audit = self.audit
        if audit is None:
            return self._without_audit()
        mean_gap = estimate_mean_gap(audit) if math.isfinite(audit.bound) else None
        gain = self._gain(audit)
        if audit.stop is Stop.LIMIT:
            self.settle(asked)
        certificate = audit_certificate(audit, self.limits, mean_gap, gain, self._confidence)

        stage = audit.best_stage
        rows = np.array([point.row for point in self.points[: stage.size]])
        gaps = audit.rivals.upper[: stage.size].max(axis=1)
        bounded = np.isfinite(gaps)
        return Certified(certificate, rows[bounded], gaps[bounded], [*self.points, *self.pilot_points])

    def _without_audit(self) -> Certified:
        assert self.limits is not None
        certificate = from_limits_check(self._study, self._candidate, self.limits, self._confidence).certificate
        if self._obstacle is None:  # the audit's first question was answered, and the answer was no
            certificate = certificate.model_copy(update={"kind": "audit", "coverage": 1 - self._study.alpha})
            reason = "The audit went no further, since a policy that misses its limits earns no bound on the gap."
        else:
            reason = (
                "There is no bound on the gap. Checking the limits left too little for an audit, whose first runs "
                f"take {self._plan.cost:,} replications. Raise {self._study.simulator.limit}."
            )
        return Certified(certificate.with_warnings(reason), points=self.points)

    def _gain(self, audit: Audit) -> Gain | None:
        """The audit's first look has compared every decision already. A costly audit can afford more covariates."""
        study = self._study
        is_refuted = self.limits is not None and self.limits.kept(self._confidence).is_refuted
        if is_refuted or not has_baseline(study, self._candidate):
            return None
        name = f"{self._plan.name} gain"
        sample = GainSample(study, self._candidate, name, audit.pilot, audit.ceilings, self._plan.error)
        sample.take_in(self.points[: audit.first_stage.size])
        sample.grow_to(min(MOST_ROWS, len(sample) + int(_GAIN_SHARE * audit.spent / 2)), _GAIN_SHARE_OF_TABLE)
        return sample.gain(self._confidence)
