"""Whether the mark in a number such as 1.503 is a decimal mark, or groups thousands."""

import itertools
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from simselect_core.tables.files.text import Row
from simselect_core.tables.values.numerals import MARKS, OTHER_MARK, PERCENT, readings, without_unit
from simselect_core.tables.values.spelling import is_missing_number

_CELLS_AT_ONCE = 20_000  # surveyed together; a rule of thumb that keeps each step to milliseconds
_SAME_SCALE = 3  # a whole number up to this many times a decimal is at home beside it; a rule of thumb
_SAME_SCALE_BETWEEN_COMMAS = 10  # more, since few files with commas between cells group thousands with points
_HABITS = {",": ".", ";": ","}  # the decimal mark that goes with a delimiter. Tabs and bars go with either
# What reads as a number and may be none: the day 01.12, the ordinal 3., or the month 12.2024.
_MAY_BE_CODE = re.compile(r"[+-]?(?:0\d.*|\d+[.,]|\d\d?\.(?:19|20)\d\d)")
_SURE_SIGN = re.compile(r"(?<![\d.,])0[.,]\d|[.,]\d{3}[.,]|\d{4}[.,]\d|[.,]\d{4}")  # no date, version or short list
_PLAIN_LINES = {mark: re.compile(rf"(?:-?(?:[1-9]\d{{0,2}}\{mark}\d{{3}}|\d{{1,15}})\n)*+", re.ASCII) for mark in MARKS}


@dataclass
class _Signs:
    """What a column's cells show. An open cell is one that can be read with either mark, to different values."""

    marks: set[str] = field(default_factory=set)  # that some cell can only be read with
    has_decimals: bool = False  # whether one of those cells has its mark, and is not only grouped as codes are too
    least_open: float = math.inf  # the least size of an open cell, taken as a decimal
    greatest_whole: float | None = None  # the greatest size of a number that is written with no mark
    padded: bool = False  # whether an open cell ends in 0
    money: bool = False  # whether an open cell has a currency
    stored_fractions: bool = False  # whether a workbook holds some as numbers, which need no mark

    def add(self, cells: Iterable[Any]) -> None:
        """Take in more cells."""
        distinct = list(set(cells))
        if not self._add_plain(distinct):
            for cell in distinct:
                self._add_one(cell)

    def _add_plain(self, cells: list[Any]) -> bool:
        """The quick way, for cells that are all open or whole, and plainly written."""
        if set(map(type, cells)) != {str}:
            return False
        lines = "\n".join(cells) + "\n"
        mark = "," if "," in lines else "."
        if lines.count("\n") != len(cells) or not _PLAIN_LINES[mark].fullmatch(lines):
            return False
        opens = [cell for cell in cells if mark in cell]
        self._add_wholes([float(cell) for cell in cells if mark not in cell])
        self._add_opens(opens, mark)
        return True

    def _add_one(self, cell: Any) -> None:
        if not isinstance(cell, str):
            self.stored_fractions |= bool(cell % 1)
            self._add_wholes([cell])
            return
        digits, unit = without_unit(cell)
        found = readings(digits)
        if len(found) == 1:
            self.marks.update(found)
            self.has_decimals |= any(mark in digits for mark in found)
        elif found and found["."] == found[","]:
            self._add_wholes([found["."]])
        elif found:
            self.least_open = min(self.least_open, *map(abs, found.values()))
            self.padded |= digits.rstrip().endswith("0")
            self.money |= unit not in ("", PERCENT)

    def _add_wholes(self, numbers: list[float]) -> None:
        if numbers:
            self.greatest_whole = max(self.greatest_whole or 0, *map(abs, numbers))

    def _add_opens(self, cells: list[str], mark: str) -> None:
        sizes = [abs(float(cell.replace(mark, "."))) for cell in cells]
        self.least_open = min([self.least_open, *sizes])
        self.padded |= any(cell.endswith("0") for cell in cells)

    @property
    def has_wholes(self) -> bool:
        """Whether open cells stand beside whole numbers, as 1.503 does beside 819 when thousands are grouped."""
        return self.greatest_whole is not None and not self.stored_fractions

    def has_wholes_over(self, ratio: float) -> bool:
        """Whether one of those whole numbers is over `ratio` times an open cell, taken as a decimal."""
        return self.has_wholes and (self.greatest_whole or 0) > ratio * self.least_open


class Marks:
    """Finds each column's decimal mark from, in turn: its own cells, those of other columns, and the delimiter.

    `used` are the columns that are read as numbers, and `labels` those that are read as categories. The rest may be
    dates or codes, and so count for less. `delimiter` is None for a sheet or a single column.
    """

    def __init__(
        self,
        head: Sequence[Row],
        rows: Callable[[], Iterator[Row]],
        used: Iterable[int],
        labels: Iterable[int],
        delimiter: str | None,
    ) -> None:
        self._head = head
        self._rows = rows
        self._used = set(used)
        self._labels = set(labels)
        self._delimiter = delimiter
        self._habit = _HABITS.get(delimiter or "")
        self._signs: dict[int, _Signs] = {}
        self._surveyed: set[int] = set()
        self._decided: dict[tuple[int, str], str | None] = {}

    @cached_property
    def usual(self) -> str:
        """The mark that the first rows of the table's numbers show, or else the one that goes with its delimiter."""
        shown = set().union(*map(self.shown_early, self._used))
        return _only(shown) or self._habit or "."

    def shown_early(self, j: int) -> set[str]:
        """The marks that column `j` is known to show, without a pass over the whole table."""
        if j not in self._signs:
            self._signs[j] = _Signs()
            self._signs[j].add(cells[j] for _, cells in self._head if j < len(cells))
        return self._signs[j].marks

    def decimal(self, j: int, written: str) -> str | None:
        """The decimal mark for an open cell of column `j` that has the mark `written`. None if that is in doubt."""
        if (j, written) not in self._decided:
            if not self.shown_early(j) and j not in self._surveyed:
                self._survey({j} | self._used)
            signs = self._signs[j]
            self._decided[j, written] = _only(signs.marks) if signs.marks else self._from_context(signs, written)
        return self._decided[j, written]

    def _survey(self, columns: set[int]) -> None:
        """One pass for all of the columns, since a pass for each would take time quadratic in their number."""
        unsettled = [j for j in columns - self._surveyed if not self.shown_early(j)]
        self._surveyed |= columns
        rows = (cells for _, cells in self._rows())
        rows_at_once = 1 + _CELLS_AT_ONCE // len(self._head[0][1]) if self._head else 1
        while unsettled and (part := list(itertools.islice(rows, rows_at_once))):
            for j in unsettled:
                self._signs[j].add([cells[j] for cells in part])
            unsettled = [j for j in unsettled if not self._signs[j].marks]

    def _from_context(self, signs: _Signs, written: str) -> str | None:
        other = OTHER_MARK[written]
        sure, unsure, by_grouping = self._shown_by_unused
        beside = self._shown_by_used or sure or by_grouping
        out_of_scale = signs.has_wholes_over(_SAME_SCALE_BETWEEN_COMMAS if self._delimiter == "," else _SAME_SCALE)
        if beside == {written}:
            # No program writes decimals as both 1.510 and 819, so the other columns came from elsewhere.
            return None if out_of_scale and signs.padded else written
        if beside == {other}:
            is_plainly_shown = other in sure or any(self._signs[j].has_decimals for j in self._used)
            if not is_plainly_shown:  # 400.210.100 may be a part number, so this column or the delimiter must agree
                is_usual = written != (self._habit or ".") and not signs.has_wholes
                return other if out_of_scale or is_usual else None
            against_habit = self._habit == written and not signs.has_wholes
            return None if against_habit else other
        if beside:
            return None
        if unsure == {other} and out_of_scale:
            return other
        is_unusual = written != (self._habit or ".") or (other in unsure and self._habit is None)
        looks_grouped = out_of_scale or signs.money or (signs.padded and signs.has_wholes)
        return None if is_unusual or looks_grouped else written

    @cached_property
    def _shown_by_used(self) -> set[str]:
        return set().union(*(self._signs[j].marks for j in self._used))

    @cached_property
    def _shown_by_unused(self) -> tuple[set[str], set[str], set[str]]:
        """The marks in the first rows of unused columns of numbers: the sure ones, the others, and those of grouping.

        Grouping alone never counts against the delimiter.
        """
        sure: set[str] = set()
        unsure: set[str] = set()
        by_grouping: set[str] = set()
        columns = itertools.zip_longest(*(cells for _, cells in self._head), fillvalue="")
        for j, column in enumerate(columns):
            if j in self._used or j in self._labels:
                continue
            texts = [without_unit(cell)[0] for cell in set(column) if isinstance(cell, str)]
            numbers = {text: readings(text) for text in texts if not is_missing_number(text)}
            if not all(numbers.values()) or any(_MAY_BE_CODE.fullmatch(text.strip()) for text in numbers):
                continue
            for text, found in numbers.items():
                mark = _only(set(found))
                if mark is not None and mark in text:
                    (sure if _SURE_SIGN.search(text) else unsure).add(mark)
                elif mark is not None and self._habit in (None, mark):
                    by_grouping.add(mark)
        return sure, unsure, by_grouping


def _only(marks: set[str]) -> str | None:
    return next(iter(marks)) if len(marks) == 1 else None
