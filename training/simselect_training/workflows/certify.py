"""`certify`: a fresh audit of a model that already exists."""

import os
from dataclasses import replace
from typing import Any, cast, get_args

import numpy as np

from simselect_core.certificates.certificate import Certificate
from simselect_core.errors import OptionError, listed, shown
from simselect_core.grids.axes import as_positions
from simselect_core.model.model import Model, Replications
from simselect_core.selection.grid_search import GridSearch
from simselect_training.certification.candidate import (
    Candidate,
    best_fixed_by_estimates,
    best_fixed_decision,
    best_fixed_setting,
)
from simselect_training.certification.certifier import (
    NAMES,
    FreshKind,
    certify_in_time,
    check_kind,
    default_audit,
    is_audit,
    least_replications,
    precompute_audit_runs,
)
from simselect_training.problem.problem import Problem, checked
from simselect_training.sampling.region import fit_region
from simselect_training.sampling.table_population import population_to_judge
from simselect_training.sampling.used_rows import recorded_uses, with_uses
from simselect_training.simulation.timing.deadline import Deadline
from simselect_training.study import Certified, Study
from simselect_training.workflows.assembly import checkpoint_notes, reference_rows, with_warnings_added
from simselect_training.workflows.execution import Execution, open_study
from simselect_training.workflows.matching import Match
from simselect_training.workflows.options import (
    DEFAULT_ALPHA,
    checked_alpha,
    checked_cap,
    checked_confidence,
    checked_seconds,
    checked_seed,
)
from simselect_training.workflows.probes.probe import probe, probe_after_fit, time_simulator
from simselect_training.workflows.rule_audit.by_rule import gaps_by_rule
from simselect_training.workflows.rule_audit.caveats import check_answers, with_caveats


def certify(
    model: Model,
    problem: Problem,
    *,
    seed: int = 0,
    alpha: float | None = None,
    confidence: float = 0.95,
    max_replications: int | None = None,
    crn: bool = True,
    workers: int | None = None,
    scheduler: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
    max_seconds: float | None = None,
    certificate: str | None = None,
    call_timeout: float | None = None,
) -> Model:
    """Audit a model's policy afresh, on a problem whose simulator and covariate distribution may be new.

    Auditing again until the bound looks good voids it.

    Parameters
    ----------
    model : Model
        From `train` or `load`. It is not changed.
    problem : Problem
        It must have the model's covariates, decisions and goal, in any order, and no category that the model lacks.
    seed : int, default 0
        The same seed gives the same audit.
    alpha : float, optional
        The share of covariates that the bound may miss, between 0 and 0.5. By default, the one that the model was
        trained with.
    confidence : float, default 0.95
        The chance that the bound holds; at least 0.5, and under 1.
    max_replications : int, optional
        A cap on this audit's replications. A low cap gives a looser bound.
    crn : bool, default True
        Whether decisions share random numbers.
    workers, scheduler, checkpoint, progress : optional
        How the work is carried out, as for `train`. They never change the result.
    max_seconds : float, optional
        A time limit for the whole call. A short one gives a looser bound. One too short for any bound gives the limits
        or the gain alone, or no certificate, with a warning. With `checkpoint`, another call goes on from there.
    certificate : {"audit", "nearby", "limits", "gain"}, optional
        The kind to make, as for `train`. By default an audit, or "nearby" for a policy that searches a large grid.
    call_timeout : float, optional
        The most seconds that one call of the simulator may take, as for `train`.

    Returns
    -------
    Model
        The same policy with the audit's certificate, and so with a new `version`. Its `in_distribution` and drift
        follow the covariate distribution of `problem`.

    Raises
    ------
    ProblemError
        If the model and the problem do not match. The message lists the differences.
    OptionError
        If an option is out of range, or the kind of certificate does not suit the problem.
    BudgetError
        If `max_replications` is too few for any bound.
    TableError
        If the covariates are a `Table` with too few rows that the model was not fitted on.
    SimulatorError
        If the simulator raises, hangs or crashes, or returns something that is not an output.

    Examples
    --------
    >>> problem = simselect.examples.load("inventory")
    >>> audited = simselect.certify(simselect.train(problem), problem)
    >>> audited.certificate.kind
    'audit'
    """
    seconds = checked_seconds(max_seconds)
    deadline = Deadline(seconds)
    match = Match(model, checked(problem))
    problem = match.problem
    seed = checked_seed(seed)
    confidence = checked_confidence(confidence)
    trained_alpha = model.provenance.options.get("alpha", DEFAULT_ALPHA)
    alpha = checked_alpha(trained_alpha if alpha is None else alpha)
    cap = checked_cap(max_replications)
    crn = bool(crn)
    kind = _checked_kind(certificate, problem)
    if kind == "gain" and problem.baseline is None and _best_fixed(model, match, alpha) is None:
        raise OptionError(
            'This model knows no best fixed decision, so certificate="gain" needs the problem\'s baseline.'
        )

    population = population_to_judge(problem.distribution, seed, model)
    execution = Execution(workers, scheduler, checkpoint, progress, call_timeout)
    checkpoint_options = {"model": model.version, "confidence": confidence}
    with (
        open_study(problem, population, alpha, crn, execution, checkpoint_options, deadline) as study,
        study.simulator.capped(cap, f"max_replications is too few for {NAMES[kind]}."),
    ):
        study.simulator.account = "certify"
        check_answers(match, study, kind)
        time_simulator(study)
        doubts = probe(study, least_replications(study, kind, 1 - confidence))
        # The version names the streams, so they are new to this model whatever seed it was trained or audited with.
        name = f"{kind} of {model.version}"
        aim: Any = model.provenance.findings.get("aim", 0.0)
        candidate = Candidate(match.decide, _best_fixed(model, match, alpha), (), match.estimates, match.fails_at, aim)
        certified = certify_in_time(study, candidate, kind, name, confidence)
        doubts += probe_after_fit(study, certified.points, doubts)
        if is_audit(kind):
            certified = precompute_audit_runs(study, candidate, kind, name, 1 - confidence, certified)
        certified = certified.with_warnings(*doubts, *_other_constraints(model, problem))

    arguments = {
        "problem": problem.source,
        "seed": seed,
        "alpha": alpha,
        "confidence": confidence,
        "crn": crn,
        "max_replications": cap,
        "max_seconds": seconds,
        "certificate": certificate,
    }
    given = {name: value for name, value in arguments.items() if value is not None}
    return _with_audit(model, match, study, certified, given)


def _checked_kind(certificate: str | None, problem: Problem) -> FreshKind:
    if certificate is not None and certificate not in get_args(FreshKind):
        raise OptionError(f'certificate must be "audit", "nearby", "limits" or "gain"; not {shown(certificate)}.')
    check_kind(problem, certificate)
    return cast(FreshKind, certificate or default_audit(problem))


def _other_constraints(model: Model, problem: Problem) -> list[str]:
    """A warning, if the model chooses by other constraints than those that it is audited against."""
    if set(model.terms.constraints) == set(problem.terms.constraints):
        return []
    own = listed(f"{constraint} with margin {constraint.margin:g}" for constraint in model.terms.constraints)
    return [
        f"The model chooses, and answers `feasible`, by its own constraints ({own or 'none'}). "
        "This certificate is about the problem's, which differ."
    ]


def _best_fixed(model: Model, match: Match, alpha: float) -> int | None:
    """As the problem numbers it. It may not be usable under other constraints than the model's."""
    is_usable = set(model.terms.constraints) == set(match.problem.terms.constraints)
    position = best_fixed_of(model, alpha) if is_usable else None
    return None if position is None else int(match.positions(as_positions([position]))[0])


def best_fixed_of(model: Model, alpha: float) -> int | None:
    """The position of the decision that looked best for all covariates when the model was fitted, if one did."""
    gain = model.certificate.gain
    search = model.chooser.search
    sign = 1 if model.goal == "max" else -1
    if model.rules is not None:
        label = model.provenance.findings.get("best_fixed")
        return None if label is None else model.labels.index(label)
    if gain is not None and gain.kind == "best fixed" and gain.baseline in model.labels:
        return model.labels.index(gain.baseline)
    if isinstance(search, GridSearch):
        return best_fixed_setting(search, model.evidence.reference, alpha)
    if model.terms.is_restricted:
        return None
    if model.policy.has_several_outputs:  # its runs may be too scattered to average
        return best_fixed_by_estimates(model.policy, sign, model.evidence.reference)
    return best_fixed_decision(sign * model.evidence.means, model.evidence.counts)


def _with_audit(model: Model, match: Match, study: Study, certified: Certified, arguments: dict[str, Any]) -> Model:
    """`model` with what the audit found, translated from the problem's encoding to the model's."""
    spent = study.simulator.spent["certify"]
    replications = Replications(fit=model.replications.fit, certify=model.replications.certify + int(spent.sum()))
    evidence = replace(
        model.evidence,
        reference=match.model_rows(reference_rows(study.population)),
        gap_points=match.model_rows(certified.rows.reshape(-1, len(study.problem.schema))),
        gaps=certified.gaps,
    )
    if model.axes is None:
        by_decision = spent[match.positions(np.arange(model.n_decisions))]
        evidence = replace(evidence, certify_by_decision=evidence.certify_by_decision + by_decision)
    history: dict[str, Any] = {
        "audits": [*model.provenance.audits, arguments],
        "notes": [*model.provenance.notes, *checkpoint_notes(study)],
        "findings": {name: found for name, found in model.provenance.findings.items() if name != "by_rule"},
    }
    if model.rules is not None and certified.audited is not None:
        history["findings"]["by_rule"] = gaps_by_rule(model, match, study, certified)
    if model.rules is not None:
        certified = replace(certified, certificate=with_caveats(certified.certificate, model, match, study))
    return replace(
        model,
        delta=float(study.problem.delta),
        schema=match.schema,
        region=match.region(fit_region(study.population)),
        certificate=_against_target(with_warnings_added(study, certified), model.certificate.target_gap),
        replications=replications,
        evidence=with_uses(evidence, recorded_uses(model), study.population.table_use()),
        provenance=model.provenance.model_copy(update=history),
    )


def _against_target(certificate: Certificate, target_gap: float | None) -> Certificate:
    """A model that was trained for a target keeps it, and says whether the new bound meets it."""
    if target_gap is None:
        return certificate
    target_met = certificate.bound is not None and certificate.bound <= target_gap
    return certificate.model_copy(update={"target_gap": target_gap, "target_met": target_met})
