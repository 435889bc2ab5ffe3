"""R&CS for a simulator that cannot be called: write out the runs to make, and train from the filled-in table."""

import dataclasses
import itertools
import json
import math
import os
import re
from collections.abc import Iterator
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np
from scipy import special

from simselect_core.arrays import Floats
from simselect_core.errors import OptionError, TableError, listed
from simselect_core.model import Model
from simselect_core.policies import Policy
from simselect_core.policies.neighbours import Neighbours
from simselect_core.schema import Covariate
from simselect_core.tables.reader import Hints, TableReader
from simselect_core.tables.writer import csv_text, unused_name
from simselect_training.assembly import assemble
from simselect_training.certification import leave_one_out
from simselect_training.checks import probability, whole_number
from simselect_training.execution import Execution, open_study
from simselect_training.methods.rcs import SCALES_SAW_DESIGN
from simselect_training.population import Population
from simselect_training.problem import Problem, checked
from simselect_training.procedures.first_stage import nearly_constant, rounding
from simselect_training.simulation.engine import LARGEST_OUTPUT
from simselect_training.study import Certified, Fit
from simselect_training.table_population import population_to_fit

_PLAN = "seed{}_points{}_each{}_alpha{}"
_ROUNDED = 0.005  # of a covariate's spread: a spreadsheet may save fewer digits than it was given


@dataclass(frozen=True)
class Plan:
    """Every row carries this, so that the filled-in table says which runs it should have."""

    seed: int
    points: int
    replications: int
    alpha: float

    @classmethod
    def checked(cls, seed: int, points: int | None, replications: int, alpha: float) -> "Plan":
        least = leave_one_out.least_design_size(probability("alpha", alpha, 0, 0.5, 0.05))
        if points is not None and points < least:
            raise OptionError(f"A design of {points} points is too small for alpha={alpha:g}: it needs {least}.")
        return cls(whole_number("seed", seed, 0), points or least, whole_number("replications", replications, 2), alpha)

    def population(self, problem: Problem) -> Population:
        return population_to_fit(problem.distribution, self.seed, self.points, 0)


def design_lines(problem: Problem, plan: Plan, crn: bool = True) -> Iterator[str]:
    """The table of runs as CSV, a design point at a time. With `crn`, a replication's decisions share a seed."""
    population, own = plan.population(checked(problem)), _columns(problem)
    values = [
        v if isinstance(v, str | int | float | None) else json.dumps(v) for v in problem.stored_decisions().values()
    ]
    heads = [own["plan"], own["point"], *problem.schema.names]
    yield csv_text([[*heads, *(own[name] for name in ("decision", "value", "replication", "seed", "output"))]])
    for i, row in enumerate(population.fit_rows(plan.points)):
        start = [_PLAN.format(*astuple(plan)), i + 1, *problem.schema.decode(row).values()]
        rng = np.random.default_rng([plan.seed, i])
        seeds = rng.integers(1, 2**31 - 1, (plan.replications, len(values))).tolist()
        yield csv_text(
            [*start, label, value, r + 1, seeds[r][0 if crn else j], ""]
            for j, (label, value) in enumerate(zip(problem.labels, values))
            for r in range(plan.replications)
        )


def train_from_results(
    problem: Problem, results: str | os.PathLike[str], hints: Hints | None = None, alpha: float | None = None
) -> Model:
    """An R&CS model with its leave-one-out certificate, from a table of runs with every output filled in."""
    plan, outputs = _read(checked(problem), results, hints)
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


def _columns(problem: Problem) -> dict[str, str]:
    names = ("plan", "point", "decision", "value", "replication", "seed", "output")
    return {name: unused_name(name, problem.schema.names) for name in names}


def _read(problem: Problem, path: str | os.PathLike[str], hints: Hints | None) -> tuple[Plan, Floats]:
    """The plan, and its outputs signed so that larger is better: points by decisions by replications."""
    own = _columns(problem)
    decision = Covariate(name=own["decision"], kind="categorical", categories=tuple(problem.labels))
    wanted = [Covariate(name=own["point"]), decision, Covariate(name=own["replication"]), *problem.schema.covariates]
    table = TableReader(path, wanted, hints)
    plan_column, output_column = table.column(own["plan"]), table.column(own["output"])
    if (first := next(table.rows(), None)) is None:
        raise TableError(f"{path} has a header and no runs.")
    stated = str(first[1][plan_column]).strip()
    if not (match := re.fullmatch(_PLAN.format(*[r"(\d{1,20})"] * 3, r"(\d\.?\d*(?:e-\d+)?)"), stated)):
        raise table.fault(first[0], plan_column, f"{stated!r} is not what `simselect design` wrote there.")
    plan = Plan.checked(int(match[1]), int(match[2]), int(match[3]), float(match[4]))
    population = plan.population(problem)
    design, slack = population.fit_rows(plan.points), _ROUNDED * population.reference.std(axis=0)
    slack[[bool(covariate.categories) for covariate in problem.schema.covariates]] = 0
    outputs = np.full((plan.points, len(problem.labels), plan.replications), np.nan)
    low, high = problem.output_range or (-LARGEST_OUTPUT, LARGEST_OUTPUT)
    filled = (row for row in table.rows() if str(row[1][output_column]).strip())
    while rows := list(itertools.islice(filled, 1 + 100_000 // len(table.header))):
        encoded, values = table.encode(rows), table.encode_column(rows, Covariate(name=own["output"]), output_column)
        for (number, _), (point, j, replication, *x), value in zip(rows, encoded.tolist(), values.tolist()):
            for name, index, most in (("point", point, plan.points), ("replication", replication, plan.replications)):
                if not 1 <= index <= most or index % 1:
                    raise table.fault(
                        number, table.column(own[name]), f"the plan has {name}s 1 to {most}, not {index:g}."
                    )
            place = int(point) - 1, int(j), int(replication) - 1
            if (moved := np.abs(x - design[place[0]]) > slack).any():
                planned = problem.schema.describe(design[place[0]])
                fault = f"point {point:g} was planned at {planned}. The table was edited, or the problem has changed."
                raise table.fault(number, table.column(problem.schema.names[moved.argmax()]), fault)
            if not np.isnan(outputs[place]):
                raise table.fault(number, output_column, "this run appears twice.")
            if not low <= value <= high:
                raise table.fault(number, output_column, f"{value:g} is outside the range {low:g} to {high:g}.")
            outputs[place] = problem.sign * value
    if len(missing := np.argwhere(np.isnan(outputs))):
        named = (f"(point {i + 1}, decision {problem.labels[j]!r}, replication {r + 1})" for i, j, r in missing)
        raise TableError(
            f"{path}: {len(missing):,} of {outputs.size:,} runs are missing or have an empty {own['output']!r}: "
            f"{listed(named, 8)}. Make them too: leaving out runs, above all failed ones, biases the result."
        )
    return plan, outputs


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
