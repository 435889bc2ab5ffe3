"""Making a certificate from fresh runs: an audit of all rivals or of nearby ones, the limits alone, or the gain alone.

When a time limit leaves too little for the kind that was asked for, a cheaper one takes its place.
"""

import logging
from contextlib import suppress
from typing import Literal, TypeGuard, get_args

from simselect_core.certificates.certificate import Certificate
from simselect_core.errors import BudgetError, OptionError, TableError
from simselect_training.certification import gain, limits
from simselect_training.certification.audit import plan
from simselect_training.certification.audit.audit import Audit, default_cap, reserving_for_estimates
from simselect_training.certification.audit.gap_audit import GapAudit
from simselect_training.certification.audit.rival_set import AuditKind, rival_set
from simselect_training.certification.candidate import Candidate
from simselect_training.certification.cheap_certificates import gain_certificate, limits_certificate
from simselect_training.certification.fresh_runs.points import stage_of
from simselect_training.problem.grid import MOST_AUDITED
from simselect_training.problem.problem import Problem
from simselect_training.simulation.timing.deadline import OutOfTime
from simselect_training.study import Certified, Study

FreshKind = Literal["audit", "nearby", "limits", "gain"]  # the certificates that rest on fresh runs
NAMES = {"audit": "the audit", "nearby": "the nearby audit", "limits": "the limits", "gain": "the gain"}  # in messages
# What the cheaper ones are planned to take. The gain's is for its pilot and first sample, where few choices agree.
USUAL_REPLICATIONS = {"limits": plan.USUAL_FOR_LIMITS, "gain": 1000}
log = logging.getLogger("simselect")


def is_audit(kind: str) -> TypeGuard[AuditKind]:
    """Whether that kind bounds a gap to rivals."""
    return kind in get_args(AuditKind)


def default_audit(problem: Problem) -> AuditKind:
    """The dearest kind that `problem` can have."""
    return "audit" if problem.axes is None else "nearby"


def check_kind(problem: Problem, kind: str | None) -> None:
    """Refuse a kind of certificate that `problem` cannot have."""
    if kind == "audit" and problem.axes is not None:
        raise OptionError(
            f'certificate="audit" simulates every decision, and the Grid has {problem.axes.size:,}; the most for '
            f'"auto" is {MOST_AUDITED:,}. Ask for certificate="nearby", or take coarser steps.'
        )
    if kind == "nearby":
        rival_set(problem, "nearby")
    if kind == "limits" and not problem.terms.constraints:
        raise OptionError('certificate="limits" is about a problem\'s constraints, and this one states none.')
    if kind == "gain" and problem.terms.is_restricted and problem.baseline is None:
        raise OptionError(
            'With constraints or `allowed` rules no fixed decision need be usable, so certificate="gain" needs the '
            "problem to state its baseline."
        )


def least_rows(kind: FreshKind, alpha: float, error: float) -> int:
    """The fewest fresh covariates from which a certificate of that kind can be made."""
    if is_audit(kind):
        return plan.least_rows(alpha, error)
    return limits.LEAST_ROWS if kind == "limits" else gain.LEAST_ROWS


def least_replications(study: Study, kind: FreshKind, error: float) -> int:
    """The fewest replications from which it can."""
    if is_audit(kind):
        return plan.least_replications(study, rival_set(study.problem, kind), error)
    return limits.LEAST_REPLICATIONS if kind == "limits" else gain.LEAST_REPLICATIONS


def fallback_order(problem: Problem, kind: FreshKind) -> list[FreshKind]:
    """That kind, and what takes its place if there is no time for it."""
    if not is_audit(kind):
        return [kind]
    return [kind, "limits" if problem.terms.constraints else "gain"]


def still_needed(study: Study, kind: FreshKind, name: str, error: float) -> int:
    """The fewest new replications to plan on for the certificate `name`. An audit checks any limits first."""
    least = least_replications(study, kind, error)
    if not is_audit(kind):
        return least
    if study.problem.terms.constraints:
        least += plan.USUAL_FOR_LIMITS
    stored = study.simulator.stored_for(stage_of(study, name), f"{name} pilot", f"{name} pilot of limits")
    return max(0, least - stored)


def has_time_to_audit(study: Study, kind: FreshKind, name: str, error: float) -> bool:
    """Whether all the time that the run has left is likely to be enough for the audit `name`."""
    deadline = study.simulator.deadline
    return still_needed(study, kind, name, error) <= deadline.affordable_in(deadline.seconds_left_in_all)


def precompute_audit_runs(
    study: Study, candidate: Candidate, kind: AuditKind, name: str, error: float, certified: Certified
) -> Certified:
    """If `certified` stands in for the audit `name`, spend the time left on that audit's first runs, for a checkpoint.

    A full audit's are runs of every decision, so they serve whatever policy the next run has. A nearby one's serve only
    this policy. This run claims nothing from them.
    """
    simulator = study.simulator
    if certified.certificate.kind == kind or simulator.checkpoint is None or not simulator.is_short_of_time:
        return certified
    before = simulator.total
    with simulator.precomputing(), suppress(BudgetError, TableError):
        rivals = rival_set(study.problem, kind)
        audit_plan = plan.plan_audit(study, rivals, name, error)
        columns = rivals.columns(study, candidate)
        GapAudit(study, columns, audit_plan, study.problem.delta)  # making one runs its pilot and its first look
    if simulator.total == before:
        return certified
    return _explained(certified, "The checkpoint keeps the audit's first runs: run the same command again to go on.")


def certify_in_time(study: Study, candidate: Candidate, kind: FreshKind, name: str, confidence: float) -> Certified:
    """A certificate of that kind or, if the time limit leaves too little for it, a cheaper one."""
    try:
        with default_cap(study) as has_user_cap:
            if is_audit(kind):
                return _audit_for_delta(study, candidate, kind, name, confidence, has_user_cap)
            return (limits_certificate if kind == "limits" else gain_certificate)(study, candidate, name, confidence)
    except OutOfTime as obstacle:
        if is_audit(kind):
            return without_time_to_audit(study, candidate, kind, name, confidence)
        reason = "The limits were not checked." if kind == "limits" else "The gain was not measured."
        return _explained(Certified(Certificate(kind="none")), f"{reason} {obstacle}")


def audit_if_possible(study: Study, candidate: Candidate, name: str, confidence: float) -> Certified:
    """As `certify_in_time`, for a run that did not plan on an audit, and so may lack its replications or rows too."""
    try:
        return certify_in_time(study, candidate, "audit", name, confidence)
    except (BudgetError, TableError) as obstacle:
        return _in_place_of_audit(study, candidate, name, confidence, f"There is no bound on the gap. {obstacle}")


def without_time_to_audit(
    study: Study, candidate: Candidate, kind: AuditKind, name: str, confidence: float
) -> Certified:
    """What can be had in place of the audit `name`, with a warning that says how long a bound would take."""
    least = least_replications(study, kind, 1 - confidence)
    reason = (
        "There is no bound on the gap, since too little of max_seconds was left for an audit. Its first, loose bound "
        f"takes at least {least:,} replications, or {study.simulator.deadline.time_for(least)}, on top of any fit and "
        "check of limits, and a tight one many times that. Allow several times as long, or more workers."
    )
    return _in_place_of_audit(study, candidate, name, confidence, reason)


def _audit_for_delta(
    study: Study, candidate: Candidate, kind: AuditKind, name: str, confidence: float, has_user_cap: bool
) -> Certified:
    """A bound of delta if the policy earns one, and else one close to its true gap quantile."""
    rivals = rival_set(study.problem, kind)
    target = max(study.problem.delta, candidate.aim)
    audit = Audit(study, candidate, rivals, name, target, 1 - confidence, confidence)
    with reserving_for_estimates(study):
        audit.settle(has_user_cap)
    return audit.conclude(has_user_cap)


def _in_place_of_audit(study: Study, candidate: Candidate, name: str, confidence: float, reason: str) -> Certified:
    certified = Certified(Certificate(kind="none"))
    with suppress(BudgetError, TableError):
        if study.problem.terms.constraints:
            certified = limits_certificate(study, candidate, name, confidence)  # the runs that the audit begins with
        elif gain.has_baseline(study, candidate):
            certified = gain_certificate(study, candidate, f"gain in place of {name}", confidence)
    return _explained(certified, reason)


def _explained(certified: Certified, reason: str) -> Certified:
    log.warning(reason)
    return certified.with_warnings(reason)
