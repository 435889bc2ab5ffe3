"""Reusing a filled table of runs: one from `design` or `ask`, or any with covariates, a decision and outputs."""

import json
import logging
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from simselect_core.errors import TableError, listed, shown
from simselect_core.grids.axes import as_positions
from simselect_core.selection.under_limits import NONE_ALLOWED
from simselect_core.tables.files.text import Row
from simselect_core.tables.own_tables import heading_in, open_own_table
from simselect_core.tables.reader import Hints, TableReader
from simselect_core.tables.writer import unused_name
from simselect_core.terms import LONE_OUTPUT
from simselect_training.problem.problem import Problem
from simselect_training.simulation.point import Point
from simselect_training.workflows.reuse.decisions import DecisionFinder
from simselect_training.workflows.reuse.source import NotReusable, Source
from simselect_training.workflows.runs.decision_cells import DecisionCells
from simselect_training.workflows.runs.output_cells import read_outputs

log = logging.getLogger("simselect")


def read_table(problem: Problem, path: Path, hints: Hints | None) -> Source:
    """The runs in the table. Rows with the same covariates are one point, whose replications line up by their seeds."""
    schema = problem.schema
    table = open_own_table(path, schema.covariates, hints)
    rows = list(table.rows())
    outputs = np.column_stack([read_outputs(table, rows, name) for name in _output_headings(problem, table)])
    filled = np.flatnonzero(np.isfinite(outputs).all(axis=1))
    rows, outputs = [rows[i] for i in filled], outputs[filled]
    if not rows:
        raise NotReusable("none has its outputs filled in")
    covariates = table.encode(rows)
    positions = _positions(problem, table, rows)
    seed_heading = unused_name("seed", schema.names)
    seeds = [str(cells[table.column(seed_heading)]) if table.has(seed_heading) else "" for _, cells in rows]
    for note in table.notes:
        log.warning(note)

    runs_at: dict[bytes, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    for i, row in enumerate(covariates):
        runs_at[row.tobytes()][positions[i]].append(i)
    source = Source(str(path), len(rows))
    for index, (row_bytes, by_decision) in enumerate(runs_at.items()):
        runs = [sorted(some, key=seeds.__getitem__) for some in by_decision.values()]
        is_common = len({tuple(seeds[i] for i in some) for some in runs}) == 1
        at = Point.fresh("table", index, np.frombuffer(row_bytes), is_common, len(runs))
        by_name = zip(problem.terms.required_outputs, outputs.T)
        named = {name: [values[some] for some in runs] for name, values in by_name}
        source.add(problem, at, as_positions(list(by_decision)), named)
    return source


def _output_headings(problem: Problem, table: TableReader) -> list[str]:
    """A table's lone output is taken to be the objective."""
    headings = []
    for name in problem.terms.required_outputs:
        spellings = [f"simselect_{name}", name, *[LONE_OUTPUT] * (name == problem.terms.objective)]
        found = [heading for spelling in spellings if table.has(heading := heading_in(table, spelling))]
        if not found:
            raise NotReusable(f"the table has no column {name!r}")
        headings.append(found[0])
    return headings


def _positions(problem: Problem, table: TableReader, rows: list[Row]) -> list[int]:
    """Of each row's decision, or NONE_ALLOWED if the problem has no such decision now."""
    label_column = table.column(unused_name("decision", problem.schema.names))
    value_heading = unused_name("value", problem.schema.names)
    value_column = table.column(value_heading) if table.has(value_heading) else None
    decisions = DecisionCells(problem, table, label_column, value_column) if problem.axes is None else None
    finder = DecisionFinder(problem)

    def position(row: Row) -> int:
        _, cells = row
        label = str(cells[label_column])
        with suppress(TableError, ValueError):
            return problem.labels.index(label) if decisions is None else decisions.position(row, tag="")
        return NONE_ALLOWED if value_column is None else finder.position(label, _as_data(cells[value_column]))

    known: dict[tuple[Any, ...], int] = {}
    positions = []
    for row in rows:
        key = tuple(row[1][column] for column in (label_column, value_column) if column is not None)
        if key not in known:
            known[key] = position(row)
        positions.append(known[key])
    if unknown := [shown(key[0]) for key, found in known.items() if found == NONE_ALLOWED]:
        log.warning(
            f"The problem has no decision {listed(unknown)}. Runs of the table that are left out for that: "
            f"{positions.count(NONE_ALLOWED):,}."
        )
    return positions


def _as_data(cell: Any) -> Any:
    try:
        return json.loads(str(cell))
    except ValueError:
        return str(cell) or None
