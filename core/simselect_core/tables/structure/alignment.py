"""Whether a text file's rows line up with its header, so that no value is shifted and no row is swallowed."""

import itertools
import re
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Literal

from simselect_core.errors import TableError
from simselect_core.tables.files.text import Row, SeveralLines
from simselect_core.tables.values.numerals import is_amount
from simselect_core.tables.values.spelling import is_missing_number

Kind = Literal["number", "text", "blank"]

_LINE_END = re.compile(r"\r\n?|\n")
_SPLIT_THOUSANDS = re.compile(r"-?[1-9]\d{0,2},\d{3}(?:\.\d+)?")


class Alignment:
    """Holds rows to the `header`, as written, and to the rows in `head`.

    The table has `width` columns, of which those in `wanted` are read, and those in `numeric` are taken to hold numbers
    if the head does not show otherwise. A doubt is passed to `note`, with its kind.
    """

    def __init__(
        self,
        header: Row,
        head: Sequence[Row],
        width: int,
        delimiter: str,
        wanted: Iterable[int],
        numeric: Iterable[int],
        note: Callable[[str, str], None],
    ) -> None:
        self._header_number, self._header = header
        self._width = width
        self._delimiter = delimiter
        self._last_wanted = max(wanted, default=-1)
        self._numeric = set(numeric)
        self._note = note
        self._head = [cells for _, cells in head if not isinstance(cells, SeveralLines)]
        first_line = self._lines(self._header)[0]  # all of the header, unless it has swallowed the rows
        self._shortest = min(map(len, self._head), default=first_line.count(delimiter) + 1)
        self._last_named = max((j for j, name in enumerate(self._header) if name.strip()), default=0)
        self._usual_length = max(len(self._header), self._shortest)  # each row may end with a delimiter

    def check_header(self) -> None:
        """Refuse a header that has swallowed rows, and note if all rows seem to have a number split in two."""
        if isinstance(self._header, SeveralLines):
            first, *others = self._lines(self._header)
            if self._is_as_long_as_a_row(first) and any(map(self._looks_like_a_row, others)):
                raise self._swallowed(self._header_number, 1 + len(others))
        if self._delimiter == "," and self._head and self._shortest > len(self._header) and self._has_split_thousands():
            self._note(
                "long",
                "The rows have more cells than the header. If a number such as 1,200 has been split in two, "
                "put quotation marks round it.",
            )

    def fitted(self, number: int, cells: list[str]) -> list[str]:
        """The row with one cell for each column; a TableError if its values may be in the wrong ones."""
        if isinstance(cells, SeveralLines):
            lines = self._lines(cells)
            rows = filter(self._looks_like_a_row, lines)
            if len(list(itertools.islice(rows, 2))) > 1:
                raise self._swallowed(number, len(lines))
        if "".join(cells[self._width :]).strip():
            raise self._too_long(number, cells)
        if len(cells) > self._usual_length:
            self._check_long(number, cells)
        elif self._last_wanted < len(cells) <= self._last_named:  # a wanted cell that is absent is refused as empty
            self._check_short(number, cells)
        return cells[: self._width] + [""] * (self._width - len(cells))

    def _check_long(self, number: int, cells: list[str]) -> None:
        """The extra cells are blank. That is harmless, unless a split value has pushed the others to the right."""
        if self._has_misfit(cells[: self._width]):
            raise self._too_long(number, cells)
        self._note("long", f"{self._too_long(number, cells)} Its extra cells are blank, and were ignored.")

    def _check_short(self, number: int, cells: list[str]) -> None:
        """The absent cells may be the last, which is harmless, or others, which has pulled values to the left."""
        fault = f"Row {number} has only {len(cells)} of the header's {self._last_named + 1} cells."
        could_be_last = _kind(cells[-1]) == "number" and self._kinds[self._last_named] - {"blank"} == {"number"}
        if could_be_last or self._has_misfit(cells):
            raise TableError(
                f"{fault} Its values may be in the wrong columns: write {self._delimiter!r} for an empty cell too."
            )
        self._note("short", f"{fault} Here and in any other short row, the last cells were taken to be empty.")

    def _has_misfit(self, cells: list[str]) -> bool:
        """Whether there is text in a column of numbers, or a number in a column that has none."""
        for cell, kinds in zip(cells, self._kinds):
            kind = _kind(cell)
            if kind == "number" and kinds and kind not in kinds:
                return True
            if kind == "text" and kinds - {"blank"} == {"number"}:
                return True
        return False

    def _has_split_thousands(self) -> bool:
        if any(_kind(cells[self._width - 1]) == "blank" for cells in self._head):
            return False
        return any(
            all(_SPLIT_THOUSANDS.fullmatch(",".join(cells[j : j + 2])) for cells in self._head)
            for j in range(self._width - 1)
        )

    def _lines(self, cells: list[str]) -> list[str]:
        """The lines of a row as they would be without the quotation marks round its cells of several lines."""
        unsplit = [cell if _LINE_END.search(cell) else cell.replace(self._delimiter, "") for cell in cells]
        return _LINE_END.split(self._delimiter.join(unsplit))

    def _is_as_long_as_a_row(self, line: str) -> bool:
        return line.count(self._delimiter) + 1 >= min(self._shortest, self._last_named + 1)

    def _looks_like_a_row(self, line: str) -> bool:
        if not self._is_as_long_as_a_row(line):
            return False
        cells = line.split(self._delimiter)
        if "".join(cells[self._width :]).strip():
            return False
        if not self._number_columns:
            is_prose = f"{self._delimiter} " in line
            return bool(line.strip()) and not is_prose
        kinds = [_kind(cells[j]) for j in self._number_columns if j < len(cells)]
        return kinds.count("number") > kinds.count("text")

    @cached_property
    def _kinds(self) -> list[set[Kind]]:
        """For each column, what it holds in those rows of the head that are of the usual length."""
        regular = [cells for cells in self._head if self._last_named < len(cells) <= self._usual_length]
        padded = [cells[: self._width] + [""] * (self._width - len(cells)) for cells in regular]
        return [{_kind(cell) for cell in {cells[j] for cells in padded}} for j in range(self._width)]

    @cached_property
    def _number_columns(self) -> list[int]:
        return [
            j
            for j, kinds in enumerate(self._kinds)
            if "text" not in kinds and ("number" in kinds or j in self._numeric)
        ]

    def _too_long(self, number: int, cells: list[str]) -> TableError:
        remedy = f"Put quotation marks round a value that contains {self._delimiter!r}."
        if self._head and all(len(own) == len(self._header) + 1 for own in self._head):
            remedy += " If the header leaves out a column, such as the rows' names at the left, name it."
        return TableError(f"Row {number} has {len(cells)} cells, and the header {len(self._header)}. {remedy}")

    def _swallowed(self, number: int, n_lines: int) -> TableError:
        return TableError(
            f"Row {number}: quotation marks join {n_lines:,} lines that look like separate rows. Delete the stray "
            "marks. If a cell does hold such lines, save the table as xlsx."
        )


def _kind(cell: str) -> Kind:
    if is_amount(cell):
        return "number"
    return "blank" if is_missing_number(cell) else "text"
