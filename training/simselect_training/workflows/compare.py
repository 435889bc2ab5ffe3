"""`compare`: several methods on one problem, judged by simulation on the same fresh covariates."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.errors import BudgetError, OptionError, TableError
from simselect_core.grids.axes import as_positions
from simselect_core.model.model import Model
from simselect_core.selection.grid_search import GridSearch
from simselect_core.selection.under_limits import NONE_ALLOWED, Decided
from simselect_training.certification.candidate import best_fixed_setting
from simselect_training.inputs.arguments import whole_number
from simselect_training.methods.registry import method_class
from simselect_training.problem.nearby import Neighbourhood
from simselect_training.problem.problem import Problem, checked
from simselect_training.sampling.table_population import population_to_judge
from simselect_training.simulation.progress.display import showing
from simselect_training.study import Study
from simselect_training.workflows.execution import Execution, open_study
from simselect_training.workflows.gap_estimates import GapEstimates, estimate_gaps
from simselect_training.workflows.options import DEFAULT_ALPHA
from simselect_training.workflows.train import train

_LEAST_POINTS = 10  # a rule of thumb: with fewer, a standard error means little


@dataclass(frozen=True)
class Standing:
    """One method's result in a `Comparison`. If it was not trained, all but `method` and `refusal` are None.

    Attributes
    ----------
    method : str
        The method's name, or "always LABEL" for the best fixed decision.
    replications : int or None
        The replications that training took.
    seconds : float or None
        The time that training took.
    mean_gap : float or None
        Its estimated mean gap, in output units. The estimate is a little low, by what the search for the best misses.
        With constraints it may err either way, and is over the covariates that the last two shares leave; None if
        there are fewer than two.
    standard_error : float or None
        The standard error of `mean_gap`.
    behind : float or None
        Its mean gap less the smallest in the comparison. With constraints, that is the smallest among those that fail
        at no more than 5% of covariates, or else the mean gap of the one that fails least. It is never below 0.
    behind_error : float or None
        The standard error of `behind`, from differences at the same covariates.
    refusal : str or None
        Why the method could not be trained.
    missed_limits : float or None
        The estimated share of covariates at which it says "feasible" and misses a limit. None without constraints.
    wrongly_infeasible : float or None
        The estimated share at which it says "not feasible" and some decision is safe. None without constraints.
    """

    method: str
    replications: int | None = None
    seconds: float | None = None
    mean_gap: float | None = None
    standard_error: float | None = None
    behind: float | None = None
    behind_error: float | None = None
    refusal: str | None = None
    missed_limits: float | None = None
    wrongly_infeasible: float | None = None


@dataclass(frozen=True)
class Comparison:
    """What `compare` found.

    Attributes
    ----------
    standings : list of Standing
        The trained methods in the order asked for, then those that were refused, and last `fixed`, if there is one.
    points : int
        How many fresh covariates they were judged on.
    judging_replications : int
        The replications that judging took, apart from training.
    models : dict of str to Model
        Each trained method's model. None has a certificate; `certify` gives it one.
    fixed : Standing or None
        The best fixed decision. With constraints or `allowed`, it must be allowed wherever any decision is, and seem to
        meet the limits at 95% of the covariates where one is safe; None if there is no such decision.
    is_nearby : bool
        True if a policy searches a large grid. A gap is then only to the best of the methods' choices, the fixed
        decision and the settings near that policy's choice, and a better setting may lie further off.
    """

    standings: list[Standing]
    points: int
    judging_replications: int
    models: dict[str, Model]
    fixed: Standing | None = None
    is_nearby: bool = False


@dataclass(frozen=True)
class _Training:
    models: dict[str, Model]
    seconds: dict[str, float]
    refusals: list[Standing]


def compare(
    problem: Problem,
    methods: Sequence[str] = ("rcs", "ts-plus", "auto"),
    *,
    seed: int = 0,
    budget: float | None = None,
    points: int = 200,
    crn: bool = True,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool | None = None,
) -> Comparison:
    """Train several methods without a certificate, and estimate each one's mean gap on the same fresh covariates.

    Parameters
    ----------
    problem : Problem
        The problem to train on. Its `true_mean` is not used. With constraints or `allowed`, a choice is measured
        against the allowed decisions that seem to meet every limit with its margin to spare.
    methods : sequence of str, or str, default ("rcs", "ts-plus", "auto")
        Names as for `train`, or one string of them separated by commas.
    seed : int, default 0
        The seed of every method's training, and of the judging.
    budget : float, optional
        Replications for fitting, for each method that takes a budget. The others set their own sample sizes.
    points : int, default 200
        How many fresh covariates to judge on; at least 10. Fewer are used if a `Table` has no more to spare.
    crn : bool, default True
        Whether decisions share random numbers.
    workers, scheduler, progress : optional
        How the work is carried out, as for `train`.

    Returns
    -------
    Comparison
        The standings and the models. A method that does not suit the problem or the budget is listed with its reason.

    Raises
    ------
    OptionError
        If a method is unknown, or none could be trained.
    SimulatorError
        If the simulator raises, or returns something that is not an output.

    Examples
    --------
    >>> comparison = simselect.compare(simselect.examples.load("inventory"), ["rcs", "lasso"], points=50)
    >>> mean_gaps = {standing.method: standing.mean_gap for standing in comparison.standings}
    >>> model = comparison.models["rcs"]
    """
    problem = checked(problem)
    points = whole_number("points", points, _LEAST_POINTS)
    execution = Execution(workers, scheduler, progress=progress)
    with showing(progress):  # one display for every method and for the judging
        training = _train_each(problem, _distinct_names(methods), seed, budget, crn, execution)
        models = training.models
        is_nearby = any(model.axes is not None for model in models.values())
        if not is_nearby:
            problem = problem.listed("Judging")

        # With one seed, the table rows that each method saw are a prefix of those seen by the method that saw most.
        saw_most = max(models.values(), key=lambda model: len(model.evidence.seen_rows))
        population = population_to_judge(problem.distribution, seed, saw_most)
        with open_study(problem, population, DEFAULT_ALPHA, crn, execution) as study:
            available = population.audit_room("comparison", _LEAST_POINTS)
            rows = population.audit_rows("comparison", int(min(points, available)))
            standings = _judge(study, rows, training)

    trained = standings[: len(models)]
    fixed = standings[len(models) :]
    return Comparison(
        standings=[*trained, *training.refusals, *fixed],
        points=len(rows),
        judging_replications=study.simulator.total,
        models=models,
        fixed=fixed[0] if fixed else None,
        is_nearby=is_nearby,
    )


def _distinct_names(methods: Sequence[str]) -> list[str]:
    if isinstance(methods, str):
        methods = methods.split(",")
    return list(dict.fromkeys(name.strip() for name in methods))


def _train_each(
    problem: Problem, names: list[str], seed: int, budget: float | None, crn: bool, execution: Execution
) -> _Training:
    # Every name is looked up first, so that a misspelt one is refused before any simulation.
    budgets = {name: None if method_class(name).sizes_itself else budget for name in names}
    training = _Training(models={}, seconds={}, refusals=[])
    for name in names:
        start = time.perf_counter()
        try:
            training.models[name] = train(
                problem,
                name,
                seed=seed,
                certificate="none",
                budget=budgets[name],
                crn=crn,
                workers=execution.workers,
                scheduler=execution.scheduler,
                progress=execution.progress,
            )
        except (OptionError, BudgetError, TableError) as error:
            training.refusals.append(Standing(name, refusal=str(error)))
        training.seconds[name] = time.perf_counter() - start
    if not training.models:
        reasons = [f"{standing.method}: {standing.refusal}" for standing in training.refusals]
        raise OptionError(" ".join(["No method could be trained.", *reasons]))
    return training


def _judge(study: Study, rows: Floats, training: _Training) -> list[Standing]:
    """The standing of each model, and then of the best fixed decision, if there is one."""
    models = list(training.models.values())
    if study.problem.axes is None:
        found = estimate_gaps(study, rows, [model.decide(rows) for model in models])
    else:
        found = _estimate_nearby_gaps(study, rows, models)
    leader_gaps = found.gaps[:, _leader(found)]
    standings = []
    for column, entrant in enumerate(_entrants(study.problem, training, found.best_fixed)):
        standing = _with_gaps(entrant, found.gaps[:, column], leader_gaps)
        if study.problem.terms.constraints:
            standing = replace(
                standing,
                missed_limits=float(found.missed[:, column].mean()),
                wrongly_infeasible=float(found.wrongly_infeasible[:, column].mean()),
            )
        standings.append(standing)
    return standings


def _estimate_nearby_gaps(study: Study, rows: Floats, models: list[Model]) -> GapEstimates:
    """Among each model's choice, the fixed setting that the grid's own model prefers, and those near its choice."""
    problem = study.problem
    search = next(model.chooser.search for model in models if isinstance(model.chooser.search, GridSearch))
    fixed = best_fixed_setting(search, study.population.reference, study.alpha)
    answers = [model.decide(rows) for model in models]
    choices = [answer.chosen for answer in answers]
    fixed_choices = as_positions([NONE_ALLOWED if fixed is None else fixed] * len(rows))
    nearby = Neighbourhood(problem).slates(rows, search.decide(rows).chosen, search.estimates)
    slates = np.column_stack([*choices, fixed_choices, nearby[:, 1:]])
    in_slates = [Decided(np.full(len(rows), column), answer.feasible) for column, answer in enumerate(answers)]
    found = estimate_gaps(study, rows, in_slates, slates)
    return found if found.best_fixed is None else replace(found, best_fixed=int(slates[0, found.best_fixed]))


def _leader(found: GapEstimates) -> int:
    """Failures come first, since missing a limit is an easy way to a small gap."""
    ranks = []
    for gaps in found.gaps.T:
        failing = max(float(np.isnan(gaps).mean()), DEFAULT_ALPHA)
        mean_gap, _ = _mean_and_error(gaps)
        ranks.append((failing, math.inf if mean_gap is None else mean_gap))
    return ranks.index(min(ranks))


def _entrants(problem: Problem, training: _Training, best_fixed: int | None) -> list[Standing]:
    entrants = [
        Standing(name, model.replications.total, training.seconds[name]) for name, model in training.models.items()
    ]
    if best_fixed is not None:
        entrants.append(Standing(f"always {problem.labels[best_fixed]}", 0, 0.0))
    return entrants


def _with_gaps(entrant: Standing, gaps: Floats, leader_gaps: Floats) -> Standing:
    mean_gap, standard_error = _mean_and_error(gaps)
    behind, behind_error = _mean_and_error(gaps - leader_gaps)
    return replace(entrant, mean_gap=mean_gap, standard_error=standard_error, behind=behind, behind_error=behind_error)


def _mean_and_error(gaps: Floats) -> tuple[float, float] | tuple[None, None]:
    """Of the gaps that are not nan."""
    gaps = gaps[~np.isnan(gaps)]
    if len(gaps) < 2:
        return None, None
    mean = max(0.0, float(gaps.mean()))  # only noise can make it negative
    standard_error = float(gaps.std(ddof=1) / math.sqrt(len(gaps)))
    return mean, standard_error
