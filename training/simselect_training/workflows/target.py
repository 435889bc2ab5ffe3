"""Fitting and auditing in rounds until the bound meets a target."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from simselect_core.certificates.certificate import Certificate
from simselect_core.errors import BudgetError, OptionError, TableError
from simselect_training.certification.audit.audit import Audit, default_cap, reserving_for_estimates
from simselect_training.certification.audit.rival_set import AuditKind, rival_set
from simselect_training.certification.candidate import Candidate
from simselect_training.certification.certifier import has_time_to_audit
from simselect_training.methods.method import Method
from simselect_training.problem.tables.table import Table
from simselect_training.simulation.timing.deadline import OutOfTime
from simselect_training.study import Certified, Fit, Study

MOST_ROUNDS = 8  # the last has 128 times the first one's effort
_FIRST_ROUND_SHARE = 3 / 4  # of the error: most runs end in the first round
_NEXT_ROUND_COST = 2  # times this round's, since the fit's effort doubles
_TIME_WORTH_A_ROUND = 0.25  # of the limit: if a round's bound leaves this much unused, a smaller round is tried
_ROOM_TO_GIVE_UP = 8  # times this round's fit and first look: with less left, another round could hardly be finished
# The policy is blamed for a missed target when this share of alpha is clearly over it. Only the worst points get
# enough replications to be clearly so. A rule of thumb.
_CLEARLY_OVER_SHARE = 1 / 3

FitAndProbe = Callable[[Method, float], Fit]


@dataclass(frozen=True)
class _Round:
    fit: Fit
    audit: Audit


def audit_name(kind: str, number: int) -> str:
    """What names the rows and streams of that round's audit."""
    return f"{kind} {number}"


def round_error(number: int, confidence: float) -> float:
    """Round 1, 2, 3, ... may be wrong with these chances, which sum to 1 - confidence."""
    if number == 1:
        return (1 - confidence) * _FIRST_ROUND_SHARE
    return (1 - confidence) * (1 - _FIRST_ROUND_SHARE) / (number * (number - 1))


def pursue_target(
    study: Study, method: Method, fit_and_probe: FitAndProbe, kind: AuditKind, target: float, confidence: float
) -> tuple[Fit, Certified]:
    """Double the fit's effort until a fresh audit certifies `target`; failing that, keep the best round.

    All rounds' bounds hold together with `confidence`, so stopping at any of them, or picking one, is valid.
    `fit_and_probe(method, error)` fits while leaving room for an audit at that error. If no round has earned
    anything, and there is no time to audit the latest fit, OutOfTime is raised.
    """
    with default_cap(study) as has_user_cap:
        rounds, stopped = _run_rounds(study, method, fit_and_probe, kind, target, confidence)
        last = rounds[-1].audit
        with reserving_for_estimates(study):
            last.settle(has_user_cap)
        best = min(reversed(rounds), key=lambda done: (done.audit.bound, done.audit.gaps is None))
        certified = best.audit.conclude(has_user_cap)
    met = certified.certificate.bound is not None and certified.certificate.bound <= target
    certificate = certified.certificate.model_copy(update={"target_gap": target, "target_met": met})
    if best.audit.bound > target:  # or else it had no rival to compare, which it says itself
        certificate = _explained(certificate, study, last, target, stopped)
    fit = replace(best.fit, findings=best.fit.findings | {"rounds": len(rounds)})
    return fit, replace(certified, certificate=certificate)


def _run_rounds(
    study: Study, method: Method, fit_and_probe: FitAndProbe, kind: AuditKind, target: float, confidence: float
) -> tuple[list[_Round], str]:
    """The rounds, of which there is at least one, and why there were no more if the last missed the target."""
    simulator = study.simulator
    rounds: list[_Round] = []
    rivals = rival_set(study.problem, kind)
    method = method.aiming_at(target)
    for number in range(1, MOST_ROUNDS + 1):
        error = round_error(number, confidence)
        before = simulator.total
        fit = None
        try:
            fit = fit_and_probe(method, error)
            following = method.doubled(fit)
            if number == 1 and following is None:
                error = 1 - confidence
            candidate = _candidate(study, fit, rounds)
            audit = Audit(study, candidate, rivals, audit_name(kind, number), target, error, confidence)
        except (BudgetError, OptionError, TableError) as obstacle:
            is_unaudited = fit is not None and isinstance(obstacle, OutOfTime)
            if not rounds or (is_unaudited and not _has_earned(rounds, confidence)):
                raise
            return rounds, _stopped_by(obstacle, study)
        rounds.append(_Round(fit, audit))
        gaps = audit.gaps
        has_room = simulator.remaining >= _ROOM_TO_GIVE_UP * (simulator.total - before)
        with reserving_for_estimates(study):
            if gaps and method.goes_on and has_room and number < MOST_ROUNDS:
                gaps.reach_unless_refit_is_cheaper(target, refit=fit.budget or 0)
            elif gaps:
                gaps.reach(target, has_user_cap=False)
        if audit.bound <= target:
            return rounds, ""
        simulator.progress.say(f"Round {number} did not certify {target:g}.")
        if following is None:
            return rounds, "the method cannot use more effort"
        if simulator.remaining < _NEXT_ROUND_COST * (simulator.total - before):  # better spent on this round's bound
            if not simulator.is_short_of_time:
                return rounds, f"{simulator.limit} allowed no more"
            with reserving_for_estimates(study):
                audit.settle(has_user_cap=True)
            if audit.bound <= target or not _has_time_for_round(study, kind, rounds, confidence):
                return rounds, "the time left was too short for another round"
        method = following
        if not isinstance(study.problem.distribution, Table):  # whose audited rows a later `certify` may have to reuse
            method = method.informed_by([*audit.points, *audit.pilot_points])
    return rounds, f"{MOST_ROUNDS} rounds were run"


def _has_earned(rounds: list[_Round], confidence: float) -> bool:
    """Whether any round has a bound, or has certified the limits."""
    checks = [done.audit.limits for done in rounds if done.audit.limits is not None]
    has_bound = any(math.isfinite(done.audit.bound) for done in rounds)
    return has_bound or any(check.kept(confidence).is_certified for check in checks)


def _has_time_for_round(study: Study, kind: AuditKind, rounds: list[_Round], confidence: float) -> bool:
    """If nothing has been earned, a better fit is worth having even with a cheaper certificate."""
    deadline = study.simulator.deadline
    if deadline.seconds_left < _TIME_WORTH_A_ROUND * deadline.seconds:
        return False
    number = len(rounds) + 1
    has_time = has_time_to_audit(study, kind, audit_name(kind, number), round_error(number, confidence))
    return has_time or not _has_earned(rounds, confidence)


def _stopped_by(obstacle: Exception, study: Study) -> str:
    if isinstance(obstacle, BudgetError):
        return f"{study.simulator.limit} allowed no more"
    if isinstance(obstacle, TableError):
        return "the table ran out of rows"
    return "the method could not use more effort"


def _candidate(study: Study, fit: Fit, earlier: list[_Round]) -> Candidate:
    """The fit's policy, with what the fit and every earlier audit have seen of rare events."""
    candidate = Candidate.from_fit(study, fit)
    points = list(candidate.points)
    for done in earlier:
        points += [*done.audit.points, *done.audit.pilot_points]
    return replace(candidate, points=points)


def _explained(certificate: Certificate, study: Study, last: Audit, target: float, stopped: str) -> Certificate:
    """Say what stood in the way, going by the last round, whose policy had the most effort."""
    share = last.gaps.count_clearly_above(target) / len(last.points) if last.gaps else 0
    if last.misses_limits:
        obstacle = "policy"
        reason = "the policy: it clearly misses its limits. Give the fit more replications."
    elif share > _CLEARLY_OVER_SHARE * study.alpha:
        obstacle = "policy"
        reason = (
            f"the policy: its gap is clearly over the target at {share:.0%} of audited covariates. Try another method."
        )
    else:
        obstacle = "audit"
        reason = "the audit's precision: the policy may be good enough, but proving it takes more replications or rows."
    warning = f"The target gap {target:g} was not met when {stopped}. The cause is {reason}"
    return certificate.model_copy(update={"obstacle": obstacle}).with_warnings(warning)
