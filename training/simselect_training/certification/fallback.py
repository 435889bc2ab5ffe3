"""The best certificate that a limit still allows: an audit, or else the gain alone, or else none."""

import logging
from contextlib import suppress
from dataclasses import replace

from simselect_core.certificate import Certificate
from simselect_core.errors import BudgetError, TableError
from simselect_training.certification.audit import least_replications, least_rows
from simselect_training.certification.audit_certificate import default_audit
from simselect_training.certification.candidate import Candidate
from simselect_training.certification.gain import gain_certificate, has_baseline
from simselect_training.simulation.deadline import OutOfTime
from simselect_training.study import Certified, Study

log = logging.getLogger("simselect")


def audit_in_time(study: Study, candidate: Candidate, name: str, confidence: float) -> Certified:
    """An audit, unless the time limit leaves too little for its first look."""
    try:
        return default_audit(study, candidate, name, confidence)
    except OutOfTime:
        return without_time_to_audit(study, candidate, name, confidence)


def audit_if_possible(study: Study, candidate: Candidate, name: str, confidence: float) -> Certified:
    """As `audit_in_time`, for a run that did not plan on an audit, and so may lack its replications or rows too."""
    try:
        return audit_in_time(study, candidate, name, confidence)
    except (BudgetError, TableError) as obstacle:
        return _gain_or_none(study, candidate, name, confidence, f"There is no bound on the gap. {obstacle}")


def gain_in_time(study: Study, candidate: Candidate, name: str, confidence: float) -> Certified:
    """The certificate of the gain, unless the time limit leaves too little for it."""
    try:
        return gain_certificate(study, candidate, name, confidence)
    except OutOfTime as obstacle:
        return _explained(Certified(Certificate(kind="none")), f"The gain was not measured. {obstacle}")


def without_time_to_audit(study: Study, candidate: Candidate, name: str, confidence: float) -> Certified:
    """What can be had in place of the audit `name`, with a warning that says how long a bound would take."""
    error = 1 - confidence
    least = least_replications(study, error, study.population.audit_room(name, least_rows(study.alpha, error)))
    reason = (
        "There is no bound on the gap: max_seconds left too little time for an audit. Its first, loose bound takes "
        f"{least:,} replications, or {study.simulator.deadline.time_for(least)}, and a tight one many times that. "
        "Allow more time, or more workers."
    )
    return _gain_or_none(study, candidate, name, confidence, reason)


def _gain_or_none(study: Study, candidate: Candidate, name: str, confidence: float, reason: str) -> Certified:
    certified = Certified(Certificate(kind="none"))
    if has_baseline(study, candidate):
        with suppress(BudgetError, TableError):
            certified = gain_certificate(study, candidate, f"gain in place of {name}", confidence)
    return _explained(certified, reason)


def _explained(certified: Certified, reason: str) -> Certified:
    log.warning(reason)
    return replace(certified, certificate=certified.certificate.with_warnings(reason))
