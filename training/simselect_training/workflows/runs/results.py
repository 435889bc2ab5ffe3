"""Reading the filled-in table back, and holding it to its plan."""

import itertools
import math
import os
from collections.abc import Iterator
from typing import Any

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.errors import TableError, listed
from simselect_core.schema import Covariate, folded
from simselect_core.tables.numerals import readings
from simselect_core.tables.reader import Hints, TableReader
from simselect_core.tables.text import Row
from simselect_core.tables.writer import unused_name
from simselect_core.terms import LONE_OUTPUT
from simselect_training.problem.problem import Problem
from simselect_training.simulation.outputs import LARGEST_OUTPUT
from simselect_training.workflows.runs.plan import Plan, column_headings, shown_values

# A spreadsheet may save fewer digits than it was given. So a covariate may move by this share of its standard
# deviation, and a decision's value by this share of itself. A rule of thumb.
_ROUNDING_ALLOWED = 0.005
_CELLS_AT_ONCE = 100_000  # a rule of thumb, which bounds the memory that a large table takes
_MISSING_RUNS_NAMED = 8  # enough to show a pattern, in a message that stays short


def read_results(problem: Problem, path: str | os.PathLike[str], hints: Hints | None) -> tuple[Plan, Floats]:
    """The plan, and its outputs signed so that larger is better: points by decisions by replications.

    Raises `TableError` if a run is missing, is repeated, or is not the one that was planned.
    """
    results = _ResultsTable(problem, path, hints)
    return results.plan, results.read_outputs()


class _ResultsTable:
    """A filled-in table, beside the design that its plan implies."""

    def __init__(self, problem: Problem, path: str | os.PathLike[str], hints: Hints | None) -> None:
        self._problem = problem
        self._path = path
        self._headings = column_headings(problem)
        self._positions = _positions_by_label(problem)
        run_columns = [
            Covariate(name=self._headings["point"]),
            Covariate(name=self._headings["decision"], kind="categorical", categories=tuple(self._positions)),
            Covariate(name=self._headings["replication"]),
        ]
        self._table = TableReader(path, [*run_columns, *problem.schema.covariates], hints)
        self._plan_column = self._column("plan")
        self._headings["output"] = self._output_heading()
        self._output_column = self._column("output")
        self.plan = self._read_plan()

        population = self.plan.population(problem)
        self._design = population.fit_rows(self.plan.points)
        self._tolerances = _ROUNDING_ALLOWED * population.reference.std(axis=0)
        is_categorical = [bool(covariate.categories) for covariate in problem.schema.covariates]
        self._tolerances[is_categorical] = 0

    def read_outputs(self) -> Floats:
        shape = (self.plan.points, len(self._problem.labels), self.plan.replications)
        outputs = np.full(shape, np.nan)
        low, high = self._problem.objective_range or (-LARGEST_OUTPUT, LARGEST_OUTPUT)
        for row_number, place, output in self._filled_runs():
            if not np.isnan(outputs[place]):
                raise self._table.fault(row_number, self._output_column, "this run appears twice.")
            if not low <= output <= high:
                fault = f"{output:g} is outside the range {low:g} to {high:g}."
                raise self._table.fault(row_number, self._output_column, fault)
            outputs[place] = self._problem.sign * output
        self._check_none_missing(outputs)
        return outputs

    def _column(self, role: str) -> int:
        return self._table.column(self._headings[role])

    def _output_heading(self) -> str:
        """The objective's own; but a table written before the problem named an objective has it under "output"."""
        own = self._headings["output"]
        unnamed = unused_name(LONE_OUTPUT, self._problem.schema.names)
        return unnamed if self._table.has(unnamed) and not self._table.has(own) else own

    def _read_plan(self) -> Plan:
        first_row = next(self._table.rows(), None)
        if first_row is None:
            raise TableError(f"{self._path} has a header and no runs.")
        row_number, cells = first_row
        text = str(cells[self._plan_column]).strip()
        plan = Plan.from_text(text)
        if plan is None:
            fault = f"{text!r} is not what `simselect design` wrote there."
            raise self._table.fault(row_number, self._plan_column, fault)
        return plan

    def _filled_runs(self) -> Iterator[tuple[int, tuple[int, int, int], float]]:
        """Each run that has an output, once checked: its row number, its place in the outputs, and that output."""
        table = self._table
        output_covariate = Covariate(name=self._headings["output"])
        positions = np.array(list(self._positions.values()))
        filled_rows = filter(self._has_output, table.rows())
        rows_at_once = 1 + _CELLS_AT_ONCE // len(table.header)
        while rows := list(itertools.islice(filled_rows, rows_at_once)):
            encoded = table.encode(rows)
            encoded[:, 1] = positions[encoded[:, 1].astype(int)]
            outputs = table.encode_column(rows, output_covariate, self._output_column)
            self._check_decision_values(rows, decisions=encoded[:, 1])
            for (row_number, _), run, output in zip(rows, encoded.tolist(), outputs.tolist()):
                point_number, decision, replication_number, *covariates = run
                point = self._index(row_number, "point", point_number, self.plan.points)
                replication = self._index(row_number, "replication", replication_number, self.plan.replications)
                self._check_covariates(row_number, point, covariates)
                yield row_number, (point, int(decision), replication), output

    def _has_output(self, row: Row) -> bool:
        _, cells = row
        return bool(str(cells[self._output_column]).strip())

    def _index(self, row_number: int, role: str, number: float, count: int) -> int:
        """The index of a point or a replication, which the table numbers from 1 to `count`."""
        if not 1 <= number <= count or not number.is_integer():
            fault = f"the plan has {role}s 1 to {count}, not {number:g}."
            raise self._table.fault(row_number, self._column(role), fault)
        return int(number) - 1

    def _check_covariates(self, row_number: int, point: int, covariates: list[float]) -> None:
        planned = self._design[point]
        moved = np.abs(covariates - planned) > self._tolerances
        if moved.any():
            schema = self._problem.schema
            column = self._table.column(schema.names[moved.argmax()])
            fault = (
                f"point {point + 1:g} was planned at {schema.describe(planned)}. "
                "The table was edited, or the problem has changed."
            )
            raise self._table.fault(row_number, column, fault)

    def _check_decision_values(self, rows: list[Row], decisions: Floats) -> None:
        """A label must still mean what it meant when the runs were made. Each one's first row is looked at."""
        if not self._table.has(self._headings["value"]):
            return
        column = self._column("value")
        values = shown_values(self._problem.stored_decisions())
        former_values = shown_values(self._problem.former_decisions())
        present, first_rows = np.unique(decisions.astype(int), return_index=True)
        for decision, first_row in zip(present, first_rows):
            row_number, cells = rows[first_row]
            cell = cells[column]
            value = values[decision]
            is_shown = _cell_shows(cell, value) or _cell_shows(cell, former_values[decision])
            if value is not None and not is_shown:
                fault = f"decision {self._problem.labels[decision]!r} was run at {cell}, but is now {value}."
                raise self._table.fault(row_number, column, fault)

    def _check_none_missing(self, outputs: Floats) -> None:
        missing = np.argwhere(np.isnan(outputs))
        if len(missing) == 0:
            return
        runs = (
            f"(point {point + 1}, decision {self._problem.labels[decision]!r}, replication {replication + 1})"
            for point, decision, replication in missing
        )
        raise TableError(
            f"{self._path}: {len(missing):,} of {outputs.size:,} runs are missing or have an empty "
            f"{self._headings['output']!r}: {listed(runs, _MISSING_RUNS_NAMED)}. "
            "Make them too: leaving out runs, above all failed ones, biases the result."
        )


def _positions_by_label(problem: Problem) -> dict[str, int]:
    """Each decision's position by its label, and by the former label that an older table has for it."""
    positions = {label: position for position, label in enumerate(problem.labels)}
    for position, label in enumerate(problem.former_decisions()):
        positions.setdefault(label, position)
    return positions


def _cell_shows(cell: Any, value: Any) -> bool:
    """Whether a cell holds a decision's value, allowing for what a spreadsheet does to numbers and text."""
    if value is None:
        return not str(cell).strip()
    number_pairs = itertools.product(readings(cell).values(), readings(str(value)).values())
    if any(math.isclose(in_cell, in_problem, rel_tol=_ROUNDING_ALLOWED) for in_cell, in_problem in number_pairs):
        return True
    text = folded(cell)
    unescaped = text.removeprefix("'")  # text that looks like a formula is written with a quote before it
    return folded(value) in (text, unescaped)
