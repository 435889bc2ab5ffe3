"""A fit and its certificate, for each kind of certificate, with the limits shared between the two."""

import logging
import math
from dataclasses import replace
from typing import Literal

from simselect_core.certificate import Certificate
from simselect_core.errors import BudgetError
from simselect_training.certification import fallback, gain
from simselect_training.certification.candidate import Candidate
from simselect_training.certification.cheap_certificates import with_gain
from simselect_training.certification.fallback import FreshKind, least_replications
from simselect_training.methods.method import Method
from simselect_training.simulation.deadline import OutOfTime
from simselect_training.study import Certified, Fit, Study
from simselect_training.workflows.fitting import Fitted, fit_or_salvage, leaving_replications, leaving_time, whole_fit
from simselect_training.workflows.probes.probe import probe, probe_after_fit, warned
from simselect_training.workflows.target import pursue_target

Kind = FreshKind | Literal["own", "none"]
# Time is kept for an audit only if its first look takes no more than this share. A rule of thumb: past it, a starved
# fit would be paying for a bound too loose to use.
_MOST_FOR_FIRST_LOOK = 0.5
log = logging.getLogger("simselect")


def without_certificate(study: Study, method: Method) -> tuple[Fit, Certified]:
    """The fit alone, which is not probed."""
    fitted = fit_or_salvage(study, method)
    return fitted.fit, warned(Certified(Certificate(kind="none")), _logged(fitted.cut_short))


def with_own_certificate(study: Study, method: Method, confidence: float) -> tuple[Fit, Certified]:
    """Under a cap the probes come last, on what is left: such a method cannot make do with fewer replications."""
    simulator = study.simulator
    probes_first = math.isinf(simulator.remaining_under_cap) and method.budget is None
    warnings = probe(study) if probes_first else []
    reserve = _reserve_in_time(study, "audit", 1 - confidence)  # in case the method's own bound is not reached
    with leaving_time(study, method, reserve):
        fitted = fit_or_salvage(study, method)
    with simulator.deadline.leaving(reserve):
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
    return fit, warned(certified, notice + warnings)


def _own_certificate(study: Study, fitted: Fitted) -> tuple[Certified | None, str | None]:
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
        return fallback.audit_if_possible(study, Candidate.from_fit(study, fit), "audit", confidence)


def with_fresh_evidence(
    study: Study, method: Method, kind: FreshKind, confidence: float, target_gap: float | None
) -> tuple[Fit, Certified]:
    """Fit, and certify by an audit, by rounds of them, or by a cheaper certificate."""
    progress = study.simulator.progress
    fits: list[Fit] = []

    def reserve(error: float) -> int:
        """The replications to keep for the certificate, by whichever limit is the tighter."""
        if study.simulator.is_short_of_time:
            return _reserve_in_time(study, kind, error)
        return least_replications(study, kind, error)

    def fit_and_probe(method: Method, error: float) -> Fit:
        least = least_replications(study, kind, error)
        progress.expect_afterwards(least)
        with (
            leaving_replications(study, least, f"the {kind}"),
            leaving_time(study, method, _reserve_in_time(study, kind, error)),
        ):
            # A later round that is cut short gives way to the one before it.
            fitted = Fitted(whole_fit(study, method)) if fits else fit_or_salvage(study, method)
        fits.append(fitted.fit)
        warnings.extend(_logged(fitted.cut_short))
        warnings.extend(probe_after_fit(study, fitted.fit.points, warnings, reserve(error)))
        progress.expect_afterwards(0)
        return fitted.fit

    warnings = probe(study, reserve(1 - confidence))
    if target_gap is None:
        fit = fit_and_probe(method, 1 - confidence)
        certified = fallback.certify_in_time(study, Candidate.from_fit(study, fit), kind, kind, confidence)
        return fit, warned(certified, warnings)
    try:
        fit, certified = pursue_target(study, method, fit_and_probe, target_gap, confidence)
    except OutOfTime:  # before the first audit had a bound
        if not fits:
            raise
        fit = fits[-1]
        certified = _with_missed_target(study, fit, target_gap, confidence)
    return fit, warned(certified, warnings)


def _with_missed_target(study: Study, fit: Fit, target_gap: float, confidence: float) -> Certified:
    certified = fallback.without_time_to_audit(study, Candidate.from_fit(study, fit), "audit 1", confidence)
    missed = {"target_gap": target_gap, "target_met": False, "obstacle": "audit"}
    return replace(certified, certificate=certified.certificate.model_copy(update=missed))


def _reserve_in_time(study: Study, kind: FreshKind, error: float) -> int:
    """The replications to keep time for: those of that kind of certificate, or else of the gain, or else none."""
    most = _MOST_FOR_FIRST_LOOK * study.simulator.remaining
    wishes = (least_replications(study, kind, error), gain.LEAST_REPLICATIONS)
    return next((least for least in wishes if least <= most), 0)


def _logged(warning: str | None) -> list[str]:
    """The warning, if there is one, which is also logged now."""
    if warning is None:
        return []
    log.warning(warning)
    return [warning]
