"""Fitting and auditing in rounds until the bound meets a target."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace

from simselect_core.certificate import Certificate
from simselect_core.errors import BudgetError, OptionError, TableError
from simselect_training.certification.audit import Audit, default_cap
from simselect_training.methods.method import Method
from simselect_training.study import Certified, Fit, Study

MOST_ROUNDS = 8
_STOPPED = {
    BudgetError: "",
    OptionError: "the method could not use more effort",
    TableError: "the table ran out of rows",
}


@dataclass(frozen=True)
class _Round:
    fit: Fit
    audit: Audit


def round_error(number: int, confidence: float) -> float:
    """Round 1, 2, 3, ... may be wrong with these chances, which sum to 1 - confidence."""
    return (1 - confidence) * (3 / 4 if number == 1 else 1 / (4 * number * (number - 1)))


def pursue_target(
    study: Study, method: Method, fit_with: Callable[[Method, float], Fit], target: float, confidence: float
) -> tuple[Fit, Certified]:
    """Double the fit's effort until a fresh audit certifies `target`; failing that, keep the best round.

    All rounds' bounds hold together with `confidence`, so stopping at any of them, or picking one, is valid.
    `fit_with(method, error)` fits while leaving room for an audit at that error.
    """
    simulator, rounds, stopped = study.simulator, list[_Round](), ""
    with default_cap(study):
        for number in itertools.count(1):
            error, before = round_error(number, confidence), simulator.total
            try:
                fit = fit_with(method, error)
                following = method.doubled(fit)
                error = 1 - confidence if number == 1 and following is None else error
                audit = Audit(study, fit.policy.choose, f"audit {number}", error, target)
            except (BudgetError, OptionError, TableError) as obstacle:
                if not rounds:
                    raise
                stopped = _STOPPED[type(obstacle)]
                break
            rounds.append(_Round(fit, audit))
            if audit.reach(target):
                break
            simulator.progress.say(f"Round {number} did not certify {target:g}.")
            if following is None or number == MOST_ROUNDS:
                stopped = "the method cannot use more effort" if following is None else f"{number} rounds were run"
                break
            if simulator.remaining < 2 * (simulator.total - before):  # better spent on this round's bound
                break
            method = following
        if rounds[-1].audit.bound > target:
            rounds[-1].audit.tighten()
    best = min(reversed(rounds), key=lambda candidate: candidate.audit.bound)
    certified = best.audit.certified(confidence)
    certificate = certified.certificate.model_copy(
        update={"target_gap": target, "target_met": best.audit.bound <= target}
    )
    if not certificate.target_met:
        certificate = _explained(certificate, rounds[-1].audit, target, study.alpha, stopped)
    fit = replace(best.fit, findings=best.fit.findings | {"rounds": len(rounds)})
    return fit, replace(certified, certificate=certificate)


def _explained(certificate: Certificate, last: Audit, target: float, alpha: float, stopped: str) -> Certificate:
    """Say what stood in the way, going by the last round, whose policy had the most effort."""
    share = last.share_clearly_above(target)
    if share > alpha / 3:
        obstacle = "policy"
        reason = f": its gap is clearly over the target at {share:.0%} of audited covariates. Try another method."
    else:
        obstacle = "audit"
        reason = "'s precision: the policy may be good enough, but proving it takes more replications or rows."
    return certificate.model_copy(update={"obstacle": obstacle}).with_warnings(
        f"The target gap {target:g} was not met when {stopped or 'max_replications allowed no more'}. "
        f"The obstacle is the {obstacle}{reason}"
    )
