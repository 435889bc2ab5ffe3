"""`validate`: whether what really happened is what the simulator, or the model, expects."""

import math
from typing import Any

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.errors import OptionError, ProblemError, shown
from simselect_core.model.model import Model
from simselect_core.selection.under_limits import NONE_ALLOWED
from simselect_core.tables.reader import Hints
from simselect_training.inputs.arguments import whole_number
from simselect_training.problem.problem import Problem, checked
from simselect_training.sampling.population import Population
from simselect_training.simulation.engine.streams import generator
from simselect_training.workflows.estimates import estimates_of_each
from simselect_training.workflows.execution import Execution, open_study
from simselect_training.workflows.matching import Match
from simselect_training.workflows.options import DEFAULT_ALPHA, checked_confidence, checked_seed
from simselect_training.workflows.validate.differences import Sample, intervals
from simselect_training.workflows.validate.groups import groups_of
from simselect_training.workflows.validate.limits import check_limit
from simselect_training.workflows.validate.observed import Observed, read_observed
from simselect_training.workflows.validate.validation import CANNOT_SHOW, Difference, Validation

_USUAL_REPLICATIONS = 2000  # in all: for 100 rows, their own noise widens an interval by under 3%
_MOST_AT_A_ROW = 40
# Differences under these shares of delta, or of a limit's margin, raise no alarm however sure they are.
_NEGLIGIBLE = 0.01  # beside the simulator, for outcomes that were recorded with few digits
_NEGLIGIBLE_IN_ESTIMATES = 0.1  # which are only fitted
_NEGLIGIBLE_IN_NOISE = 0.1  # of its deviation, if that is less, for an output whose noise is more than rounding:
_NOISE_FREE = 1e-3
_OWN_ERRORS = (
    "The estimates have errors of their own, and say nothing of how outcomes spread, so few rows or rare events can "
    "raise a false alarm. Give the problem, to compare with the simulator itself."
)


def validate(
    model: Model,
    outcomes: Any,
    problem: Problem | None = None,
    *,
    log: Any = None,
    confidence: float = 0.98,
    replications: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    progress: bool | None = None,
    hints: Hints | None = None,
) -> Validation:
    """Compare observed outcomes with expected ones at the same covariates and decisions, and with the limits.

    They are compared overall, by decision and along each covariate. Rows are taken to be independent. Nothing can be
    learned of decisions that were not taken.

    Parameters
    ----------
    model : Model
        From `train`, `certify`, `simplify` or `load`.
    outcomes : path, DataFrame, mapping of columns, or list of rows
        With the covariates, the `decision` that was taken (or a column for each parameter), and one or more outputs by
        name; a lone one is named `output`. With `log`, it needs only `request_id`, the outputs, and for a batch `row`.
    problem : Problem, optional
        Whose simulator gives the expected outcomes. Without it, the model's estimates do.
    log : path or list of paths, optional
        The service's decision log, which has the covariates and the decision for each request's id.
    confidence : float, default 0.98
        The least chance that outcomes which follow the simulator raise no alarm.
    replications : int, optional
        For each row. By default about 2,000 in all, with from 1 to 40 for each.
    seed : int, default 0
        The same seed gives the same result.
    workers, progress : optional
        As for `train`.
    hints : Hints, optional
        The encoding, decimal mark or sheet of a table that leaves them open.

    Returns
    -------
    Validation
        With `agrees`, each output's mean difference and its interval, and whether the limits were kept.

    Raises
    ------
    TableError
        If the outcomes cannot be read, or do not match the log.
    OptionError
        If there is no `problem`, and the model has no estimates.

    Examples
    --------
    >>> problem = simselect.examples.load("inventory")
    >>> model = simselect.train(problem)
    >>> seen = {"demand_1": [180, 240], "demand_2": [200, 150], "decision": ["200x150"] * 2, "output": [1750, 1900]}
    >>> simselect.validate(model, seen, problem).outputs["output"].n
    2
    """
    if not isinstance(model, Model):
        raise ProblemError(f"Expected a model from simselect.train or simselect.load, not {shown(model)}.")
    error = 1 - checked_confidence(confidence)
    seed = checked_seed(seed)
    if problem is None and not model.estimated:
        raise OptionError("This model has no estimates to compare with. Give the problem, so that its simulator can.")
    match = None if problem is None else Match(model, checked(problem))
    terms = model.terms if match is None else match.problem.terms
    observed = read_observed(
        model, list(dict.fromkeys([*terms.required_outputs, *model.estimated])), outcomes, log, hints
    )
    n_rows = len(observed.rows)

    if match is None:
        each = 0
        samples = _beside_estimates(model, observed)
    else:
        usual = min(math.ceil(_USUAL_REPLICATIONS / n_rows), _MOST_AT_A_ROW)
        each = usual if replications is None else whole_number("replications", replications, least=1)
        samples = _beside_simulator(match, observed, each, seed, Execution(workers, progress=progress))
    groups = groups_of(model, observed.rows, observed.positions)
    members = np.column_stack([group.members for group in groups])
    rng = generator(seed, "validation")
    found = intervals(list(samples.values()), members, error, rng)

    scales = {limit.output: limit.margin for limit in terms.constraints} | {terms.objective: model.delta}
    differences = []
    for name, by_group in zip(samples, found.tolist()):
        scale = scales.get(name, float(observed.outputs[name].std()))
        negligible = scale * (_NEGLIGIBLE_IN_ESTIMATES if match is None else _NEGLIGIBLE)
        if match is not None and (spread := float(samples[name].differences.std())) > _NOISE_FREE * scale:
            negligible = min(negligible, _NEGLIGIBLE_IN_NOISE * spread)
        for (by, where, own), (mean, low, high) in zip(groups, by_group):
            differs = (low > 0 or high < 0) and abs(mean) > negligible
            differences.append(Difference(name, by, where, int(own.sum()), mean, low, high, differs))

    decided = model.decide(observed.rows)
    is_counted = decided.feasible | (decided.chosen == NONE_ALLOWED)
    seen_limits = [limit for limit in terms.constraints if limit.output in observed.outputs and is_counted.sum() > 1]
    notes = [CANNOT_SHOW, *observed.notes, *[_OWN_ERRORS] * (match is None)]
    notes += [
        f"{name} was not compared: it has no column, or no simulated number."
        for name in terms.required_outputs
        if name not in samples
    ]
    notes += [f"The limit {limit} could not be checked." for limit in terms.constraints if limit not in seen_limits]
    if n_others := int((decided.chosen != observed.positions).sum()):
        notes.append(f"In {n_others:,} of the rows, the decision that was taken is not this model's.")
    return Validation(
        against="estimates" if match is None else "simulator",
        n_rows=n_rows,
        replications=each * n_rows,
        confidence=1 - error,
        outputs={each.output: each for each in differences if each.by is None},
        groups=[each for each in differences if each.by is not None],
        limits=[
            check_limit(limit, observed.outputs[limit.output], is_counted, groups, error, rng) for limit in seen_limits
        ],
        notes=notes,
    )


def _beside_estimates(model: Model, observed: Observed) -> dict[str, Sample]:
    expected = estimates_of_each(model, observed.rows, observed.positions)
    if np.isnan(expected).any():
        raise OptionError("The model has no estimate for some of these decisions. Give the problem, to simulate them.")
    return {
        name: Sample.beside_means(values, expected[:, model.estimated.index(name)])
        for name, values in observed.outputs.items()
    }


def _beside_simulator(
    match: Match, observed: Observed, each: int, seed: int, execution: Execution
) -> dict[str, Sample]:
    problem = match.problem
    rows = match.problem_rows(observed.rows)
    slates = match.positions(observed.positions)[:, None]
    for i in np.flatnonzero(~problem.allows(rows, slates))[:1]:
        raise ProblemError(
            f"The decision {problem.labels[slates[i, 0]]!r} was taken at {problem.schema.describe(rows[i])}, where "
            "`allowed` says that it is never to be simulated. Leave such rows out."
        )
    with open_study(problem, Population(problem.distribution, seed), DEFAULT_ALPHA, True, execution) as study:
        points = study.simulator.points("validation", rows, slates=slates)
        study.simulator.fill(points, each, "Simulating")

    def simulated(name: str) -> Floats:
        if name == problem.terms.objective or not problem.has_named_outputs:
            return problem.sign * np.array([point.outputs(0) for point in points])
        return np.array([point.named_outputs(name, 0) for point in points])

    runs = {name: simulated(name) for name in observed.outputs}
    return {
        name: Sample.beside_runs(observed.outputs[name], own) for name, own in runs.items() if np.isfinite(own).all()
    }
