"""A table that a user hands over as a file or in memory, and which decision each of its rows names."""

import json
import os
from collections.abc import Mapping, Sequence, Sized
from typing import Any

import numpy as np

from simselect_core.covariates import frames
from simselect_core.covariates.schema import Covariate
from simselect_core.errors import TableError, listed, shown, suggestion
from simselect_core.export.rule_table import parameter_headings
from simselect_core.grids.axes import axes_of, labels_of
from simselect_core.parameters import ParameterColumns
from simselect_core.tables.files.text import Row
from simselect_core.tables.own_tables import heading_in, open_own_table
from simselect_core.tables.reader import Hints, TableReader
from simselect_core.tables.writer import csv_text, unused_name
from simselect_training.inputs.json_data import decision_json
from simselect_training.workflows.runs.retyping import could_become, shown_numbers

_MOST_SUGGESTED_FROM = 5000  # labels; a large grid has too many to look through


def open_given(source: Any, wanted: Sequence[Covariate], hints: Hints | None) -> TableReader:
    """For a path, a DataFrame, a mapping of columns, or a sequence of rows that are mappings."""
    if isinstance(source, str | os.PathLike):
        return open_own_table(source, wanted, hints)
    if frames.is_frame(source):
        source = source.collect() if frames.is_lazy(source) else source
        source = frames.columns_named(source, frames.column_names(source))
    elif isinstance(source, Sequence) and source and all(isinstance(row, Mapping) for row in source):
        source = {
            name: [row.get(name) for row in source] for name in dict.fromkeys(key for row in source for key in row)
        }
    columns = list(source.values()) if isinstance(source, Mapping) else []
    if not all(isinstance(column, Sized) for column in columns) or len(set(map(len, columns))) != 1:
        raise TableError(
            f"Expected a file, a DataFrame, columns of one length, or a list of rows; not {shown(source)}."
        )
    lines = [list(source), *zip(*([_as_cell(value) for value in column] for column in source.values()))]
    return open_own_table(csv_text(lines).encode(errors="replace"), wanted, Hints("utf-8", "."))


def _as_cell(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or type(value).__name__ in ("NAType", "NaTType") or (isinstance(value, float) and np.isnan(value)):
        return ""
    data = value if isinstance(value, str | int | float) else decision_json(value)
    return json.dumps(data) if isinstance(data, dict | list) else (str(value) if data is None else data)


class DecisionColumns:
    """Reads a row's decision from the column `decision`, as a label or a value, or from a column for each parameter.

    `decisions` maps each label to its JSON value. A parameter whose name is `taken` has a prefix.
    """

    def __init__(self, decisions: Mapping[str, Any], table: TableReader, taken: Sequence[str]) -> None:
        self._decisions = decisions
        self._labels = labels_of(decisions)
        self._axes = axes_of(decisions)
        self._table = table
        self._parameters = ParameterColumns(decisions)
        headings = [heading_in(table, name) for name in parameter_headings(self._parameters, tuple(taken))]
        has_parameters = bool(headings) and all(map(table.has, headings))
        self._parameter_columns = list(map(table.column, headings)) if has_parameters else []
        label_heading = unused_name("decision", [name for name in taken if name != "decision"])
        has_labels = table.has(label_heading) or not has_parameters
        self._label_column = table.column(label_heading) if has_labels else None
        self._known: dict[tuple[str, ...], int] = {}

    def position(self, row: Row) -> int:
        """Of the row's decision among the labels; a TableError if it names none, or two."""
        number, cells = row
        label = "" if self._label_column is None else str(cells[self._label_column])
        parts = [str(cells[column]) for column in self._parameter_columns]
        if (label, *parts) not in self._known:
            self._known[label, *parts] = self._position(number, label, parts)
        return self._known[label, *parts]

    def _position(self, number: int, label: str, parts: list[str]) -> int:
        by_label = self._by_label(label) if label.strip() else None
        has_parts = any(part.strip() for part in parts)
        if by_label is not None and (not has_parts or self._has_parts(self._decisions[self._labels[by_label]], parts)):
            return by_label
        if self._label_column is not None and (label.strip() or not has_parts):
            fault = f"{shown(label)} is no decision's label or value. "
            fault += suggestion(label, self._labels[:_MOST_SUGGESTED_FROM])
            if by_label is not None:
                fault = f"{shown(label)} does not have the parameters beside it. Correct one, or leave it empty."
            raise self._table.fault(number, self._label_column, fault)
        by_parts = self._by_parts(parts)
        if by_parts is None:
            named = listed(f"{name}={part}" for name, part in zip(self._parameters.names, parts))
            raise self._table.fault(number, self._parameter_columns[0], f"there is no one decision with {named}.")
        return by_parts

    def _by_label(self, cell: str) -> int | None:
        for text in (cell, cell.strip().removeprefix("'")):
            if text in self._labels:
                return self._labels.index(text)
        if cell[:1] in "[{":
            try:
                return self._by_parts([str(part) for part in self._parameters.cells(json.loads(cell))])
            except ValueError:
                pass
        if self._axes is not None:
            return None
        retyped = [position for position, label in enumerate(self._labels) if could_become(label, cell)]
        if len(retyped) == 1:
            return retyped[0]
        return self._by_parts([cell]) if len(self._parameters.names) == 1 else None

    def _by_parts(self, parts: list[str]) -> int | None:
        if self._axes is None:
            found = [k for k, value in enumerate(self._decisions.values()) if self._has_parts(value, parts)]
            return found[0] if len(found) == 1 else None
        levels = []
        for axis in self._axes:
            matching = (
                k for k, value in enumerate(axis.values) if self._has_parts({axis.name: value}, parts, only_own=True)
            )
            levels.append(next(matching, None))
        return None if None in levels else int(self._axes.positions(np.array([levels]))[0])

    def _has_parts(self, value: Any, parts: list[str], *, only_own: bool = False) -> bool:
        """With `only_own`, `value` is part of a setting, and the columns that it has nothing for do not count."""
        pairs = zip(self._parameters.cells(value), parts)
        return all(_is_cell_of(own, part) for own, part in pairs if own != "" or not only_own)


def _is_cell_of(value: Any, cell: str) -> bool:
    if isinstance(value, str):
        return value == cell or could_become(value, cell)
    return any(np.isclose(number.value, value, rtol=1e-9, atol=0) for number in shown_numbers(cell))
