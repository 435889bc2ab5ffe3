"""Reading a table's rows, in bounded memory, with errors that say where they are."""

import codecs
import io
import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.errors import TableError, listed, shown, suggestion
from simselect_core.schema import Covariate, folded
from simselect_core.tables import text, workbook
from simselect_core.tables.cells import CellError, Column
from simselect_core.tables.header import filled, find_header
from simselect_core.tables.numerals import decimal_marks
from simselect_core.tables.text import Layout, Row

_XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"
_XLSX_SIGNATURE = b"PK\x03\x04"
_COLUMNS_FOR_MARKS = 100  # a rule of thumb: enough to show a file's decimal mark, and quick on a very wide table


@dataclass(frozen=True)
class Hints:
    """What a user can state when the file itself leaves it open."""

    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None


class TableReader:
    """`wanted` columns must be there, in any order, case and spacing. Without any, the header is told by its shape."""

    def __init__(
        self,
        source: str | os.PathLike[str] | bytes,
        wanted: Sequence[Covariate] = (),
        hints: Hints | None = None,
        max_bytes: float = math.inf,
    ) -> None:
        self._prefix = "" if isinstance(source, bytes) else f"{source}: "
        self._hints = hints or Hints()
        self.notes: list[str] = []
        self._columns: dict[int, Column] = {}
        opener = partial(io.BytesIO, source) if isinstance(source, bytes) else partial(Path(source).open, "rb")
        try:
            layouts = self._layouts(opener, wanted, max_bytes)  # type: ignore[arg-type]
            self._layout, header_row, self._head = find_header(layouts, [c.name for c in wanted])
        except OSError as error:
            raise TableError(f"Cannot read the table {source!s}: {error.strerror}.") from error
        except TableError as error:
            raise TableError(f"{self._prefix}{error}") from None
        self._header_row, header = header_row
        self.header = [str(cell).strip() for cell in header]
        while self.header and self._last_column_is_blank():
            self.header.pop()
        self._folded = [folded(name) for name in self.header]
        self._wanted = [(covariate, self.column(covariate.name)) for covariate in wanted]

    def has(self, name: str) -> bool:
        """Whether some column has this name, whatever its case and spacing."""
        return folded(name) in self._folded

    def column(self, name: str) -> int:
        """The position of the one column with this name."""
        matches = [j for j, own in enumerate(self._folded) if own == folded(name)]
        exact = [j for j in matches if self.header[j] == name]
        if len(exact) == 1 and len({self.header[j] for j in matches}) == len(matches):
            return exact[0]
        if len(matches) == 1:
            return matches[0]
        where = f"{self._prefix}The header (row {self._header_row})"
        if matches:
            raise TableError(f"{where} has {name!r} more than once, in columns {listed(j + 1 for j in matches)}.")
        raise TableError(f"{where} has no column {name!r}. {suggestion(name, filter(None, self.header))}")

    def rows(self) -> Iterator[Row]:
        """Each row under the header that is not blank, with one cell for each column."""
        width = len(self.header)
        try:
            for number, cells in self._layout.rows():
                if number <= self._header_row:
                    continue
                if len(cells) != width:
                    if filled(cells[width:]) and self._layout.sheet is None:
                        raise TableError(
                            f"Row {number} has {len(cells)} cells, and the header {width}. "
                            f"Put quotation marks round a value that contains {self._layout.delimiter!r}."
                        )
                    cells = (cells + [""] * width)[:width]
                yield number, cells
        except TableError as error:
            raise TableError(f"{self._prefix}{error}") from None

    def encode(self, rows: Sequence[Row]) -> Floats:
        """The wanted columns of these rows, encoded."""
        return np.column_stack([self.encode_column(rows, covariate, j) for covariate, j in self._wanted])

    def encode_column(self, rows: Sequence[Row], covariate: Covariate, j: int) -> Floats:
        """Column `j` of these rows, encoded as values of `covariate`."""
        column = self._column(covariate, j)
        cells = [row[j] for _, row in rows]
        plain = column.plain(cells)
        if plain is not None:
            return plain
        known: dict[Any, float] = {}
        for (number, _), cell in zip(rows, cells):
            if cell in known:
                continue
            try:
                known[cell] = column.value(cell)
            except CellError as error:
                formula = self._layout.sheet is not None and cell == ""
                hint = " A formula has no value until a spreadsheet program saves it." if formula else ""
                raise self.fault(number, j, f"{error}{hint}") from None
        return np.array([known[cell] for cell in cells])

    def fault(self, number: int, j: int, message: str) -> TableError:
        """An error that places `message` at row `number` and column `j`."""
        return TableError(f"{self._prefix}Row {number}, column {self.header[j]!r}: {message}")

    def _last_column_is_blank(self) -> bool:
        last = len(self.header) - 1
        return not self.header[last] and not any(filled(cells[last:]) for _, cells in self._head)

    def _column(self, covariate: Covariate, j: int) -> Column:
        if j not in self._columns:
            usual = "," if self._layout.delimiter == ";" and len(self.header) > 1 else "."
            head = [cells[j] for _, cells in self._head if j < len(cells)]
            self._columns[j] = Column(
                covariate, self._hints.decimal, usual, head, lambda: self._marks, lambda: (c[j] for _, c in self.rows())
            )
        return self._columns[j]

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks that the first rows show in covariates' columns. The others may be dates or codes."""
        if self._wanted:
            columns = [j for covariate, j in self._wanted if not covariate.categories]
        else:
            columns = list(range(len(self.header)))
        columns = columns[:_COLUMNS_FOR_MARKS]
        return decimal_marks(cells[j] for _, cells in self._head for j in columns if j < len(cells))

    def _layouts(self, opener: text.Opener, wanted: Sequence[Covariate], max_bytes: float) -> list[Layout]:
        hints = self._hints
        if hints.decimal not in (None, ".", ","):
            raise TableError(f"The decimal mark must be '.' or ',', not {shown(hints.decimal)}.")
        with opener() as file:
            start = file.read(len(_XLSX_SIGNATURE))
        if start == _XLS_SIGNATURE:
            raise TableError("This is an old xls or a password-protected workbook. Save it as xlsx or CSV.")
        if start == _XLSX_SIGNATURE:
            sheets = workbook.layouts(opener, max_bytes)
            chosen = [layout for layout in sheets if hints.sheet in (None, layout.sheet)]
            if not chosen:
                raise TableError(
                    f"There is no sheet {hints.sheet!r}. {suggestion(hints.sheet, [s.sheet for s in sheets])}"
                )
            return chosen
        if hints.encoding:
            try:
                "a".encode(hints.encoding)
            except (LookupError, ValueError):
                raise TableError(f"There is no encoding {shown(hints.encoding)}.") from None
            return text.layouts(opener, codecs.lookup(hints.encoding).name)
        expected = [str(word) for covariate in wanted for word in (covariate.name, *covariate.categories)]
        encoding, guessed = text.find_encoding(opener, expected)
        if guessed:
            self.notes.append(
                f"{self._prefix}The text is not UTF-8, and was read as {encoding}. If not, name its encoding."
            )
        return text.layouts(opener, encoding)
