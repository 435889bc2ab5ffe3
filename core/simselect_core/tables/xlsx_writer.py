"""Writing an xlsx workbook, in which text stays text and is never run as a formula."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import Any, BinaryIO

from simselect_core.errors import TableError, shown
from simselect_core.tables.writer import FORMULA_STARTS

# Excel's own limits.
SHEET_ROWS = 2**20
SHEET_COLUMNS = 2**14
_CELL_CHARACTERS = 2**15 - 1
_EXACT_INTEGERS = 10**15

_COLUMN_WIDTH = 14  # characters; a matter of taste
# What XML forbids; a carriage return, which it turns into a line feed; and the start of what looks like an escape.
_ESCAPED = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_TEXT_FORMAT = "@"
_REMEDY = "Write the table as CSV instead."


def check_can_write() -> None:
    """Raise `TableError` unless the library that writes xlsx is installed."""
    try:
        import openpyxl  # noqa: F401
    except ImportError:
        raise TableError(f'Writing xlsx needs the xlsx extra (pip install ".[xlsx]"). {_REMEDY}') from None


def check_fits_sheet(n_rows: int) -> None:
    """Raise `TableError` unless a sheet has room for this many rows under a header."""
    if n_rows >= SHEET_ROWS:
        raise TableError(f"The table has {n_rows:,} rows, and an xlsx sheet holds {SHEET_ROWS - 1:,}. {_REMEDY}")


def write_workbook(rows: Iterable[Sequence[Any]], file: BinaryIO, title: str) -> None:
    """Write `rows`, the first of which is the header, as one sheet. Only one row is in memory at a time."""
    check_can_write()
    import openpyxl

    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet(title)
    sheet.freeze_panes = "A2"
    sheet.sheet_format.defaultColWidth = _COLUMN_WIDTH
    try:
        for n_rows, row in enumerate(rows):
            check_fits_sheet(n_rows)
            if len(row) > SHEET_COLUMNS:
                raise TableError(f"The table has {len(row):,} columns, and a sheet holds {SHEET_COLUMNS:,}. {_REMEDY}")
            sheet.append([_cell(sheet, value) for value in row])
    finally:
        sheet.close()
    book.save(file)


def _cell(sheet: Any, value: Any) -> Any:
    if value is None or value == "":
        return None
    if isinstance(value, int) and abs(value) < _EXACT_INTEGERS:
        return value
    if isinstance(value, float) and math.isfinite(value):
        return value
    return _text_cell(sheet, str(value))


def _text_cell(sheet: Any, text: str) -> Any:
    from openpyxl.cell import WriteOnlyCell

    text = escaped_for_xml(text)
    if len(text) > _CELL_CHARACTERS:
        raise TableError(f"{shown(text)} is longer than the {_CELL_CHARACTERS:,} characters of a cell. {_REMEDY}")
    if text[0].isalpha():
        return text
    cell = WriteOnlyCell(sheet, text)
    cell.data_type = "s"  # openpyxl takes =A1 for a formula, and #N/A for an error
    cell.number_format = _TEXT_FORMAT  # so that it stays text when someone edits it
    if text[0] in FORMULA_STARTS:
        cell.quotePrefix = True
    return cell


def escaped_for_xml(text: str) -> str:
    """With each character that a cell cannot hold as it is in the form that xlsx has for it, such as _x001B_."""
    return _ESCAPED.sub(lambda found: f"_x{ord(found[0]):04X}_", text)
