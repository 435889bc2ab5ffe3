"""Running an audit from start to end, and wording what it has earned."""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

import numpy as np

from simselect_core.certificate import Certificate, Gain, MeanGap
from simselect_training.certification.audit import Audit
from simselect_training.certification.candidate import Candidate
from simselect_training.certification.gain import GainSample, has_baseline, unhonoured_by_gain
from simselect_training.certification.mean_gap import estimate_mean_gap
from simselect_training.certification.rare_events import range_assumption, rare_event_assumption, unhonoured
from simselect_training.study import Certified, Study

DEFAULT_CAP = 50_000_000  # for work that could otherwise go on for ever; their outputs take 400 MB
# The rest are rules of thumb. Part of a cap is held back: for the mean gap and the gain, and because a rare event that
# appears late raises many bounds at once.
_SHARE_HELD_BACK = 0.12
_SHARE_FOR_ESTIMATES = 1 / 3  # of what is left then
_SHARE_FOR_FINISHING = 0.5  # of what is left after those; the remainder is only for recovering from a late event
_GAIN_SHARE = 0.04  # of the audit's cost
_MOST_GAIN_ROWS = 4000
_GAIN_SHARE_OF_TABLE = 0.1  # of its unused rows


@contextmanager
def default_cap(study: Study) -> Iterator[bool]:
    """Without max_replications, stop after DEFAULT_CAP more. Yields whether the user set a cap or a time limit."""
    simulator = study.simulator
    has_cap = math.isfinite(simulator.remaining_under_cap)
    refusal = f"Without max_replications the cap is {DEFAULT_CAP:,}, which is too few here."
    with simulator.capped(None if has_cap else simulator.total + DEFAULT_CAP, refusal):
        yield has_cap or simulator.deadline.is_set


def default_audit(study: Study, candidate: Candidate, name: str, confidence: float) -> Certified:
    """A bound of delta if the policy earns one, and else one close to its true gap quantile."""
    with default_cap(study) as asked:
        audit = Audit(study, candidate, name, study.problem.delta, 1 - confidence, confidence)
        with holding_back(study):
            settle(audit, asked)
        return conclude(audit, asked)


def holding_back(study: Study) -> AbstractContextManager[None]:
    """Within the block, a little of the cap and of the time is kept for `conclude`."""
    return study.simulator.within(1 - _SHARE_HELD_BACK)


def settle(audit: Audit, asked: bool) -> None:
    """Reach the audit's precision, or else tighten its bound."""
    if not audit.reach(audit.precision, asked=asked):
        ran_out = audit.ran_out
        audit.tighten(asked=asked)
        audit.ran_out |= ran_out


def conclude(audit: Audit, asked: bool) -> Certified:
    """Estimate the mean gap and the gain at the end of an audit, and make the certificate."""
    bound = audit.bound
    with audit.study.simulator.within(_SHARE_FOR_ESTIMATES):
        mean_gap = estimate_mean_gap(audit)
        gain = _gain(audit)
    audit.catch_up()
    if audit.bound > bound or (asked and audit.ran_out):  # those runs showed a rare event, or left replications over
        with audit.study.simulator.within(_SHARE_FOR_FINISHING):
            settle(audit, asked)
    if asked and audit.ran_out:
        audit.recover()

    stage = audit.best_stage
    rows = np.array([point.row for point in audit.points.pairs.points[: stage.size]])
    gaps = audit.rivals.upper[: stage.size].max(axis=1)
    bounded = np.isfinite(gaps)
    return Certified(_certificate(audit, mean_gap, gain), rows[bounded], gaps[bounded], audit.points.pairs.points)


def _gain(audit: Audit) -> Gain | None:
    """The audit's first look has compared every decision already. A costly audit can afford more covariates."""
    if not has_baseline(audit.study, audit.candidate):
        return None
    sample = GainSample(audit.study, audit.candidate, f"{audit.name} gain", audit.ceilings, audit.confidence)
    sample.take_in(audit.points.pairs.points[: audit.initial_size])
    affordable = min(_MOST_GAIN_ROWS, len(sample) + int(_GAIN_SHARE * audit.spent / 2))
    sample.grow_to(max(affordable, sample.rows_for_rare_events), _GAIN_SHARE_OF_TABLE)
    return sample.gain(audit.error)


def _certificate(audit: Audit, mean_gap: MeanGap | None, gain: Gain | None) -> Certificate:
    study = audit.study
    limit = audit.rarest_event
    warnings = audit.warnings + unhonoured(study.problem, limit, f"Raise {study.simulator.limit}.")
    if gain is not None:
        warnings += unhonoured_by_gain(study, gain)
    if math.isinf(audit.bound):
        warnings.append(f"There is no bound. {audit.fault()}")
    if audit.ran_out and audit.bound > audit.precision:
        warnings.append(_stopped_short(audit))
    return Certificate(
        kind="audit",
        gap_bound=audit.bound if math.isfinite(audit.bound) else None,
        limits=[str(constraint) for constraint in study.problem.terms.constraints],
        coverage=1 - study.alpha,
        confidence=audit.confidence,
        rarest_event=limit,
        mean_gap=mean_gap,
        gain=gain,
        assumptions=[
            study.population.assumption,
            range_assumption(study.problem) if limit is None else rare_event_assumption(limit),
            *_margins(study),
            "Replications are independent, and the simulator's means are the ones that matter.",
            "The audit was not repeated, nor the model picked from several, until the bound looked good.",
        ],
        warnings=warnings,
    )


def _margins(study: Study) -> list[str]:
    margins = [f"{constraint.margin:g} on {constraint.output}" for constraint in study.problem.terms.constraints]
    return (
        [f"A decision that meets a limit by less than its margin ({', '.join(margins)}) is no rival."]
        if margins
        else []
    )


def _stopped_short(audit: Audit) -> str:
    lacking = "time" if audit.study.simulator.is_short_of_time else "replications"
    stopped = f"The audit ran out of {lacking}: its bound holds, but may be loose."
    if math.isinf(audit.bound):
        stopped = f"The audit ran out of {lacking}."
    needed = audit.forecast(audit.precision)
    if math.isfinite(needed):
        return f"{stopped} If the policy earns a bound of {audit.precision:g}, showing it takes {_more(audit, needed)}."
    needed = audit.forecast(audit.tight_level())
    if math.isfinite(needed) and needed > 0:
        return (
            f"{stopped} The policy seems not to earn {audit.precision:g}; a bound near its true gap takes "
            f"{_more(audit, needed)}."
        )
    return f"{stopped} The policy seems not to earn {audit.precision:g}."


def _more(audit: Audit, replications: float) -> str:
    """That many more replications, and what would allow them."""
    simulator = audit.study.simulator
    amount = f"about {_roughly(replications)} more"
    if simulator.is_short_of_time:
        amount += f" replications, or {simulator.deadline.time_for(replications)}"
    return f"{amount}, which a larger {simulator.limit} allows"


def _roughly(count: float) -> str:
    """To two significant digits."""
    return f"{float(f'{count:.2g}'):,.0f}"
