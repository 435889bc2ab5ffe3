"""From an xlsx workbook to rows of cells."""

import datetime
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from simselect_core.errors import TableError
from simselect_core.tables.text import Layout, Opener, Row

_MOST_ROWS = 2**20  # of a sheet in Excel


def layouts(opener: Opener, max_bytes: float) -> list[Layout]:
    """One for each visible sheet."""
    with _workbook(opener, max_bytes) as book:
        sheets = [sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible"]
    return [Layout(partial(_rows, opener, max_bytes, sheet), sheet=sheet) for sheet in sheets]


def _rows(opener: Opener, max_bytes: float, title: str) -> Iterator[Row]:
    with _workbook(opener, max_bytes) as book:
        book[title].reset_dimensions()  # some programs write wrong ones
        for number, values in enumerate(book[title].iter_rows(values_only=True), 1):
            if number > _MOST_ROWS:
                raise ValueError("it has more rows than a sheet can")
            cells = [_cell(value) for value in values]
            if any(str(cell).strip() for cell in cells):
                yield number, cells


def _cell(value: Any) -> Any:
    """Numbers stay numbers, so that no decimal mark is involved."""
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        value = value.date()
    if value is None:
        return ""
    return value if type(value) in (int, float) else str(value)


@contextmanager
def _workbook(opener: Opener, max_bytes: float) -> Iterator[Any]:
    try:
        import openpyxl
    except ImportError:
        raise TableError("Reading xlsx needs simselect's xlsx extra (pip install '.[xlsx]'). Or save as CSV.") from None
    try:
        with opener() as file:
            size = sum(member.file_size for member in zipfile.ZipFile(file).infolist())
            if size > max_bytes:
                raise TableError(f"The workbook would unpack to {size:,} bytes, over the limit of {max_bytes:,}.")
            with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
                book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            yield book
    except TableError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise TableError(f"This is not a readable xlsx workbook ({error}). Save it as xlsx or CSV.") from error
