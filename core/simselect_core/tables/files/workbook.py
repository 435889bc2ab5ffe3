"""From an xlsx workbook to rows of cells."""

import datetime
import inspect
import io
import re
import sys
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from functools import cached_property, partial
from typing import Any

from simselect_core.errors import TableError
from simselect_core.tables.files.text import MOST_COLUMNS, Layout, Opener, Row, too_many_columns
from simselect_core.tables.files.workbook_size import check_bytes, check_sheet, check_size

# Of a control character or an underscore. openpyxl has already undone a shared text's underscores, so any other, such
# as _x0020_, is what the user typed.
_ESCAPE = re.compile(r"_x(00[01][0-9A-Fa-f]|005[Ff])_")


class _Unsaved(str):
    """An empty text that can be told from others."""


UNSAVED = _Unsaved()  # the cell of a formula that has no stored value, in a row that has no values at all


def layouts(opener: Opener, max_bytes: float) -> list[Layout]:
    """One for each visible sheet."""
    with opener() as file, _readable():
        has_formulas = check_size(zipfile.ZipFile(file), max_bytes)
        file.seek(0)
        book = _Workbook(file.read(), max_bytes, has_formulas)
        return [Layout(partial(book.rows, title), sheet=title) for title in book.visible_titles()]


class _Workbook:
    """A workbook that is opened once, however often its sheets are read."""

    def __init__(self, packed: bytes, max_bytes: float, has_formulas: bool) -> None:
        self._packed = packed
        self._max_bytes = max_bytes
        self._has_formulas = has_formulas
        self._values = _sheets(packed, data_only=True)

    def visible_titles(self) -> list[str]:
        return [title for title, sheet in self._values.items() if sheet.sheet_state == "visible"]

    def rows(self, title: str) -> Iterator[Row]:
        n_cells = 0
        n_characters = 0  # a shared text takes its room once in the file, but in every row that is written out
        formula_rows = self._formula_rows(title)
        with _readable():
            for number, row in enumerate(_rows_of(self._values[title], values_only=not self._has_formulas), 1):
                n_cells += len(row)
                check_sheet(number, n_cells)
                if len(row) > MOST_COLUMNS:
                    raise too_many_columns(number)
                values = [cell.value for cell in row] if self._has_formulas else row
                cells = ["" if value is None else _unescaped(typed_cell(value)) for value in values]
                text = "".join([str(cell) for cell in cells if cell != ""])
                n_characters += len(text)
                check_bytes(n_characters, self._max_bytes)
                if text.strip():
                    yield number, cells
                elif self._has_formulas and any(map(_has_no_stored_value, row)):
                    formulas = next(formulas for own, formulas in formula_rows if own == number)
                    if unsaved := _unsaved_cells(row, formulas):
                        yield number, unsaved

    def _formula_rows(self, title: str) -> Iterator[tuple[int, Sequence[Any]]]:
        """The sheet again, with formulas in place of values. It is read only as far as blank rows call for."""
        yield from enumerate(_rows_of(self._formulas[title], values_only=False), 1)

    @cached_property
    def _formulas(self) -> dict[str, Any]:
        return _sheets(self._packed, data_only=False)


def _sheets(packed: bytes, data_only: bool) -> dict[str, Any]:
    try:
        import openpyxl
    except ImportError:
        raise TableError('Reading xlsx needs the xlsx extra (pip install ".[xlsx]"). Or save as CSV.') from None
    with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
        book = openpyxl.load_workbook(io.BytesIO(packed), read_only=True, data_only=data_only, keep_links=False)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs write wrong ones
    return {sheet.title: sheet for sheet in book.worksheets}


def _rows_of(sheet: Any, values_only: bool) -> Iterator[Sequence[Any]]:
    """openpyxl's parser keeps every row's height and style, which LibreOffice writes for each: 700 MB for a full sheet.

    It has no switch for that, so they are cleared as they come. Should it change, only memory is lost.
    """
    rows = sheet.iter_rows(values_only=values_only)
    formats = None
    for row in rows:
        if formats is None:
            parser = inspect.getgeneratorlocals(rows).get("parser") if inspect.isgenerator(rows) else None
            formats = getattr(parser, "row_dimensions", {})
        formats.clear()
        yield row


def _has_no_stored_value(cell: Any) -> bool:
    """A formula whose stored value is empty text has another type."""
    return cell.value is None and cell.data_type == "n"


def _unsaved_cells(row: Sequence[Any], formulas: Sequence[Any]) -> list[str]:
    """The cells of a blank row, or none if it has no formula without a value."""
    unsaved = [_has_no_stored_value(cell) and formula.data_type == "f" for cell, formula in zip(row, formulas)]
    return [UNSAVED if flag else "" for flag in unsaved] if any(unsaved) else []


def _unescaped(cell: Any) -> Any:
    """openpyxl leaves a text's escapes as they are stored."""
    is_escaped = isinstance(cell, str) and "_x" in cell
    return _ESCAPE.sub(lambda found: chr(int(found[1], 16)), cell) if is_escaped else cell


def typed_cell(value: Any) -> Any:
    """Numbers stay numbers, so that no decimal mark is involved."""
    if isinstance(value, Decimal):
        value = float(value)
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        value = value.date()
    is_finite_number = type(value) in (int, float) and abs(value) <= sys.float_info.max
    return value if is_finite_number else str(value)


@contextmanager
def _readable() -> Iterator[None]:
    try:
        yield
    except TableError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise TableError(f"This is not a readable xlsx workbook ({error}). Save it as xlsx or CSV.") from error
