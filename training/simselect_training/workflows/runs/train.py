"""An R&CS model from outputs that are already known."""

import dataclasses
import math
import os
from typing import Any

import numpy as np
from scipy import special

from simselect_core.arrays import Floats
from simselect_core.model import Model
from simselect_core.policies import Policy
from simselect_core.policies.neighbours import Neighbours
from simselect_core.tables.reader import Hints
from simselect_training.certification import leave_one_out
from simselect_training.methods.rcs import SCALES_SAW_DESIGN
from simselect_training.problem.problem import Problem, checked
from simselect_training.procedures.first_stage import nearly_constant, rounding
from simselect_training.study import Certified, Fit
from simselect_training.workflows.assembly import assemble
from simselect_training.workflows.execution import Execution, open_study
from simselect_training.workflows.runs.plan import Plan
from simselect_training.workflows.runs.results import read_results


def train_from_results(
    problem: Problem, results: str | os.PathLike[str], hints: Hints | None = None, alpha: float | None = None
) -> Model:
    """An R&CS model with its leave-one-out certificate, from a table of runs with every output filled in."""
    plan, outputs = read_results(checked(problem), results, hints)
    plan = Plan.checked(plan.seed, plan.points, plan.replications, plan.alpha if alpha is None else alpha)
    population = plan.population(problem)
    rows, apart = population.fit_rows(plan.points), population.metric_apart_from(plan.points)
    features = apart or population.features
    database = Neighbours(features(rows), outputs.mean(axis=2).argmax(axis=1))
    borrowed = leave_one_out.left_out_decisions(database)
    scores = leave_one_out.scores_of(outputs.mean(axis=2), borrowed)
    warnings = _doubts(outputs, database.selected, borrowed, problem.delta, plan.alpha) + [SCALES_SAW_DESIGN] * (
        apart is None
    )
    certificate = leave_one_out.certificate_of(
        scores, plan.alpha, population.assumption, plan.points * plan.replications, warnings
    )

    recorded = dataclasses.replace(problem, simulate=_never_called, simulate_batch=None)
    recorded.source = problem.source
    with open_study(recorded, population, plan.alpha, True, Execution(progress=False)) as study:
        points = study.simulator.points("design", rows)
        for point, known in zip(points, outputs):
            point.known = list(known)
        study.simulator.fill(points, plan.replications)
        fit = Fit(Policy(features, database), points, findings={"design_size": plan.points})
        return assemble(
            study, fit, Certified(certificate, rows, scores), "rcs", {"results": str(results), "alpha": plan.alpha}
        )


def _never_called(*_: Any) -> float:
    raise AssertionError("every output is known")


def _doubts(outputs: Floats, selected: np.ndarray, borrowed: np.ndarray, delta: float, alpha: float) -> list[str]:
    """With a callable simulator these would be settled by more replications. Here they can only be pointed out."""
    n, every = outputs.shape[2], np.arange(len(outputs))
    differences = outputs[every, selected] - outputs[every, borrowed]
    needed = math.ceil(special.stdtrit(n - 1, 1 - alpha / 2) ** 2 * differences.var(axis=1, ddof=1).max() / delta**2)
    doubts = []
    if needed > n:
        doubts.append(
            f"With {n} replications, some gaps behind the bound are not known to within delta, so the bound is "
            f"uncertain. About {needed:,} would do."
        )
    reach = np.ptp(outputs, axis=2).max() or np.inf  # a rival farther behind than any output has moved is no threat
    flat = [
        np.delete(nearly_constant(y - y[own], rounding(y)) & ((y[own] - y).mean(axis=1) < reach), own).any()
        for y, own in zip(outputs, selected)
    ]
    if any(flat):
        doubts.append(
            "At some design points, the difference between two decisions is constant or nearly so. Unless it truly "
            "is, a rare event may have been missed, and the bound is not to be trusted."
        )
    return doubts
