"""Reading the filled-in table back, and holding it to its plan."""

import itertools
import logging
import os
from collections.abc import Iterator

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.covariates.schema import Covariate
from simselect_core.errors import OptionError, TableError, listed, shown
from simselect_core.tables.files.text import Row
from simselect_core.tables.own_tables import heading_in, open_own_table
from simselect_core.tables.reader import Hints
from simselect_core.tables.values.numerals import readings
from simselect_core.tables.writer import unused_name
from simselect_core.terms import LONE_OUTPUT
from simselect_training.problem.problem import Problem
from simselect_training.simulation.engine.outputs import LARGEST_OUTPUT
from simselect_training.workflows.runs import output_cells, tags
from simselect_training.workflows.runs.covariate_cells import CovariateCells
from simselect_training.workflows.runs.decision_cells import DecisionCells
from simselect_training.workflows.runs.made_runs import MadeRuns, Run
from simselect_training.workflows.runs.plan import Plan, column_headings

_CELLS_AT_ONCE = 100_000  # a rule of thumb, which bounds the memory that a large table takes
_MISSING_RUNS_NAMED = 8  # enough to show a pattern, in a message that stays short
_RESTORE_OR_DELETE = "Restore the cell, or delete the row if it is no run but a total or a note."

_log = logging.getLogger("simselect")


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
        self._is_mark_stated = hints is not None and hints.decimal is not None
        self._headings = column_headings(problem)
        run_columns = [
            Covariate(name=self._headings["point"]),
            Covariate(name=self._headings["decision"], kind="categorical", categories=tuple(problem.labels)),
            Covariate(name=self._headings["replication"]),
        ]
        self._table = open_own_table(path, [*run_columns, *problem.schema.covariates], hints)
        self._headings["output"] = self._output_heading()
        roles = ("plan", "point", "decision", "replication", "output")
        self._columns = {role: self._table.column(self._headings[role]) for role in roles}
        self.plan = self._read_plan()

        value_heading = self._headings["value"]
        value_column = self._table.column(value_heading) if self._table.has(value_heading) else None
        self._decisions = DecisionCells(problem, self._table, self._columns["decision"], value_column)
        self._covariates = CovariateCells(problem.schema, self._table)

    def read_outputs(self) -> Floats:
        made = MadeRuns((self.plan.points, len(self._problem.labels), self.plan.replications))
        has_tags = self._has_tags()
        for row, output in self._filled_rows():
            made.add(self._run_of(row, has_tags), row[0], self._problem.sign * output)
        self._decisions.check_none_swapped()
        self._check_none_repeated(made)
        self._check_none_missing(made)

        # Only a table that has every run gets this far, so nothing here is larger than the table.
        outputs = made.outputs()
        self._check_undamaged(outputs, made)
        population = self.plan.population(self._problem)
        self._covariates.check(population.fit_rows(self.plan.points), population.reference.std(axis=0), outputs)
        for note in self._table.notes:
            _log.warning(note)
        return outputs

    def _output_heading(self) -> str:
        """The objective's own; but a table written before the problem named an objective has it under "output"."""
        own = heading_in(self._table, self._headings["output"])
        unnamed = unused_name(LONE_OUTPUT, self._problem.schema.names)
        return unnamed if self._table.has(unnamed) and not self._table.has(own) else own

    def _read_plan(self) -> Plan:
        first_row = next(self._table.rows(), None)
        if first_row is None:
            raise TableError(f"{self._path} has a header and no runs.")
        row_number, cells = first_row
        text, _, _ = tags.split(cells[self._columns["plan"]])
        try:
            plan = Plan.from_text(text)
            if plan is not None:
                plan.checked_size(self._problem)
                return plan
            reason = ""
        except OptionError as error:
            reason = f" {error}"
        fault = f"{shown(text)} is not what `simselect design` wrote there. {_RESTORE_OR_DELETE}{reason}"
        raise self._table.fault(row_number, self._columns["plan"], fault)

    def _has_tags(self) -> bool:
        """Whether the plan cells differ. A program may have copied the first one, with its tags, to every row."""
        plan_cells = (cells[self._columns["plan"]] for _, cells in self._table.rows())
        first = next(plan_cells)
        _, decision_tag, _ = tags.split(first)
        return not decision_tag or any(cell != first for cell in plan_cells)

    def _filled_rows(self) -> Iterator[tuple[Row, float]]:
        """Each row that has an output, with that output."""
        table = self._table
        column = self._columns["output"]
        output_covariate = Covariate(name=self._headings["output"])
        low, high = self._problem.objective_range or (-LARGEST_OUTPUT, LARGEST_OUTPUT)
        filled_rows = (row for row in table.rows() if str(row[1][column]).strip())
        rows_at_once = 1 + _CELLS_AT_ONCE // len(table.header)
        while rows := list(itertools.islice(filled_rows, rows_at_once)):
            outputs = table.encode_column(rows, output_covariate, column)
            for row, output in zip(rows, outputs.tolist()):
                if not low <= output <= high:
                    raise table.fault(row[0], column, f"{output:g} is outside the range {low:g} to {high:g}.")
                yield row, output

    def _run_of(self, row: Row, has_tags: bool) -> Run:
        _, cells = row
        _, decision_tag, point_tag = tags.split(cells[self._columns["plan"]] if has_tags else "")
        point = self._index(row, "point", self.plan.points)
        decision = self._decisions.position(row, decision_tag)
        replication = self._index(row, "replication", self.plan.replications)
        self._covariates.note(row, point, point_tag)
        return point, decision, replication

    def _index(self, row: Row, role: str, count: int) -> int:
        """The index of a point or a replication, which the table numbers from 1 to `count`."""
        row_number, cells = row
        column = self._columns[role]
        cell = cells[column]
        numbers = [float(cell)] if str(cell).isdecimal() else readings(cell).values()
        possible = {number for number in numbers if 1 <= number <= count and number.is_integer()}
        if len(possible) > 1:  # 1.000 is the first or the thousandth
            possible &= set(self._table.encode_column([row], Covariate(name=role), column).tolist())
        if not possible:
            fault = (
                f"the plan has {role}s 1 to {count}, not {shown(cell)}. {_RESTORE_OR_DELETE} "
                "If designs were joined, put a row of the largest first."
            )
            raise self._table.fault(row_number, column, fault)
        return int(possible.pop()) - 1

    def _check_none_repeated(self, made: MadeRuns) -> None:
        repeat = made.first_repeat()
        if repeat is None:
            return
        run, earlier_row, later_row = repeat
        fault = (
            f"the run {self._described(run)} appears twice, here and in row {earlier_row}. "
            "Delete a copy, or undo an edit or the sorting of one column."
        )
        if lookalikes := self._decisions.lookalikes(run[1]):
            fault += f" If a spreadsheet has retyped {listed(map(repr, lookalikes))}, write that back as text."
        raise self._table.fault(later_row, self._columns["output"], fault)

    def _check_none_missing(self, made: MadeRuns) -> None:
        n_runs = self.plan.checked_size(self._problem)
        n_missing = n_runs - len(made)
        if not n_missing:
            return
        runs = "; ".join(map(self._described, itertools.islice(made.missing(), _MISSING_RUNS_NAMED)))
        if n_missing > _MISSING_RUNS_NAMED:
            runs += f" and {n_missing - _MISSING_RUNS_NAMED:,} more"
        raise TableError(
            f"{self._path}: {n_missing:,} of {n_runs:,} runs are missing or have an empty "
            f"{self._headings['output']!r}: {runs}. "
            "Make them too: leaving out runs, above all failed ones, biases the result."
        )

    def _check_undamaged(self, outputs: Floats, made: MadeRuns) -> None:
        column = f"{self._path}: the column {self._headings['output']!r}"
        if made.are_in_design_order() and output_cells.are_sorted(outputs) and not _is_a_count(outputs):
            raise TableError(f"{column} {output_cells.SORTED}")
        if not self._is_mark_stated and output_cells.have_lost_points(outputs):
            raise TableError(f"{column} {output_cells.LOST_POINTS}")

    def _described(self, run: Run) -> str:
        point, decision, replication = run
        return f"(point {point + 1}, decision {self._problem.labels[decision]!r}, replication {replication + 1})"


def _is_a_count(outputs: Floats) -> bool:
    """Whether they were filled in with evenly rising numbers, to try things out."""
    steps_within_points = np.diff(outputs.reshape(len(outputs), -1))
    return np.allclose(steps_within_points, steps_within_points[0], atol=0)
