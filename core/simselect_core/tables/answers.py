"""A table of covariates in, and the same table out with a decision on each row."""

from collections.abc import Iterator, Sequence
from typing import Any

from simselect_core.arrays import Flags, Floats
from simselect_core.errors import CovariateError
from simselect_core.model.model import Model
from simselect_core.parameters import ParameterColumns
from simselect_core.selection.under_limits import Decided
from simselect_core.tables.files.text import Row
from simselect_core.tables.reader import TableReader
from simselect_core.tables.writer import csv_text, unused_name


def header_line(model: Model, table: TableReader) -> str:
    """`answered_header` as CSV."""
    return csv_text([answered_header(model, table)])


def answered_header(model: Model, table: TableReader, parameters: ParameterColumns | None = None) -> list[str]:
    """The table's header, with the columns that an answer adds. Any for the decision's `parameters` come last."""
    added = ["decision", "in_distribution"]
    if model.terms.constraints:
        added.append("feasible")
    header = list(table.header)
    for name in added + (parameters.names if parameters else []):
        header.append(unused_name(name, header))
    return header


def decide_for_table(model: Model, rows: Sequence[Row], encoded: Floats) -> Decided:
    """The choices for a table's rows. A CovariateError gives the number of a row at which no decision is allowed."""
    decided = model.decide(encoded)
    if refusal := model.chooser.first_refusal(encoded, decided):
        position, reason = refusal
        number, _ = rows[position]
        raise CovariateError(f"Row {number}: {reason}")
    return decided


def answered_lines(model: Model, rows: Sequence[Row], decided: Decided, inside: Flags) -> str:
    """`answered_rows` as CSV."""
    return csv_text(answered_rows(model, rows, decided, inside))


def answered_rows(
    model: Model, rows: Sequence[Row], decided: Decided, inside: Flags, parameters: ParameterColumns | None = None
) -> Iterator[list[Any]]:
    """The rows, each followed by the columns that `answered_header` adds."""
    labels = [model.labels[index] for index in decided.chosen.tolist()]
    columns: list[Sequence[Any]] = [labels, _words(inside)]
    if model.terms.constraints:
        columns.append(_words(decided.feasible))
    if parameters is not None:
        cells_of = {label: parameters.cells(model.decisions[label]) for label in set(labels)}
        columns += zip(*(cells_of[label] for label in labels))
    return ([*cells, *added] for (_, cells), added in zip(rows, zip(*columns)))


def _words(flags: Flags) -> list[str]:
    return ["true" if flag else "false" for flag in flags.tolist()]
