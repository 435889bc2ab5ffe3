"""From a text file to rows of cells."""

import csv
import io
import itertools
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, BinaryIO, TextIO

from simselect_core.errors import TableError

Row = tuple[int, list[Any]]  # the row's number as a spreadsheet shows it, and its cells
Opener = Callable[[], BinaryIO]

MOST_COLUMNS = 2**14  # as in a spreadsheet
MOST_ROW_CHARACTERS = 2**20  # 64 for each of the most columns, and few enough to be split in a moment
MOST_BLANK_ROWS = 2**20  # a spreadsheet may save all its rows, however few are filled
BLANK_ROWS_PER_ROW = 10  # allowed beyond those, so that a long file may be spaced out; a rule of thumb

_DELIMITERS = (";", "\t", ",", "|")  # with a single column all do equally well, and the first keeps 1,5 whole
_BLOCK_CHARACTERS = 2**13  # read at once; small, so that even a block of blank lines takes only a few milliseconds
_DECLARATION_CHARACTERS = 20  # more than a first line such as "sep=;" takes
_END_OF_FILE = "\x1a"  # old Windows programs write it on a line of its own
_MEND_QUOTE = 'Delete the stray mark, or put the cell in quotation marks and write the mark inside it as "".'


@dataclass(frozen=True)
class Layout:
    """One way to read a file: a delimiter, or a sheet."""

    rows: Callable[[], Iterator[Row]]
    delimiter: str | None = None
    sheet: str | None = None


class SeveralLines(list[str]):
    """The cells of a row that takes more than one line, whether by design or by stray quotation marks."""


class TooLargeError(TableError):
    """A limit is passed, which no other layout would mend."""


def layouts(opener: Opener, encoding: str) -> list[Layout]:
    """One for each usual delimiter, or only for the one that a first line such as `sep=;` declares."""

    def reader(delimiter: str) -> Callable[[], Iterator[Row]]:
        return lambda: _rows(opener, encoding, delimiter)

    declared = None
    # Reading the rows will say what is wrong with text that does not decode.
    with suppress(UnicodeError), io.TextIOWrapper(opener(), encoding) as file:
        declared = re.fullmatch(r'\ufeff?"?sep=([^"\n])"?\s*', file.readline(_DECLARATION_CHARACTERS), re.IGNORECASE)
    delimiters = [declared[1]] if declared else _DELIMITERS
    return [Layout(reader(delimiter), delimiter) for delimiter in delimiters]


def too_many_columns(number: int) -> TooLargeError:
    """The refusal of row `number` for its width."""
    return TooLargeError(f"Row {number}: a table may have at most {MOST_COLUMNS:,} columns.")


def _rows(opener: Opener, encoding: str, delimiter: str) -> Iterator[Row]:
    with io.TextIOWrapper(opener(), encoding, newline="") as file:
        splitter = _Splitter(file, delimiter)
        try:
            yield from splitter.rows()
        except csv.Error as error:
            raise TableError(f"Row {splitter.number + 1}: {error}. Look for a stray quotation mark.") from None
        except UnicodeError:
            raise TableError(
                f"The text after row {splitter.number} is not {encoding}. Name the right encoding, or save as UTF-8."
            ) from None


class _Splitter:
    """Splits a file a block at a time. A block starts with a row, so one that is blank can be passed over whole."""

    def __init__(self, file: TextIO, delimiter: str) -> None:
        self._file = file
        self._delimiter = delimiter
        self.number = 0  # of the last row that was split
        self._n_filled = 0

    def rows(self) -> Iterator[Row]:
        while block := self._next_block():
            if self._is_blank(block):
                self.number += block.count("\n") + block.count("\r") - block.count("\r\n")
            else:
                yield from self._rows_from(io.StringIO(block, newline="").readlines())
            if self.number - self._n_filled > MOST_BLANK_ROWS + BLANK_ROWS_PER_ROW * self._n_filled:
                raise TooLargeError(f"The table has more than {MOST_BLANK_ROWS:,} blank rows. Delete them.")

    def _next_block(self) -> str:
        block = self._file.read(_BLOCK_CHARACTERS)
        block += self._line(MOST_ROW_CHARACTERS)
        if self.number == 0:
            block = block.lstrip("\ufeff")
        return block.removesuffix(_END_OF_FILE)

    def _line(self, room: int) -> str:
        line = self._file.readline(room + 1)
        if len(line) > room:
            raise TooLargeError(
                f"Row {self.number + 1}, or one soon after, has more than {MOST_ROW_CHARACTERS:,} characters. "
                "Look for a stray quotation mark, or for missing line ends."
            )
        return line

    def _is_blank(self, block: str) -> bool:
        if '"""' in block:
            return False
        return block.replace('""', " ").replace(self._delimiter, " ").isspace()

    def _rows_from(self, lines: list[str]) -> Iterator[Row]:
        """The rows that start in `lines`. The last may go on past them, and its further lines are added."""
        n_lines = len(lines)
        source = itertools.chain(lines.copy(), self._further_lines(lines))
        reader = csv.reader(source, delimiter=self._delimiter, skipinitialspace=True)
        n_used = 0
        while n_used < n_lines:
            cells = next(reader)
            self.number += 1
            if reader.line_num > n_used + 1:
                self._check_closing_quotes(lines[n_used : reader.line_num])
                cells = SeveralLines(cells)
            n_used = reader.line_num
            if "".join(cells).strip():
                if len(cells) > MOST_COLUMNS:
                    raise too_many_columns(self.number)
                self._n_filled += 1
                yield self.number, cells

    def _further_lines(self, lines: list[str]) -> Iterator[str]:
        """These are only asked for from inside a quoted cell."""
        room = MOST_ROW_CHARACTERS
        while line := self._line(room):
            room -= len(line)
            lines.append(line)
            yield line
        raise TableError(f"Row {self.number + 1}: a quotation mark is never closed. {_MEND_QUOTE}")

    def _check_closing_quotes(self, lines: list[str]) -> None:
        """A stray mark is often closed by the one that opens a later cell, and so is followed by more text."""
        trimmed = (line.replace(f'" {self._delimiter}', f'"{self._delimiter}').rstrip() + "\n" for line in lines)
        try:
            next(csv.reader(trimmed, delimiter=self._delimiter, skipinitialspace=True, strict=True))
        except csv.Error:
            raise TableError(
                f"Row {self.number}: a quotation mark is only closed in the middle of a cell on a later line. "
                f"{_MEND_QUOTE}"
            ) from None
