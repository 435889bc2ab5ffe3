"""The certificates that cost less than an audit, worded: the limits alone, and the gain alone."""

from contextlib import suppress
from dataclasses import replace

from simselect_core.certificates.certificate import GAIN_IGNORES_LIMITS, Certificate
from simselect_core.errors import BudgetError, TableError
from simselect_training.certification import limits, wording
from simselect_training.certification.candidate import Candidate
from simselect_training.certification.fresh_runs.columns import columns_for_choices
from simselect_training.certification.fresh_runs.points import stage_of
from simselect_training.certification.gain import measure_gain
from simselect_training.certification.limits import LimitsCheck
from simselect_training.study import Certified, Study


def limits_certificate(study: Study, candidate: Candidate, name: str, confidence: float) -> Certified:
    """A certificate of the limits, which says nothing of the gap."""
    study.population.audit_room(name, limits.LEAST_ROWS)
    streams = (stage_of(study, name), f"{name} pilot of limits")
    study.simulator.require(limits.LEAST_REPLICATIONS, "a check of the limits", *streams)
    check = LimitsCheck(study, columns_for_choices(study, candidate), name, 1 - confidence)
    check.settle()
    return from_limits_check(study, candidate, check, confidence)


def from_limits_check(study: Study, candidate: Candidate, check: LimitsCheck, confidence: float) -> Certified:
    """The certificate that `check` has earned. Unless the limits are refuted, it has the gain over any baseline."""
    kept = check.kept(confidence)
    warnings = list(study.population.doubts)
    if not kept.is_certified:
        warnings += check.faults() if kept.is_refuted else [*check.faults(), *check.doubts()]
    warnings += wording.unhonoured_by(study, kept.rarest_event, "The bound on the limits")
    certificate = Certificate(
        kind="limits",
        confidence=confidence,
        limits=[str(constraint) for constraint in study.problem.terms.constraints],
        limits_kept=kept,
        rarest_event=kept.rarest_event,
        pilot_size=check.pilot.exposure.points,
        assumptions=wording.assumptions(study, kept.rarest_event, "The limits were not checked again"),
        warnings=warnings + wording.overshoots(check.overshoots),
    )
    certified = Certified(certificate, points=check.points)
    if not kept.is_refuted and study.problem.stated_baseline is not None:
        with suppress(BudgetError, TableError):
            return _with_gain(certified, study, candidate, f"{check.name} gain", confidence, check.error)
    return certified


def gain_certificate(study: Study, candidate: Candidate, name: str, confidence: float) -> Certified:
    """A certificate of the gain alone, which says nothing of the gap or of the limits."""
    warnings = [*study.population.doubts, *([GAIN_IGNORES_LIMITS] if study.problem.terms.constraints else [])]
    bare = Certificate(kind="gain", confidence=confidence, warnings=warnings)
    certificate = _with_gain(Certified(bare), study, candidate, name, confidence, 1 - confidence).certificate
    assert certificate.gain is not None
    limit = certificate.gain.rarest_event
    assumptions = wording.assumptions(study, limit, "The gain was not measured again")
    return Certified(certificate.model_copy(update={"rarest_event": limit, "assumptions": assumptions}))


def with_gain(certified: Certified, study: Study, candidate: Candidate, name: str, confidence: float) -> Certified:
    """A method's own certificate with the gain added, or with the reason that it could not be."""
    try:
        return _with_gain(certified, study, candidate, name, confidence, 1 - confidence)
    except (BudgetError, TableError) as obstacle:
        return certified.with_warnings(f"The gain over the baseline was not measured. {obstacle}")


def _with_gain(
    certified: Certified, study: Study, candidate: Candidate, name: str, confidence: float, error: float
) -> Certified:
    sample = measure_gain(study, candidate, name, error)
    gain = sample.gain(confidence)
    pilot_size = certified.certificate.pilot_size or sample.pilot_size
    certificate = certified.certificate.model_copy(update={"gain": gain, "pilot_size": pilot_size})
    warnings = wording.unhonoured_by(study, gain.rarest_event, "The bound on the gain")
    return replace(certified, certificate=certificate.with_warnings(*warnings))
