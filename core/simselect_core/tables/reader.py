"""Finding a table's header, and reading its rows in bounded memory."""

import codecs
import io
import itertools
import math
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.errors import CovariateError, TableError, listed, shown, suggestion
from simselect_core.schema import Covariate, folded
from simselect_core.tables import text, workbook
from simselect_core.tables.numerals import decimal_marks, readings
from simselect_core.tables.text import Layout, Row

_MOST_COLUMNS = 2**14  # as in a spreadsheet
_HEAD_ROWS = 50  # the header is looked for among these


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
        self._hints, self.notes = hints or Hints(), list[str]()
        self._marks: dict[int, str | None] = {}
        opener = partial(io.BytesIO, source) if isinstance(source, bytes) else partial(Path(source).open, "rb")
        try:
            layouts = self._layouts(opener, wanted, max_bytes)  # type: ignore[arg-type]
            self._layout, (self._header_row, header), self._head = _find_header(layouts, [c.name for c in wanted])
        except OSError as error:
            raise TableError(f"Cannot read the table {source!s}: {error.strerror}.") from error
        except TableError as error:
            raise TableError(f"{self._prefix}{error}") from None
        self.header = [str(cell).strip() for cell in header]
        while (
            self.header and not self.header[-1] and not any(_filled(c[len(self.header) - 1 :]) for _, c in self._head)
        ):
            self.header.pop()
        self._folded = [folded(name) for name in self.header]
        self._wanted = [(covariate, self.column(covariate.name)) for covariate in wanted]

    def has(self, name: str) -> bool:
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
                    if _filled(cells[width:]) and self._layout.sheet is None:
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
        cells = [row[j] for _, row in rows]
        if not covariate.categories and (mark := self._mark(j, self._head)) is not None:
            try:
                joined = "\n".join(cells)
                if "_" not in joined and ("," if mark == "." else ".") not in joined:
                    plain = np.array([float(cell) for cell in joined.replace(",", ".").split("\n")])
                    if len(plain) == len(cells) and np.isfinite(plain).all():
                        return plain
            except (TypeError, ValueError):
                pass  # some cell needs a closer look
        known: dict[Any, float] = {}
        for (number, _), cell in zip(rows, cells):
            if cell not in known:
                known[cell] = self._encode_cell(cell, covariate, number, j)
        return np.array([known[cell] for cell in cells])

    def fault(self, number: int, j: int, message: str) -> TableError:
        return TableError(f"{self._prefix}Row {number}, column {self.header[j]!r}: {message}")

    def _encode_cell(self, cell: Any, covariate: Covariate, number: int, j: int) -> float:
        spelled = str(cell).strip()
        if not spelled and "" not in covariate.categories:
            formulas = " A formula has no value until a spreadsheet program saves it." if self._layout.sheet else ""
            raise self.fault(number, j, f"the cell is empty.{formulas}")
        if covariate.categories:
            values = [covariate.from_text(spelled), covariate.from_text(spelled.removeprefix("'"))]
            same = set(readings(cell).values())  # a spreadsheet rewrites the label 0.50 as 0.5
            values += [own for own in covariate.categories if same and readings(str(own)).get(".") in same][:1]
            try:
                return covariate.encode(next((value for value in values if value in covariate.categories), spelled))
            except CovariateError as error:
                raise self.fault(number, j, str(error)) from None
        found = readings(cell)
        if not found or (self._hints.decimal and self._hints.decimal not in found):
            raise self.fault(number, j, f"{shown(cell)} is not a finite number. Write digits only, with no unit or %.")
        if len(set(found.values())) == 1:
            return next(iter(found.values()))
        if (mark := self._mark(j, self._head) or self._mark(j, None)) is None:
            mark = "," if "," in spelled and self._layout.delimiter == ";" else None
        if mark is None:
            either = " or ".join(f"{value:g}" for value in found.values())
            raise self.fault(number, j, f"{shown(cell)} is ambiguous: {either}. State the decimal mark, '.' or ','.")
        return found[mark]

    def _mark(self, j: int, rows: list[Row] | None) -> str | None:
        """Column j's decimal mark: as stated, as these rows (or all) show it, or as its delimiter implies."""
        key = j if rows is not None else -1 - j
        if key not in self._marks:
            if self._hints.decimal:
                return self._hints.decimal
            marks = decimal_marks(cells[j] for _, cells in (self.rows() if rows is None else rows) if j < len(cells))
            if not marks:
                marks = decimal_marks(cell for _, cells in self._head[: 1 + 2000 // len(self.header)] for cell in cells)
            if not marks and (self._layout.delimiter != ";" or len(self.header) == 1):
                marks = {"."} if not any("," in str(cells[j : j + 1]) for _, cells in self._head) else marks
            self._marks[key] = marks.pop() if len(marks) == 1 else None
        return self._marks[key]

    def _layouts(self, opener: text.Opener, wanted: Sequence[Covariate], max_bytes: float) -> list[Layout]:
        hints = self._hints
        if hints.decimal not in (None, ".", ","):
            raise TableError(f"The decimal mark must be '.' or ',', not {shown(hints.decimal)}.")
        with opener() as file:
            start = file.read(4)
        if start == b"\xd0\xcf\x11\xe0":
            raise TableError("This is an old xls or a password-protected workbook. Save it as xlsx or CSV.")
        if start == b"PK\x03\x04":
            sheets = workbook.layouts(opener, max_bytes)
            if not (chosen := [layout for layout in sheets if hints.sheet in (None, layout.sheet)]):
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


def _find_header(layouts: list[Layout], names: list[str]) -> tuple[Layout, Row, list[Row]]:
    """The layout that shows the most of a header, the header, and some rows under it."""
    found, failure = [], TableError("The table is empty.")
    for layout in layouts:
        head: list[Row] = []
        try:
            head.extend(itertools.islice(layout.rows(), _HEAD_ROWS))
        except TableError as error:
            failure = error
        if any(len(cells) > _MOST_COLUMNS for _, cells in head):
            raise TableError(f"A table may have at most {_MOST_COLUMNS:,} columns.")
        if head := [row for row in head if not str(row[1][0]).lower().startswith("sep=")]:
            score, position = _by_names(head, names) if names else _by_shape(head)
            found.append((score, layout, head[position], head[position + 1 :]))
    if not found:
        raise failure
    score, *best = max(found, key=lambda candidate: candidate[0])
    sheets = [layout.sheet for own, layout, _, rows in found if layout.sheet and (own == score if names else rows)]
    if len(sheets) > 1 and score:
        raise TableError(f"Several sheets could hold the table ({listed(sheets)}). Name the sheet.")
    return tuple(best)  # type: ignore[return-value]


def _by_names(head: list[Row], names: list[str]) -> tuple[float, int]:
    wanted = {folded(name) for name in names}
    counts = [len(wanted & {folded(cell) for cell in cells}) for _, cells in head]
    if not any(counts):
        width, position = _by_shape(head)
        return width / (1 + width) - 1, position  # below any match, but still the best header to show in the error
    return max(counts), counts.index(max(counts))


def _by_shape(head: list[Row]) -> tuple[float, int]:
    """The header is the first row as full as most rows are; in a single column, the last text before the numbers."""
    widths = [_filled(cells) for _, cells in head]
    width, count = max(Counter(widths).items(), key=lambda pair: pair[::-1])
    position = next(k for k, own in enumerate(widths) if own >= min(width, max(2, width - 1)))
    if width == 1 and (numeric := [k for k, (_, cells) in enumerate(head) if any(map(readings, cells))]):
        position = max(0, numeric[0] - 1)
    cells = head[position][1]
    return (0 if all(readings(cell) for cell in cells if cell != "") else width * count), position


def _filled(cells: list[Any]) -> int:
    return sum(bool(str(cell).strip()) for cell in cells)
