"""A table of covariates in, and the same table out with a decision on each row."""

from collections.abc import Sequence

from simselect_core.arrays import Flags, Indices
from simselect_core.model import Model
from simselect_core.tables.reader import TableReader
from simselect_core.tables.text import Row
from simselect_core.tables.writer import csv_text, unused_name


def header_line(table: TableReader) -> str:
    """The table's header as CSV, with the two columns that an answer adds."""
    added = [unused_name(name, table.header) for name in ("decision", "in_distribution")]
    return csv_text([table.header + added])


def answered_lines(model: Model, rows: Sequence[Row], chosen: Indices, inside: Flags) -> str:
    """The rows as CSV, each followed by its decision's label and whether it is in distribution."""
    answers = zip(rows, chosen.tolist(), inside.tolist())
    return csv_text([*cells, model.labels[index], "true" if ok else "false"] for (_, cells), index, ok in answers)
