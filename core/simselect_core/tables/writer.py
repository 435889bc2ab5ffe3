"""Writing CSV that is safe to open in a spreadsheet."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import Any

from simselect_core.covariates.schema import folded
from simselect_core.tables.values.numerals import readings

FORMULA_STARTS = frozenset("=+-@\t\r\n \uff1d\uff0b\uff0d\uff20")


def csv_text(rows: Iterable[Sequence[Any]]) -> str:
    """Comma-separated lines. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    buffer = io.StringIO()
    csv.writer(buffer).writerows(
        [_defused(cell) if type(cell) is str and cell[:1] in FORMULA_STARTS else cell for cell in row] for row in rows
    )
    return buffer.getvalue()


def unused_name(name: str, taken: Iterable[str]) -> str:
    """A name for a column of ours that none of the user's has."""
    theirs = {folded(other) for other in taken}
    while folded(name) in theirs:
        name = f"simselect_{name}"
    return name


def _defused(cell: str) -> str:
    negative_number = cell[0] == "-" and cell[1:].replace(".", "", 1).isdecimal()  # the usual case, found quickly
    harmless = negative_number or cell.lstrip()[:1] not in FORMULA_STARTS
    return cell if harmless or readings(cell) else f"'{cell}"
