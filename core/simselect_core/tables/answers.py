"""A table of covariates in, and the same table out with a decision on each row."""

from collections.abc import Sequence

from simselect_core.arrays import Flags, Indices
from simselect_core.model import Model
from simselect_core.tables.reader import TableReader
from simselect_core.tables.text import Row
from simselect_core.tables.writer import csv_text, unused_name


def header_line(table: TableReader) -> str:
    return csv_text([[*table.header, *(unused_name(name, table.header) for name in ("decision", "in_distribution"))]])


def answered_lines(model: Model, rows: Sequence[Row], chosen: Indices, inside: Flags) -> str:
    answers = zip(rows, chosen.tolist(), inside.tolist())
    return csv_text([*cells, model.labels[index], "true" if ok else "false"] for (_, cells), index, ok in answers)
