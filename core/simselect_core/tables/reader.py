"""Reading a table's rows, in bounded memory, with errors that say where they are."""

import codecs
import itertools
import math
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.covariates.schema import Covariate
from simselect_core.errors import TableError, listed, shown, suggestion
from simselect_core.tables.cells import CellError, Column
from simselect_core.tables.files import formats, parquet, text, workbook
from simselect_core.tables.files.encoding import find_encoding
from simselect_core.tables.files.text import Layout, Row
from simselect_core.tables.structure.alignment import Alignment
from simselect_core.tables.structure.header import extent, find_header, has_row_names
from simselect_core.tables.structure.marks import Marks
from simselect_core.tables.values.spelling import names_a_total, plain_name

SEPARATE_COLUMNS = "Separate the columns with commas, semicolons or tabs."

_COLUMNS_FOR_TOTALS = 3  # the label of a total is looked for in this many unused columns; it stands far to the left


@dataclass(frozen=True)
class Hints:
    """What a user can state when the file itself leaves it open."""

    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None


class TableReader:
    """`wanted` columns must be there, in any order, case and spacing. Without any, the header is told by its shape.

    `notes` are warnings for the user. Reading and encoding the rows may add to them.
    """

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
        self._noted: set[str] = set()
        self._columns: dict[int, Column] = {}
        with formats.placed_in(source):
            layouts = self._layouts(source, wanted, max_bytes)
            self._layout, header_row, self._head = find_header(layouts, [c.name for c in wanted])
        self._header_row, header = header_row
        if self._layout.delimiter and has_row_names(header, self._head, self._layout.delimiter):
            header.insert(0, "")
            self._note("names", "The header is one cell short, so the first cell of each row was taken for its name.")
        width = max(extent(cells) for _, cells in [header_row, *self._head])
        self.header = [str(cell).strip() for cell in header[:width]]
        self._positions: dict[str, list[int]] = defaultdict(list)
        for j, name in enumerate(self.header):
            self._positions[plain_name(name)].append(j)
        self._wanted = [(covariate, self.column(covariate.name)) for covariate in wanted]
        self._labels = {j for covariate, j in self._wanted if covariate.categories}
        self._alignment = self._checked_alignment(header_row)

    def has(self, name: str) -> bool:
        """Whether some column has this name, whatever its case and spacing."""
        return plain_name(name) in self._positions

    def column(self, name: str) -> int:
        """The position of the one column with this name."""
        matches = self._positions.get(plain_name(name), [])
        exact = [j for j in matches if self.header[j] in (name, f"'{name}")]
        if len(exact) == 1 and len({self.header[j] for j in matches}) == len(matches):
            return exact[0]
        if len(matches) == 1:
            return matches[0]
        where = f"{self._prefix}The header (row {self._header_row})"
        if matches:
            raise TableError(f"{where} has {name!r} more than once, in columns {listed(j + 1 for j in matches)}.")
        if len(self.header) == 1 and plain_name(name) in plain_name(self.header[0]):
            raise TableError(f"{where} is one cell, {shown(self.header[0])}, and not {name!r}. {SEPARATE_COLUMNS}")
        raise TableError(f"{where} has no column {name!r}. {suggestion(name, filter(None, self.header))}")

    def rows(self) -> Iterator[Row]:
        """Each row under the header that is not blank, with one cell for each column."""
        rows = itertools.dropwhile(lambda row: row[0] <= self._header_row, self._layout.rows())
        try:
            if self._layout.sheet is not None:
                yield from self._sheet_rows(rows)
                return
            width = len(self.header)
            if self._alignment is None:
                yield from ((number, cells[:width]) for number, cells in rows)
                return
            for number, cells in rows:
                is_regular = len(cells) == width and type(cells) is list
                yield number, cells if is_regular else self._alignment.fitted(number, cells)
        except TableError as error:
            raise TableError(f"{self._prefix}{error}") from None

    def set_labels(self, columns: Iterable[int]) -> None:
        """Say which columns hold categories, before any is encoded. Their cells say nothing of the decimal mark."""
        self._labels = set(columns)

    @property
    def decimal_mark(self) -> str:
        """The one that is stated, or else that of the table's numbers."""
        return self._hints.decimal or self._marks.usual

    def encode(self, rows: Sequence[Row]) -> Floats:
        """The wanted columns of these rows, encoded."""
        encoded = np.column_stack([self.encode_column(rows, covariate, j) for covariate, j in self._wanted])
        self._note_a_total(rows)
        return encoded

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

    def _note(self, kind: str, message: str) -> None:
        """Only the first of each kind is kept."""
        if kind not in self._noted:
            self._noted.add(kind)
            self.notes.append(f"{self._prefix}{message}")

    def _checked_alignment(self, header: Row) -> Alignment | None:
        """None for a sheet or Parquet, whose cells cannot shift."""
        if self._layout.delimiter is None:
            return None
        wanted = [j for _, j in self._wanted]
        numeric = [j for covariate, j in self._wanted if not covariate.categories]
        width = len(self.header)
        alignment = Alignment(header, self._head, width, self._layout.delimiter, wanted, numeric, self._note)
        try:
            alignment.check_header()
        except TableError as error:
            raise TableError(f"{self._prefix}{error}") from None
        return alignment

    def _sheet_rows(self, rows: Iterator[Row]) -> Iterator[Row]:
        width = len(self.header)
        read = [j for _, j in self._wanted] or [j for j, name in enumerate(self.header) if name]
        for number, cells in rows:
            fitted = cells[:width] + [""] * (width - len(cells))
            # Formulas that were only filled down beside the table make no row.
            if extent(cells) or any(fitted[j] is workbook.UNSAVED for j in read):
                yield number, fitted

    def _note_a_total(self, rows: Sequence[Row]) -> None:
        if "total" in self._noted:
            return
        for j in self._label_columns:
            labels = set(filter(names_a_total, {cells[j] for _, cells in rows}))
            if labels:
                number, label = next((number, cells[j]) for number, cells in rows if cells[j] in labels)
                self._note("total", f"Row {number} is labelled {shown(label)}. If it is a total, delete it.")

    @cached_property
    def _label_columns(self) -> list[int]:
        """The first few columns that are not wanted, where a row's label would be. A wanted one would refuse it."""
        wanted = {j for _, j in self._wanted}
        unused = (j for j in range(len(self.header)) if j not in wanted)
        return list(itertools.islice(unused, _COLUMNS_FOR_TOTALS))

    def _column(self, covariate: Covariate, j: int) -> Column:
        if j not in self._columns:
            self._columns[j] = Column(covariate, j, self._hints.decimal, self._marks)
        return self._columns[j]

    @cached_property
    def _marks(self) -> Marks:
        read = {j for _, j in self._wanted} or {j for j, name in enumerate(self.header) if name}
        delimiter = self._layout.delimiter if len(self.header) > 1 else None
        return Marks(self._head, self.rows, read - self._labels, self._labels, delimiter)

    def _layouts(
        self, source: str | os.PathLike[str] | bytes, wanted: Sequence[Covariate], max_bytes: float
    ) -> list[Layout]:
        hints = self._hints
        if hints.decimal not in (None, ".", ","):
            raise TableError(f"The decimal mark must be '.' or ',', not {shown(hints.decimal)}.")
        kind, opener = formats.identify(source, max_bytes)
        if kind == "parquet":
            return [parquet.layout(opener, max_bytes)]
        if kind == "xlsx":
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
        encoding, guessed = find_encoding(opener, expected)
        if guessed:
            self._note("encoding", f"The text is not UTF-8, and was read as {encoding}. If not, name its encoding.")
        return text.layouts(opener, encoding)
