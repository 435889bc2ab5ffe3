"""Reading the filled-in table back, and holding it to its plan."""

import itertools
import math
import os
import re

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.errors import TableError, listed
from simselect_core.schema import Covariate, folded
from simselect_core.tables.numerals import readings
from simselect_core.tables.reader import Hints, TableReader
from simselect_core.tables.text import Row
from simselect_training.problem.problem import Problem
from simselect_training.simulation.engine import LARGEST_OUTPUT
from simselect_training.workflows.runs.plan import PLAN, Plan, own_columns, shown_values

_ROUNDED = 0.005  # of a covariate's spread: a spreadsheet may save fewer digits than it was given


def read_results(problem: Problem, path: str | os.PathLike[str], hints: Hints | None) -> tuple[Plan, Floats]:
    """The plan, and its outputs signed so that larger is better: points by decisions by replications."""
    own = own_columns(problem)
    decision = Covariate(name=own["decision"], kind="categorical", categories=tuple(problem.labels))
    wanted = [Covariate(name=own["point"]), decision, Covariate(name=own["replication"]), *problem.schema.covariates]
    table = TableReader(path, wanted, hints)
    plan_column, output_column = table.column(own["plan"]), table.column(own["output"])
    if (first := next(table.rows(), None)) is None:
        raise TableError(f"{path} has a header and no runs.")
    stated = str(first[1][plan_column]).strip()
    if not (match := re.fullmatch(PLAN.format(*[r"(\d{1,20})"] * 3, r"(\d\.?\d*(?:e-\d+)?)"), stated)):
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
        _check_values(table, rows, encoded[:, 1], problem)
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


def _check_values(table: TableReader, rows: list[Row], decisions: Floats, problem: Problem) -> None:
    """A label must still mean what it meant when the runs were made."""
    if not table.has(name := own_columns(problem)["value"]):
        return
    column, values = table.column(name), shown_values(problem)
    for j, first in zip(*np.unique(decisions.astype(int), return_index=True)):
        number, cell, value = rows[first][0], rows[first][1][column], values[j]
        same_number = any(
            math.isclose(a, b, rel_tol=_ROUNDED) for a in readings(cell).values() for b in readings(str(value)).values()
        )
        if (
            value is not None
            and not same_number
            and folded(value) not in (folded(cell), folded(cell).removeprefix("'"))
        ):
            raise table.fault(number, column, f"decision {problem.labels[j]!r} was run at {cell}, but is now {value}.")
