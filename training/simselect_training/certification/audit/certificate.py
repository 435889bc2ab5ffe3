"""Wording what an audit has earned, and why it stopped if that is less than it aimed for."""

import math

import numpy as np

from simselect_core.certificates.certificate import Certificate
from simselect_core.certificates.findings import Gain, MeanGap
from simselect_core.errors import listed
from simselect_training.certification import wording
from simselect_training.certification.audit.gap_audit import GapAudit, Stop
from simselect_training.certification.audit.rival_set import NearbyRivals
from simselect_training.certification.limits import LimitsCheck
from simselect_training.problem.nearby import Neighbourhood
from simselect_training.study import Study

# What an audit goes on to take, over its forecast, is in this range nine times in ten. See `benchmarks.audit forecast`.
FORECAST_RANGE = (1 / 3, 3)
_EVENTS_OF_A_MOVE = (
    "The rarest event counts replications of the choice and one particular move from it. An event of one setting "
    "counts only where that setting is the choice, or is reached by that same move. If that is a tenth of the "
    "covariates, the event must be ten times as common in the setting's own replications."
)
_SEARCH_IS_RIGHT = "Where the model's search finds no allowed setting, there is none."


def audit_certificate(
    audit: GapAudit, limits: LimitsCheck | None, mean_gap: MeanGap | None, gain: Gain | None, confidence: float
) -> Certificate:
    """The certificate of `audit` as it stands, with the check of the `limits` that went before it."""
    study = audit.study
    limit = audit.rarest_event
    warnings = [*study.population.doubts, *audit.warnings, *wording.unhonoured_by(study, limit, "This bound")]
    warnings += wording.overshoots(audit.rivals.overshoots)
    kept = limits.kept(confidence) if limits else None
    if limits and kept and kept.is_refuted:  # which a bound over all covariates allows, if few answers are feasible
        warnings += limits.faults()
    if kept and not wording.unhonoured_by(study, limit, ""):
        warnings += wording.unhonoured_by(study, kept.rarest_event, "The bound on the limits")
    if math.isinf(audit.bound):
        warnings.append(" ".join(["There is no bound.", *audit.rivals.faults()]))
    if audit.bound > audit.target:
        warnings.append(_why_it_stopped(audit))
    bound = audit.bound if math.isfinite(audit.bound) else None
    certificate = Certificate(
        kind="audit",
        gap_bound=bound,
        limits=[str(constraint) for constraint in study.problem.terms.constraints],
        limits_kept=kept,
        coverage=1 - study.alpha,
        confidence=confidence,
        rarest_event=limit,
        pilot_size=audit.pilot.exposure.points,
        mean_gap=mean_gap,
        gain=gain,
        assumptions=[*wording.assumptions(study, limit, "The audit was not repeated"), *_terms(study, limit)],
        warnings=warnings,
    )
    rivals = audit.plan.rivals
    return _as_nearby(certificate, audit, rivals.neighbourhood) if isinstance(rivals, NearbyRivals) else certificate


def _as_nearby(certificate: Certificate, audit: GapAudit, neighbourhood: Neighbourhood) -> Certificate:
    """The same bound, as one over the nearby rivals only, with a warning wherever there were none to compare."""
    assumptions = list(certificate.assumptions)
    if certificate.rarest_event is not None:
        assumptions.append(_EVENTS_OF_A_MOVE)
    problem = audit.study.problem
    if problem.axes is not None and problem.terms.allowed:
        assumptions.append(_SEARCH_IS_RIGHT)
    n_compared = audit.points.is_compared.sum(axis=1)
    nearby = {
        "kind": "nearby",
        "gap_bound": None,
        "nearby_bound": certificate.gap_bound if (n_compared > 1).any() else None,
        "nearby_rivals": neighbourhood.description,
        "assumptions": assumptions,
    }
    slates = np.array([point.slate for point in audit.points.points])
    audited = f"of {len(slates):,} audited covariates"
    warnings = []
    if n_refused := np.delete(n_compared == 0, audit.points.unanswered).sum():
        warnings.append(f"The model has no allowed answer at {n_refused:,} {audited}. The bound counts no gap there.")
    if n_alone := (n_compared == 1).sum():
        warnings.append(f"No nearby setting is allowed at {n_alone:,} {audited}. Nothing is known of the gap there.")
    if unmoved := neighbourhood.unmoved(slates):
        warnings.append(f"No allowed nearby setting changes {listed(unmoved)}, so the bound says nothing of that.")
    return certificate.model_copy(update=nearby).with_warnings(*warnings)


def _terms(study: Study, rarest_event: float | None) -> list[str]:
    """The assumptions that come with constraints and `allowed` rules."""
    terms = study.problem.terms
    assumptions = []
    if terms.constraints:
        assumptions.append(terms.margins_assumption)
    if terms.allowed and rarest_event is not None:
        assumptions.append(
            "A decision has no events where it is not allowed. So for one that is allowed at a tenth of the "
            "covariates, the rarest event is ten times as common in its own replications."
        )
    return assumptions


def _why_it_stopped(audit: GapAudit) -> str:
    if audit.stop not in (Stop.LIMIT, Stop.DEFAULT_BUDGET):
        return f"The audit gave up on a bound of {audit.target:g}. {_out_of_reach(audit)}"
    if audit.stop is Stop.DEFAULT_BUDGET:
        stopped = "The audit reached the most that it spends unasked"
    else:
        stopped = f"The audit ran out of {'time' if audit.study.simulator.is_short_of_time else 'replications'}"
    stopped += ": its bound holds, but may be loose." if math.isfinite(audit.bound) else "."
    needed = audit.forecast(audit.target)
    if math.isfinite(needed):
        return f"{stopped} If the policy earns a bound of {audit.target:g}, showing it takes {_more(audit, needed)}"
    stopped += f" A bound of {audit.target:g} seems out of reach. {_out_of_reach(audit)}"
    needed = audit.forecast(audit.tight_level())
    return f"{stopped} A bound near the true gap takes {_more(audit, needed)}" if 0 < needed < math.inf else stopped


def _out_of_reach(audit: GapAudit) -> str:
    """Why more replications would not give the bound that was aimed for."""
    n_points = len(audit.points)
    if n_over := audit.count_clearly_above(audit.target):
        fault = "The answer is clearly wrong" if audit.study.problem.terms.constraints else "The gap is clearly larger"
        reason = f"{fault} at {n_over:,} of {n_points:,} audited covariates."
    else:
        n_open = int((audit.rivals.upper.max(axis=1) > audit.target).sum())
        reason = f"It could not be shown at {n_open:,} of {n_points:,} audited covariates."
    is_last_stage = n_points == audit.plan.stages[-1].size
    if is_last_stage and math.isfinite(audit.study.population.audit_room(audit.plan.name, 0)):
        reason += " There are no unused rows for a larger sample."
    return reason


def _more(audit: GapAudit, replications: float) -> str:
    """The likely range of a forecast, and what would allow it."""
    simulator = audit.study.simulator
    low, high = (factor * replications for factor in FORECAST_RANGE)
    amount = f"about {_roughly(low)} to {_roughly(high)} more replications"
    if simulator.is_short_of_time:
        amount += (
            f", or {simulator.deadline.time_for(low)} to {simulator.deadline.time_for(high).removeprefix('about ')}"
        )
    remedy = "Set max_replications" if audit.stop is Stop.DEFAULT_BUDGET else f"Give a larger {simulator.limit}"
    return f"{amount}. {remedy} to allow that."


def _roughly(count: float) -> str:
    """To two significant digits."""
    return f"{float(f'{count:.2g}'):,.0f}"
