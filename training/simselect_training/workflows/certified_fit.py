"""A fit and its certificate, for each kind of certificate, with the limits shared between the two."""

import logging
import math
from contextlib import suppress
from dataclasses import replace
from typing import Literal

from simselect_core.certificates.certificate import Certificate
from simselect_core.errors import BudgetError
from simselect_training.certification import certifier
from simselect_training.certification.audit.rival_set import AuditKind
from simselect_training.certification.candidate import Candidate
from simselect_training.certification.certifier import FreshKind, least_replications
from simselect_training.certification.cheap_certificates import with_gain
from simselect_training.methods.method import Method
from simselect_training.simulation.timing.deadline import OutOfTime
from simselect_training.study import Certified, Fit, Study
from simselect_training.workflows.fitting import (
    FitOutcome,
    fit_or_salvage,
    plan_time,
    reserving_replications,
    whole_fit,
)
from simselect_training.workflows.probes.probe import probe, probe_after_fit
from simselect_training.workflows.target import audit_name, pursue_target, round_error

Kind = FreshKind | Literal["own", "none"]
log = logging.getLogger("simselect")


def without_certificate(study: Study, method: Method) -> tuple[Fit, Certified]:
    """The fit alone, which is not probed."""
    fitted = fit_or_salvage(study, method)
    return fitted.fit, Certified(Certificate(kind="none")).with_warnings(*_logged(fitted.cut_short))


def with_own_certificate(study: Study, method: Method, confidence: float) -> tuple[Fit, Certified]:
    """Under a cap the probes come last, on what is left: such a method cannot make do with fewer replications."""
    simulator = study.simulator
    probes_first = math.isinf(simulator.remaining_under_cap) and method.budget is None
    warnings = probe(study) if probes_first else []
    plan = plan_time(study, "audit", "audit", 1 - confidence)  # in case the method's own bound is not reached
    reserve = plan.reserve
    with plan.fitting(study, method):
        fitted = fit_or_salvage(study, method)
    with simulator.deadline.reserving(reserve):
        certified, cut_short = _own_certificate(study, fitted)
    simulator.progress.expect(0)
    notice = _logged(cut_short)
    if not probes_first:
        warnings = probe(study)
    fit = fitted.fit
    warnings += probe_after_fit(study, fit.points, warnings, 0 if certified else reserve)
    if certified is None:
        certified = _in_place_of_own(study, method, fit, confidence)
    elif study.problem.baseline is not None:
        certified = with_gain(certified, study, Candidate.from_fit(study, fit), "gain", confidence)
    return fit, certified.with_warnings(*notice, *warnings)


def _own_certificate(study: Study, fitted: FitOutcome) -> tuple[Certified | None, str | None]:
    """The method's own certificate, or else the warning that says which limit prevented it."""
    if fitted.cut_short:
        return None, fitted.cut_short
    assert fitted.fit.certify is not None, "a method that certifies itself returns the means to"
    simulator = study.simulator
    try:
        return fitted.fit.certify(), None
    except BudgetError as shortage:
        if not simulator.deadline.is_set and math.isinf(simulator.remaining_under_cap):
            raise
        return None, f"The fit is whole, but the method's own bound was not finished. {shortage}"


def _in_place_of_own(study: Study, method: Method, fit: Fit, confidence: float) -> Certified:
    """Nobody asked for this audit, so it may cost no more than the fit was allowed to."""
    simulator = study.simulator
    cap = None if method.budget is None else simulator.total + method.budget
    with simulator.capped(cap, "budget is too few for an audit."):
        return certifier.audit_if_possible(study, Candidate.from_fit(study, fit), "audit", confidence)


def with_fresh_evidence(
    study: Study, method: Method, kind: FreshKind, confidence: float, target_gap: float | None
) -> tuple[Fit, Certified]:
    """Fit, and certify by an audit, by rounds of them, or by a cheaper certificate."""
    study = replace(study, is_for_nearby=kind == "nearby")
    progress = study.simulator.progress
    fits: list[Fit] = []

    def name(number: int) -> str:
        return kind if target_gap is None else audit_name(kind, number)

    def reserve(name: str, error: float) -> int:
        """The replications to keep for the certificate, by whichever limit is the tighter."""
        if study.simulator.is_short_of_time:
            return plan_time(study, kind, name, error).reserve
        return least_replications(study, kind, error)

    def fit_and_probe(method: Method, error: float) -> Fit:
        following = name(len(fits) + 1)
        least = least_replications(study, kind, error)
        progress.expect_afterwards(least)
        plan = plan_time(study, kind, following, error)
        with reserving_replications(study, least, certifier.NAMES[kind]), plan.fitting(study, method):
            fitted = _later_fit(study, method, fits[-1]) if fits else fit_or_salvage(study, method)
            fit = (
                _with_spare_time(study, method, fitted.fit, kind, following, error)
                if plan.has_spare_time
                else fitted.fit
            )
        fits.append(fit)
        warnings.extend(_logged(fitted.cut_short))
        warnings.extend(probe_after_fit(study, fit.points, warnings, reserve(following, error)))
        progress.expect_afterwards(0)
        return fit

    warnings = probe(study, reserve(name(1), 1 - confidence))
    if target_gap is None:
        fit = fit_and_probe(method, 1 - confidence)
        certified = certifier.certify_in_time(study, Candidate.from_fit(study, fit), kind, kind, confidence)
    else:
        assert certifier.is_audit(kind), "no other kind has a bound to aim with"
        try:
            fit, certified = pursue_target(study, method, fit_and_probe, kind, target_gap, confidence)
        except OutOfTime:  # before any audit had a bound
            if not fits:
                raise
            fit = fits[-1]
            certified = _with_missed_target(study, fit, kind, len(fits), target_gap, confidence)
    if certifier.is_audit(kind) and certified.certificate.kind != kind:
        error = 1 - confidence if target_gap is None else round_error(len(fits), confidence)
        certified = certifier.precompute_audit_runs(
            study, Candidate.from_fit(study, fit), kind, name(len(fits)), error, certified
        )
    return fit, certified.with_warnings(*warnings)


def _later_fit(study: Study, method: Method, before: Fit) -> FitOutcome:
    """It adds no more to the round `before` than its time allows. If cut short, it gives way to that one."""
    most = (before.budget or 0) + study.simulator.remaining_in_time_to_fit
    if method.budget is not None and method.budget > most:
        method = method.model_copy(update={"budget": most})
    return FitOutcome(whole_fit(study, method))


def _with_spare_time(study: Study, method: Method, fit: Fit, kind: FreshKind, name: str, error: float) -> Fit:
    """`fit`, taken on to the end of its time, unless it has finished soon enough for the audit `name` after all."""
    following = method.doubled(fit) if method.goes_on and method.budget is None else None
    spare = study.simulator.remaining_in_time_to_fit
    if following is None or not spare or certifier.has_time_to_audit(study, kind, name, error):
        return fit
    with suppress(BudgetError):
        return whole_fit(study, following.model_copy(update={"budget": spare}))
    return fit


def _with_missed_target(
    study: Study, fit: Fit, kind: AuditKind, number: int, target_gap: float, confidence: float
) -> Certified:
    """The cheaper certificate of round `number`. After an earlier round's claims, it has only its own round's error."""
    if number > 1:
        confidence = 1 - round_error(number, confidence)
    candidate = Candidate.from_fit(study, fit)
    certified = certifier.without_time_to_audit(study, candidate, kind, audit_name(kind, number), confidence)
    missed = {"target_gap": target_gap, "target_met": False, "obstacle": "audit"}
    return replace(certified, certificate=certified.certificate.model_copy(update=missed))


def _logged(warning: str | None) -> list[str]:
    """The warning, if there is one, which is also logged now."""
    if warning is None:
        return []
    log.warning(warning)
    return [warning]
