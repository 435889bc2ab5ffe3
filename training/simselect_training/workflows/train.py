"""`train`: from a problem to a certified model."""

import os
from functools import partial
from typing import Any

from simselect_core.certificate import Certificate
from simselect_core.errors import BudgetError, OptionError, shown
from simselect_core.model import Model
from simselect_training.certification import audit
from simselect_training.inputs.arguments import positive, probability, whole_number
from simselect_training.methods.method import Method
from simselect_training.methods.registry import configure
from simselect_training.problem.problem import Problem, checked
from simselect_training.sampling.table_population import population_to_fit
from simselect_training.study import Certified, Fit, Study
from simselect_training.workflows.assembly import assemble, recorded
from simselect_training.workflows.execution import Execution, open_study
from simselect_training.workflows.target import pursue_target, round_error


def train(
    problem: Problem,
    method: str = "rcs",
    *,
    seed: int = 0,
    alpha: float = 0.05,
    certificate: str | None = None,
    confidence: float = 0.95,
    budget: float | None = None,
    target_gap: float | None = None,
    max_replications: int | None = None,
    crn: bool = True,
    workers: int | None = None,
    scheduler: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
    **method_options: Any,
) -> Model:
    """Simulate, fit a policy with `method`, and certify its gap for all but `alpha` of covariates.

    certificate: None for the method's own (an audit if it has none), "audit" or "none".
    confidence: an audit's.
    budget: replications for fitting. max_replications: a cap on all of them.
    target_gap: fit and audit in rounds until the bound is at most this.
    crn: whether decisions share random numbers.
    workers, scheduler, checkpoint, progress: how the work is carried out. They never change the model.
    """
    problem = checked(problem)
    seed, alpha = whole_number("seed", seed, 0), probability("alpha", alpha, 0, 0.5, 0.05)
    confidence = probability("confidence", confidence, 0.4999, 1, 0.95)
    cap = None if max_replications is None else whole_number("max_replications", max_replications, 1)
    target_gap = None if target_gap is None else positive("target_gap", target_gap)
    if certificate not in (None, "audit", "none"):
        raise OptionError(
            f'certificate must be "audit", "none", or left out for the method\'s own; not {shown(certificate)}.'
        )
    if target_gap is not None and certificate == "none":
        raise OptionError('target_gap is shown by an audit, so it cannot go with certificate="none".')
    chosen = configure(method, method_options | {"budget": budget})
    audited = certificate == "audit" or target_gap is not None or (certificate is None and not chosen.certifies_itself)

    options = {name: value for name, value in chosen if name in chosen.model_fields_set}
    options |= {"alpha": alpha, "crn": bool(crn), "certificate": certificate, "target_gap": target_gap}
    options |= {"confidence": confidence if audited else None, "max_replications": cap}
    options = {name: recorded(value) for name, value in options.items() if value is not None}
    error = 1 - confidence if target_gap is None else round_error(1, confidence)
    audit_rows = audit.least_rows(alpha, error) if audited else 0
    population = population_to_fit(problem.distribution, seed, chosen.independent_rows(alpha), audit_rows)
    execution = Execution(workers, scheduler, checkpoint, progress)
    with (
        open_study(problem, population, alpha, bool(crn), execution, options | {"method": method}) as study,
        study.simulator.capped(
            cap, f"max_replications={cap or 0:,} is too few for {method}: raise it, or raise delta."
        ),
    ):
        if target_gap is not None:
            fit, certified = pursue_target(study, chosen, partial(_fit_before_audit, study), target_gap, confidence)
        elif audited:
            fit = _fit_before_audit(study, chosen, 1 - confidence)
            certified = audit.default_audit(study, fit.policy.choose, "audit", confidence)
        elif certificate is None:
            chosen.check_own_certificate(study)
            fit = _fit(study, chosen)
            assert fit.certify is not None, "a method that certifies itself returns the means to"
            certified = fit.certify()
        else:
            fit, certified = _fit(study, chosen), Certified(Certificate(kind="none"))
        return assemble(study, fit, certified, method, options)


def _fit(study: Study, method: Method) -> Fit:
    """Fit within the method's budget. Whatever is simulated after this counts as certifying."""
    simulator, budget = study.simulator, method.replication_cap(study)
    refusal = (
        f"budget={budget or 0:,.0f} is too few for a method that sets its own sample sizes: raise it or leave it out."
    )
    simulator.account = "fit"
    try:
        with simulator.capped(None if budget is None else simulator.total + budget, refusal):
            return method.fit(study)
    finally:
        simulator.account = "certify"


def _fit_before_audit(study: Study, method: Method, error: float) -> Fit:
    """Fit, leaving under max_replications what an audit needs to give any bound."""
    simulator = study.simulator
    reserve = audit.least_replications(study, error, float("inf"))
    refusal = (
        f"max_replications leaves {simulator.remaining:,.0f} replications, and the audit needs {reserve:,} of them at "
        "least. That is too few for the fit: raise max_replications, or lower budget."
    )
    if simulator.remaining <= reserve:
        raise BudgetError(refusal)
    with simulator.capped(simulator.total + simulator.remaining - reserve, refusal):
        return _fit(study, method)
