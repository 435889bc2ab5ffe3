"""Reading what happened: from one table, or from a table of outcomes and the service's decision log."""

import json
import logging
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.covariates.schema import Covariate
from simselect_core.errors import CovariateError, TableError, listed, shown
from simselect_core.grids.axes import Positions, as_positions
from simselect_core.model.model import Model
from simselect_core.tables.files.text import Row
from simselect_core.tables.own_tables import heading_in
from simselect_core.tables.reader import Hints, TableReader
from simselect_training.workflows.given_tables import DecisionColumns, open_given
from simselect_training.workflows.runs.output_cells import read_outputs

_REQUEST_ID = "request_id"
log = logging.getLogger("simselect")

_Key = tuple[str, int]  # a request's id, and a row's place in its batch
_Log = dict[_Key, list[tuple[dict[str, Any], str]]]  # the covariates and the decision, of each request with that key


@dataclass(frozen=True)
class Observed:
    """Rows that are encoded for the model, the position of the decision taken at each, and `outputs` by name."""

    rows: Floats
    positions: Positions
    outputs: dict[str, Floats]
    notes: list[str]


def read_observed(model: Model, names: Sequence[str], outcomes: Any, logs: Any, hints: Hints | None) -> Observed:
    """With those of the outputs `names` that the table has. A row that lacks one of them is left out, with a note."""
    by_id = [Covariate(name=_REQUEST_ID, kind="categorical", categories=("",))]
    table = open_given(outcomes, model.schema.covariates if logs is None else by_id, hints)
    lines = list(table.rows())
    headings = {name: heading for name in names if table.has(heading := heading_in(table, name))}
    headings = {name: heading for name, heading in headings.items() if name not in model.schema.names}
    if not headings:
        raise TableError(f"The outcomes have no column for any output: {listed(map(repr, names))}.")
    outputs = {name: read_outputs(table, lines, heading) for name, heading in headings.items()}
    is_whole = np.isfinite(list(outputs.values())).reshape(len(outputs), -1).all(axis=0)
    lines = [lines[i] for i in np.flatnonzero(is_whole)]
    if len(lines) < 2:
        raise TableError(f"A comparison needs at least two rows with outcomes, and there are {len(lines)}.")

    n_lacking = int(np.size(is_whole)) - len(lines)
    if logs is None:
        decisions = DecisionColumns(model.decisions, table, taken=model.schema.names)
        rows, positions = table.encode(lines), [decisions.position(line) for line in lines]
    else:
        rows, positions, n_lacking = _joined(model, table, lines, _paths(logs))
    for note in table.notes:
        log.warning(note)
    notes = [f"Rows with no outcome: {n_lacking:,}. If those went differently, the rest mislead."] if n_lacking else []
    return Observed(rows, as_positions(positions), {name: values[is_whole] for name, values in outputs.items()}, notes)


def _paths(logs: Any) -> list[Path]:
    is_several = isinstance(logs, Iterable) and not isinstance(logs, str | os.PathLike)
    return [Path(path) for path in (logs if is_several else [logs])]


def _joined(model: Model, table: TableReader, lines: list[Row], paths: list[Path]) -> tuple[Floats, list[int], int]:
    """The covariates and decision of each line, and how many of the log's decisions have no line.

    If the table says which `decision` was really taken, that counts in place of the one that was advised.
    """
    logged: _Log = {}
    for entry in _entries(paths):
        if set(entry["covariates"]) == set(model.schema.names) and entry["decision"] in model.labels:
            alike = logged.setdefault((entry[_REQUEST_ID], entry.get("row", 0)), [])
            if (entry["covariates"], entry["decision"]) not in alike:  # a request that was sent again is no other
                alike.append((entry["covariates"], entry["decision"]))
    taken = DecisionColumns(model.decisions, table, taken=()) if table.has("decision") else None
    rows, positions = [], []
    seen: dict[_Key, int] = {}
    for line in lines:
        key = _key_in_log(table, line, logged, seen)
        [(covariates, advised)] = logged[key]
        try:
            rows.append(model.schema.encode(covariates))
        except CovariateError as error:
            raise table.fault(line[0], table.column(_REQUEST_ID), f"in the log, {error}") from None
        positions.append(taken.position(line) if taken else model.labels.index(advised))
        seen[key] = line[0]
    return np.array(rows), positions, len(logged) - len(seen)


def _key_in_log(table: TableReader, line: Row, logged: _Log, seen: dict[_Key, int]) -> _Key:
    """Of the one decision that `line` is the outcome of. A batch's share an id, and `row` tells them apart."""
    number, cells = line
    request = str(cells[table.column(_REQUEST_ID)]).strip()
    has_place = table.has("row") and bool(str(cells[table.column("row")]).strip())
    place = table.encode_column([line], Covariate(name="row"), table.column("row"))[0] if has_place else 0
    key = (request, int(place))
    if key not in logged:
        fault = f"the log has no decision of this model's kind for the request {shown(request)}."
    elif not has_place and (request, 1) in logged:
        fault = "that request was a batch. Add the column `row`, counting from 0, as the log has it."
    elif len(logged[key]) > 1:
        fault = f"the log has {len(logged[key])} different requests with the id {shown(request)}. Leave that row out."
    elif key in seen:
        fault = f"that decision has an outcome in row {seen[key]} already. Keep one."
    else:
        return key
    raise table.fault(number, table.column(_REQUEST_ID), fault)


def _entries(paths: list[Path]) -> Iterator[dict[str, Any]]:
    """A line that a full disk cut short is passed over."""
    for path in paths:
        try:
            with path.open("rb") as file:
                for line in file:
                    try:
                        entry = json.loads(line)
                    except ValueError:
                        continue
                    if isinstance(entry, dict) and {_REQUEST_ID, "covariates", "decision"} <= entry.keys():
                        yield entry
        except OSError as error:
            raise TableError(f"Cannot read the decision log {path}: {error.strerror}.") from None
