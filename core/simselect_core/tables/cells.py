"""What a cell means: a number under its column's decimal mark, or a category however it is spelled."""

import re
from functools import cached_property
from typing import Any

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.covariates.schema import Covariate
from simselect_core.errors import listed, shown, suggestion
from simselect_core.tables.structure.marks import Marks
from simselect_core.tables.values.category_cells import Categories, hundredth
from simselect_core.tables.values.numerals import OTHER_MARK, PERCENT, readings, without_unit
from simselect_core.tables.values.spelling import is_missing_number, truth

_MAY_BE_OPEN = re.compile(r"(?<![\d.,])[1-9]\d{0,2}[.,]\d{3}(?!\d)")
_RETYPED = re.compile(r"\d[-/.:]\w|[^\W\d]-\d|^[-+]?\d+$|\d,\d|\d ?%")  # a date, a time or a number
_KEEP_TEXT = "If a spreadsheet has retyped the label, type it again in a column that is formatted as text."


class CellError(Exception):
    """What is wrong with a cell; the reader adds where it is."""


class Column:
    """Reads the cells of column `j`. A number such as 1.234 is read with the `stated` decimal mark, or by `marks`."""

    def __init__(self, covariate: Covariate, j: int, stated: str | None, marks: Marks) -> None:
        self._covariate = covariate
        self._j = j
        self._stated = stated
        self._marks = marks
        self._currency = ""

    def plain(self, cells: list[Any]) -> Floats | None:
        """The cells' values if all are plainly written numbers, which is the quick and usual case."""
        if self._covariate.categories:
            return None
        try:
            joined = "\n".join(cells)
            mark = "," if "," in joined else "."
            values = np.array([float(cell) for cell in joined.replace(mark, ".").split("\n")])
        except (TypeError, ValueError):
            return None
        sound = "_" not in joined and len(values) == len(cells) and np.isfinite(values).all()
        return values if sound and self._is_decimal_mark(mark, joined) else None

    def value(self, cell: Any) -> float:
        """One cell, encoded; a CellError if it is empty, ambiguous or no value of the covariate."""
        if not str(cell).strip() and not (self._covariate.categories and self._categories.by_text(cell)):
            raise CellError("the cell is empty.")
        return self._category(cell) if self._covariate.categories else self._number(cell)

    def _is_decimal_mark(self, mark: str, joined: str) -> bool:
        if OTHER_MARK[mark] in joined:
            return False
        if mark not in joined:
            return True
        if self._stated:
            return self._stated == mark
        if self._marks.shown_early(self._j) == {mark} or not _MAY_BE_OPEN.search(joined):
            return True
        return self._marks.decimal(self._j, mark) == mark

    def _number(self, cell: Any) -> float:
        digits, unit = without_unit(cell)
        found = readings(digits)
        if not found:
            return self._truth_as_number(cell)
        numbers = self._possible(digits, found)
        if len(numbers) > 1:
            raise _ambiguous(cell, numbers)
        if unit == PERCENT:
            return self._share(cell, numbers[0])
        self._currency = self._currency or unit
        if unit and unit != self._currency:
            raise CellError(f"{shown(cell)} is in {unit}, and an earlier row in {self._currency}. Use one currency.")
        return numbers[0]

    def _possible(self, digits: Any, found: dict[str, float]) -> list[float]:
        """The one value that a number has, or both if its decimal mark is in doubt."""
        if self._stated and self._stated not in found:
            raise CellError(f"{shown(digits)} is not a finite number with {self._stated!r}, the stated decimal mark.")
        numbers = list(dict.fromkeys(found.values()))
        if len(numbers) == 1:
            return numbers
        written = min(found, key=lambda mark: abs(found[mark]))  # taken as the decimal mark, it gives the smaller
        mark = self._stated or self._marks.decimal(self._j, written)
        return [found[mark]] if mark else numbers

    def _truth_as_number(self, cell: Any) -> float:
        if self._covariate.is_binary and (value := truth(cell)) is not None:
            return float(value)
        if is_missing_number(cell):
            raise CellError(f"{shown(cell)} is not a finite number: the value is missing. Fill it in.")
        raise CellError(f"{shown(cell)} is not a finite number. Write the number alone, with no unit or remark.")

    def _share(self, cell: Any, number: float) -> float:
        """5% is 0.05 for a covariate that is known to be a share. For any other it could as well be 5."""
        low, high = self._covariate.low, self._covariate.high
        if low is None or high is None or low < -1 or high > 1:
            raise CellError(
                f"{shown(cell)} is not a finite number as it stands, since 5% could mean 0.05 or 5. "
                "Write the number that the simulator takes, with no %."
            )
        return hundredth(number)

    @cached_property
    def _categories(self) -> Categories:
        return Categories(self._covariate.categories)

    def _category(self, cell: Any) -> float:
        codes = self._categories.by_text(cell) if isinstance(cell, str) else []
        codes = codes or self._codes_by_value(cell)
        if len(codes) == 1:
            return float(codes[0])
        categories = self._covariate.categories
        if codes:
            rivals = listed(shown(categories[code]) for code in codes)
            raise CellError(f"{shown(cell)} could be any of the categories {rivals}. Spell it exactly. {_KEEP_TEXT}")
        fault = f"Covariate {self._covariate.name!r} has no category {shown(cell)}."
        if not isinstance(cell, str) or _RETYPED.search(cell):  # the nearest spelling would be another value
            raise CellError(f"{fault} Choose from: {listed(categories)}. {_KEEP_TEXT}")
        raise CellError(f"{fault} {suggestion(cell.strip(), categories)}")

    def _codes_by_value(self, cell: Any) -> list[int]:
        digits, unit = without_unit(cell)
        found = readings(digits)
        if not found:
            return self._categories.by_meaning(cell)
        numbers = self._possible(digits, found)
        scientific = "E+" in str(digits)
        matches = [self._categories.by_value(number, unit, scientific) for number in numbers]
        if len(matches) > 1 and all(matches):
            raise _ambiguous(cell, numbers)
        if not any(matches) and not isinstance(cell, str):
            return self._categories.by_text(str(cell))  # a code with more digits than a float has
        return max(matches, key=len)


def _ambiguous(cell: Any, numbers: list[float]) -> CellError:
    either = " or ".join(f"{number:g}" for number in sorted(numbers, key=abs))
    return CellError(
        f"{shown(cell)} is ambiguous: {either}. State the file's decimal mark, '.' or ',': with --decimal on the "
        "command line, or decimal= in Python or in the URL's query."
    )
