"""An experiment's runs as a table to fill in, and reading that back."""

import logging
import os
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from simselect_core.covariates.schema import Covariate
from simselect_core.errors import TableError, shown
from simselect_core.parameters import ParameterColumns
from simselect_core.tables.files.text import Row
from simselect_core.tables.own_tables import heading_in, open_own_table
from simselect_core.tables.reader import Hints, TableReader
from simselect_core.tables.writer import unused_name
from simselect_training.problem.problem import Problem
from simselect_training.workflows.experiment.experiment import Experiment
from simselect_training.workflows.experiment.runs import Run
from simselect_training.workflows.runs import output_cells
from simselect_training.workflows.runs.retyping import could_become, roundings

log = logging.getLogger("simselect")


class RunTable:
    """The columns of a problem's runs: id, the covariates, the decision and its parameters, seed, and the outputs."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._decisions = problem.stored_decisions()
        self._parameters = ParameterColumns(self._decisions)
        taken = list(problem.schema.names)
        for name in ("id", "decision", "seed", *self._parameters.names, *problem.terms.required_outputs):
            taken.append(unused_name(name, taken))
        self._id, decision, self._seed, *rest = taken[len(problem.schema) :]
        n_parameters = len(self._parameters.names)
        self._inputs = [self._id, *problem.schema.names, decision, *rest[:n_parameters], self._seed]
        self.outputs = rest[n_parameters:]

    def rows(self, runs: Sequence[Run]) -> Iterator[list[Any]]:
        """The header, and a row for each run with its outputs empty."""
        yield [*self._inputs, *self.outputs]
        for run in runs:
            yield [*self._cells(run), *[""] * len(self.outputs)]

    def read(self, experiment: Experiment, path: str | os.PathLike[str], hints: Hints | None) -> dict[str, Any]:
        """What the table at `path` has to tell. Only the ids and outputs need be there; other columns are checked."""
        table = open_own_table(path, [Covariate(name=self._id, kind="categorical", categories=("",))], hints)
        headings = [heading_in(table, name) for name in self.outputs]
        rows = list(table.rows())
        outputs = np.column_stack([output_cells.read_outputs(table, rows, heading) for heading in headings])
        runs = self._runs_of(experiment, table, rows)
        for heading, values in zip(headings, outputs.T):
            filled = values[np.isfinite(values)]
            if output_cells.are_sorted(filled) and _are_in_order(runs):
                raise TableError(f"{path}: the column {heading!r} {output_cells.SORTED}")
            if (hints is None or hints.decimal is None) and output_cells.have_lost_points(filled):
                raise TableError(f"{path}: the column {heading!r} {output_cells.LOST_POINTS}")
        for note in table.notes:
            log.warning(note)

        results: dict[str, Any] = {}
        names = self._problem.terms.required_outputs
        is_filled = np.isfinite(outputs).all(axis=1)
        for i in np.argsort(~is_filled, kind="stable"):  # a run may have failed in one row, and been made in another
            values = outputs[i].tolist()
            results.setdefault(runs[i].id, dict(zip(names, values)) if self._problem.has_named_outputs else values[0])
        return results

    def _cells(self, run: Run) -> list[Any]:
        parameters = self._parameters.cells(self._decisions[run.decision])
        return [run.id, *run.covariates.values(), run.decision, *parameters, run.seed]

    def _runs_of(self, experiment: Experiment, table: TableReader, rows: list[Row]) -> list[Run]:
        """The run that each row is of, if its cells are as they were written, but for retyping and rounding."""
        asked = experiment.asked()
        headings = [heading_in(table, name) for name in self._inputs]
        columns = [table.column(heading) if table.has(heading) else None for heading in headings]
        id_column = table.column(self._id)
        runs = []
        for number, cells in rows:
            run = asked.get(str(cells[id_column]).strip().lower())
            if run is None:
                fault = (
                    f"the experiment in {experiment.folder} has asked for no run {shown(cells[id_column])}. The table "
                    "may be another experiment's. If the row is a total or a note, delete it."
                )
                raise table.fault(number, id_column, fault)
            for name, column, written in zip(self._inputs, columns, self._cells(run)):
                if column is not None and not _shows(cells[column], written, may_round=name != self._seed):
                    fault = (
                        f"run {run.id} was asked for with {shown(written)}, but the cell has {shown(cells[column])}. "
                        "It was edited or misread, or a column was sorted without the others. If the run was made "
                        "as it was asked for, restore the column or delete it; and if not, make the run again."
                    )
                    raise table.fault(number, column, fault)
            runs.append(run)
        return runs


def _shows(cell: Any, written: Any, *, may_round: bool) -> bool:
    if cell == written or str(cell) == str(written) or could_become(written, cell):
        return True
    return may_round and bool(roundings(written, cell))


def _are_in_order(runs: list[Run]) -> bool:
    numbers = [int(run.id.rpartition("-")[2]) for run in runs]
    return numbers == sorted(numbers)
