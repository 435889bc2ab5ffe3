"""`train`: from a problem to a certified model."""

import logging
import os
from typing import Any, cast

from simselect_core.errors import OptionError, shown
from simselect_core.model.model import Model
from simselect_core.text.figures import rounded_up
from simselect_core.text.shell import command_line
from simselect_training.certification import certifier
from simselect_training.inputs.arguments import positive
from simselect_training.methods.method import Method
from simselect_training.methods.registry import configure
from simselect_training.problem.grid import MOST_LISTED
from simselect_training.problem.problem import Problem, checked
from simselect_training.sampling.table_population import population_to_fit, population_with_copies
from simselect_training.simulation.timing.deadline import Deadline
from simselect_training.workflows.assembly import assemble, recorded
from simselect_training.workflows.certified_fit import (
    Kind,
    with_fresh_evidence,
    with_own_certificate,
    without_certificate,
)
from simselect_training.workflows.execution import Execution, open_study
from simselect_training.workflows.options import (
    checked_alpha,
    checked_cap,
    checked_confidence,
    checked_seconds,
    checked_seed,
)
from simselect_training.workflows.probes.probe import time_simulator
from simselect_training.workflows.reuse.reuse import Reuse
from simselect_training.workflows.target import round_error

log = logging.getLogger("simselect")


def train(
    problem: Problem,
    method: str | None = None,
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
    max_seconds: float | None = None,
    call_timeout: float | None = None,
    reuse: Any = None,
    **method_options: Any,
) -> Model:
    """Simulate, fit a policy with `method`, and certify its gap for all but `alpha` of covariates.

    The gap at some covariates is how far the mean output of the chosen decision falls short of the best one's.

    Parameters
    ----------
    problem : Problem
        The covariates, the decisions and the simulator.
    method : str, optional
        One of "rcs", "ts", "ts-plus", "lasso", "regression", "ikg" and "auto". By default "rcs", or "auto" if the
        problem has constraints or `allowed` rules, which only that method honours, or a `Grid` of over 5,000 settings,
        or if there is `reuse`.
    seed : int, default 0
        The same seed gives the same model.
    alpha : float, default 0.05
        The share of covariates that the bound may miss, between 0 and 0.5.
    certificate : {None, "audit", "nearby", "limits", "gain", "none"}, default None
        None gives the method's own certificate, or an audit if it has none or the problem states `rarest_event`.
        "audit" bounds the gap by simulating at fresh covariates. "nearby" bounds only the gap to settings near the
        choice, and is the default for `auto` on a `Grid` of over 5,000. "limits" bounds only the share of feasible
        answers that meet the problem's constraints, and simulates no rival. "gain" bounds only the gain over the
        problem's baseline, from two replications a covariate. "none" gives no bound, and spends nothing on one.
    confidence : float, default 0.95
        The chance that an audit's bound holds, and likewise that on the limits or the gain; at least 0.5, and under 1.
    budget : float, optional
        Replications for fitting. For a method that sets its own sample sizes, it is only a cap.
    target_gap : float, optional
        Fit and audit in rounds of growing effort until the bound, or the nearby bound, is at most this. A missed target
        raises nothing: the best round's model is returned, and its `certificate.target_met` is False.
    max_replications : int, optional
        A cap on all replications, for fitting and certifying together. If it stops "rcs" part of the way through, the
        policy so far is returned, without that method's own bound.
    crn : bool, default True
        Whether decisions share random numbers, which usually makes their differences less noisy.
    workers : int, optional
        How many processes simulate; -1 for every core. By default, only this one.
    scheduler : str or distributed.Client, optional
        A Dask scheduler on whose workers to simulate, in place of `workers`.
    checkpoint : str or path, optional
        A folder that keeps finished work. The same call resumes from it.
    progress : bool, optional
        Whether to show progress on standard error. By default, only if that is a terminal.
    max_seconds : float, optional
        A time limit for the whole call. The run is planned to fit in it, and returns the best certificate that it has
        earned by then: a looser bound, the limits or the gain alone, or none, with a warning. With `checkpoint`,
        another call goes on from there. The same seed need not give the same model again.
    call_timeout : float, optional
        The most seconds that one call of the simulator may take. A longer one is ended, and raises a SimulatorError
        that names it. If the simulator can be pickled it then has a process of its own, so a crash is named too.
    reuse : path, list of paths or mapping, optional
        Earlier checkpoints, experiments' folders or filled tables of runs, which inform the fit of "auto". They cost
        nothing against `budget`, and never enter the certificate. If the simulator has changed they are left out, with
        a warning. A mapping gives each folder the `Problem` that it was made for, which a checkpoint from before
        release 0.3 needs if the covariates' distribution has changed.
    **method_options
        The method's own options, such as ``design_size=79`` for "rcs" or ``family="forest"`` for "regression".

    Returns
    -------
    Model
        The policy with its certificate. `workers`, `scheduler`, `checkpoint` and `progress` never change either.

    Raises
    ------
    OptionError
        If an option is unknown, is out of range, or does not suit the problem.
    SimulatorError
        If the simulator raises, hangs or crashes, or returns something that is not an output.
    BudgetError
        If `budget` or `max_replications` is too few to give a model, or `max_seconds` too short for any policy.
    TableError
        If the covariates are a `Table` with too few rows.
    CheckpointError
        If the checkpoint is unreadable, in use, or from another run.

    Examples
    --------
    >>> problem = simselect.examples.load("inventory")
    >>> model = simselect.train(problem, seed=1)
    >>> model.certificate.kind
    'leave-one-out'
    >>> choice = model.select({"demand_1": 210, "demand_2": 180})

    Another method, with an option of its own:

    >>> simselect.train(problem, "regression", family="linear", budget=2000).certificate.kind
    'audit'
    """
    seconds = checked_seconds(max_seconds)
    deadline = Deadline(seconds)
    problem = checked(problem)
    seed = checked_seed(seed)
    alpha = checked_alpha(alpha)
    confidence = checked_confidence(confidence)
    cap = checked_cap(max_replications)
    if target_gap is not None:
        target_gap = positive("target_gap", target_gap)
    _check_certificate(certificate, target_gap)
    if method is None:
        asks_for_a_list = bool(method_options) or certificate == "audit"
        method = "auto" if reuse else _default_method(problem, asks_for_a_list)
    configured = configure(method, method_options | {"budget": budget})
    _check_restrictions(problem, method, configured)
    if reuse and not configured.reuses_runs:
        raise OptionError(
            f'Method {method!r} cannot learn from earlier runs. Use the method "auto", or leave out reuse.'
        )
    if not configured.searches_grids:
        problem = problem.listed(f"Method {method!r}")
    certifier.check_kind(problem, certificate)
    kind = _kind_of_certificate(problem, configured, certificate, target_gap)
    crn = bool(crn)
    earlier = Reuse.read(problem, reuse, checkpoint)
    options = _recorded_options(
        configured,
        alpha=alpha,
        crn=crn,
        certificate=certificate,
        target_gap=target_gap,
        confidence=confidence if kind not in ("own", "none") else None,
        max_replications=cap,
        max_seconds=seconds,
        reuse=earlier.paths or None,
    )

    audit_rows = _fresh_rows(kind, alpha, confidence, target_gap)
    draw_from = population_with_copies if kind == "none" else population_to_fit
    fit_rows = configured.independent_rows(alpha)
    population = draw_from(problem.distribution, earlier.seed_for(seed), fit_rows, audit_rows, earlier.rows)
    execution = Execution(workers, scheduler, checkpoint, progress, call_timeout)
    refusal = f"max_replications={cap or 0:,} is too few for {method}: raise it, or raise delta."
    with (
        open_study(problem, population, alpha, crn, execution, options | {"method": method}, deadline) as study,
        study.simulator.capped(cap, refusal),
    ):
        if kind == "own":
            configured.check_own_certificate(study)
        configured.check_options(study)
        study.simulator.account = "certify"
        time_simulator(study)
        study = earlier.informing(study)
        if kind == "none":
            fit, certified = without_certificate(study, configured)
        elif kind == "own":
            fit, certified = with_own_certificate(study, configured, confidence)
        else:
            fit, certified = with_fresh_evidence(study, configured, kind, confidence, target_gap)
        model = earlier.recorded_in(assemble(study, fit, certified, method, options), seed)
    _advise_on_bound(model, problem)
    return model


def _default_method(problem: Problem, asks_for_a_list: bool) -> str:
    """`auto` has no options, and no full audit of a large grid. A call that asks for either means `rcs`, if it can."""
    if problem.terms.is_restricted:
        return "auto"
    is_listed = problem.axes is None or (asks_for_a_list and problem.axes.size <= MOST_LISTED)
    return "rcs" if is_listed else "auto"


def _check_certificate(certificate: str | None, target_gap: float | None) -> None:
    if certificate not in (None, "audit", "nearby", "limits", "gain", "none"):
        raise OptionError(
            'certificate must be "audit", "nearby", "limits", "gain", "none", or left out for the method\'s own; '
            f"not {shown(certificate)}."
        )
    if target_gap is not None and certificate not in (None, "audit", "nearby"):
        raise OptionError(f'target_gap is shown by an audit, so it cannot go with certificate="{certificate}".')


def _check_restrictions(problem: Problem, name: str, method: Method) -> None:
    if problem.terms.is_restricted and not method.honours_restrictions:
        what = "constraints" if problem.terms.constraints else "`allowed` rules"
        raise OptionError(f'Method {name!r} cannot honour {what}. Use the method "auto", which can.')


def _kind_of_certificate(problem: Problem, method: Method, certificate: str | None, target_gap: float | None) -> Kind:
    if certificate is not None:
        return cast(Kind, certificate)
    # The methods' own bounds rest on too few covariates to look for rare events.
    needs_audit = target_gap is not None or problem.rarest_event is not None
    return "own" if method.certifies_itself and not needs_audit else certifier.default_audit(problem)


def _advise_on_bound(model: Model, problem: Problem) -> None:
    """Say so if the bound is over delta although no target was set, and how to aim for delta."""
    bound = model.certificate.bound
    if bound is None or bound <= problem.delta or model.certificate.target_gap is not None:
        return
    delta = f"{problem.delta:.10g}"
    is_nearby = model.certificate.kind == "nearby"
    if problem.source is None:
        kind = ', certificate="nearby"' * is_nearby
        command = f'simselect.train(problem, "auto", target_gap={delta}{kind})'
    else:
        words = ["simselect", "train", problem.source, "--method", "auto", "--target-gap", delta]
        command = command_line(words + ["--certificate", "nearby"] * is_nearby)
    name = "nearby bound" if is_nearby else "bound"
    log.warning("The %s, %s, is over delta = %s. To aim for delta: %s", name, rounded_up(bound), delta, command)


def _recorded_options(method: Method, **arguments: Any) -> dict[str, Any]:
    """The options given to the method, then `arguments`, as JSON data. Those that are None are left out."""
    method_options = {name: value for name, value in method if name in method.model_fields_set}
    options = method_options | arguments
    return {name: recorded(value) for name, value in options.items() if value is not None}


def _fresh_rows(kind: Kind, alpha: float, confidence: float, target_gap: float | None) -> int:
    """The fewest covariates, besides the fit's, from which the certificate or a target's first audit can be made."""
    if kind == "own" or kind == "none":
        return 0
    error = 1 - confidence if target_gap is None else round_error(1, confidence)
    return certifier.least_rows(kind, alpha, error)
