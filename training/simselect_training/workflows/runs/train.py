"""An R&CS model from outputs that are already known."""

import dataclasses
import logging
import math
import os
from collections.abc import Generator

import numpy as np
from scipy import special

from simselect_core.arrays import Floats, Indices
from simselect_core.model.model import Model
from simselect_core.policies import Policy
from simselect_core.policies.neighbours import Neighbours
from simselect_core.tables.reader import Hints
from simselect_training.certification import leave_one_out
from simselect_training.methods.rcs import SCALES_SAW_DESIGN
from simselect_training.problem.problem import Problem
from simselect_training.procedures.first_stage import nearly_constant, rounding
from simselect_training.simulation.progress.progress import Progress
from simselect_training.simulation.requests import Runner, RunRequest
from simselect_training.simulation.sampler import Job
from simselect_training.simulation.simulator import Simulator
from simselect_training.simulation.timing.deadline import Deadline
from simselect_training.study import Certified, Fit, Study
from simselect_training.workflows.assembly import assemble
from simselect_training.workflows.runs.plan import Plan, unrestricted
from simselect_training.workflows.runs.results import read_results

_log = logging.getLogger("simselect")


def train_from_results(
    problem: Problem,
    results: str | os.PathLike[str],
    hints: Hints | None = None,
    alpha: float | None = None,
    seed: int | None = None,
) -> Model:
    """An R&CS model with its leave-one-out certificate, from a table of runs with every output filled in.

    `hints` say how to read the table at `results`. `alpha` defaults to the one that the runs were planned for.
    The table fixes the seed, so a `seed` that is another earns a warning.
    """
    problem = unrestricted(problem)
    plan, outputs = read_results(problem, results, hints)
    if seed not in (None, plan.seed):
        _log.warning(
            f"--seed {seed} has no effect with --results: the table's runs were designed with seed {plan.seed}. "
            "For other runs, give --seed to `simselect design`."
        )
    if alpha is not None:
        plan = Plan.checked(plan.seed, plan.points, plan.replications, alpha)
    population = plan.population(problem)
    rows = population.fit_rows(plan.points)
    independent_features = population.metric_apart_from(plan.points)
    features = (independent_features or population.features).met_in(rows)

    means = outputs.mean(axis=2)
    database = Neighbours(features(rows), means.argmax(axis=1))
    borrowed = leave_one_out.left_out_decisions(database)
    scores = leave_one_out.scores_of(means, borrowed)
    warnings = _warnings(outputs, database.selected, borrowed, problem.delta, plan.alpha)
    if independent_features is None:
        warnings.append(SCALES_SAW_DESIGN)
    uses_range = plan.replications >= _replications_for_range(problem, plan.alpha)
    certificate = leave_one_out.certificate_of(
        scores, problem, population, plan.alpha, plan.replications, warnings, uses_range=uses_range
    )

    simulator = Simulator(_TableOfResults(outputs), len(problem.labels), crn=True, progress=Progress())
    points = simulator.points("design", rows)
    simulator.fill(points, plan.replications)
    findings = {"design_size": plan.points}
    fit = Fit(Policy(features, database), points, findings=findings, estimated=(problem.terms.objective,))
    study = Study(problem, population, simulator, population.seed, plan.alpha)
    options = {"results": str(results), "alpha": plan.alpha}
    return assemble(study, fit, Certified(certificate, rows, scores), "rcs", options)


class _TableOfResults(Runner):
    """Fulfils requests from signed `outputs`: points by decisions by replications."""

    def __init__(self, outputs: Floats) -> None:
        super().__init__(Deadline())
        self._outputs = outputs

    def fulfil(self, requests: list[RunRequest]) -> Generator[Job, None, None]:
        for request in requests:
            request.point.known = list(self._outputs[request.point.index])
            request.point.counts = request.counts
            yield dataclasses.replace(request.as_job(), finished=True)


def _replications_for_range(problem: Problem, alpha: float) -> float:
    """How many replications show, at level alpha, any event within the output range that moves a mean by delta."""
    low, high = problem.objective_range or (0, math.inf)
    return (high - low) * math.log(1 / alpha) / problem.delta


def _warnings(outputs: Floats, selected: Indices, borrowed: Indices, delta: float, alpha: float) -> list[str]:
    """With a callable simulator these would be settled by more replications. Here they can only be pointed out."""
    warnings = []
    made = outputs.shape[2]
    needed = _replications_needed(outputs, selected, borrowed, delta, alpha)
    if needed > made:
        warnings.append(
            f"With {made} replications, some gaps behind the bound are not known to within delta, so the bound is "
            f"uncertain. About {needed:,} would do."
        )
    if _may_hide_rare_event(outputs, selected):
        warnings.append(
            "At some design points, the difference between two decisions is constant or nearly so. Unless it truly "
            "is, a rare event may have been missed, and the bound is not to be trusted."
        )
    return warnings


def _replications_needed(outputs: Floats, selected: Indices, borrowed: Indices, delta: float, alpha: float) -> int:
    """The sample size at which the t interval of the noisiest left-out gap has a half-width of `delta`."""
    points = np.arange(len(outputs))
    differences = outputs[points, selected] - outputs[points, borrowed]
    largest_variance = differences.var(axis=1, ddof=1).max()
    degrees_of_freedom = outputs.shape[2] - 1
    t_quantile = special.stdtrit(degrees_of_freedom, 1 - alpha / 2)
    return math.ceil(t_quantile**2 * largest_variance / delta**2)


def _may_hide_rare_event(outputs: Floats, selected: Indices) -> bool:
    """Whether, at some point, a close rival's difference from the selected decision has hardly ever varied."""
    # A rival farther behind than any output has moved is no threat. If none has moved, every rival is.
    largest_move = np.ptp(outputs, axis=2).max() or np.inf
    for at_point, decision in zip(outputs, selected):
        differences = at_point - at_point[decision]
        deficits = -differences.mean(axis=1)
        suspect = nearly_constant(differences, rounding(at_point)) & (deficits < largest_move)
        suspect[decision] = False
        if suspect.any():
            return True
    return False
