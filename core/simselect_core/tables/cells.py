"""What a cell means: a number under its column's decimal mark, or a category however it is spelled."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.errors import CovariateError, shown
from simselect_core.schema import Covariate
from simselect_core.tables.numerals import decimal_marks, readings


class CellError(Exception):
    """What is wrong with a cell; the reader adds where it is."""


class Column:
    """Reads one column's cells.

    A number such as 1.234 takes its decimal mark from, in turn: the user; other cells of the column; and the file's
    `usual` mark, unless the other covariates' cells (`beside`) show the opposite. Failing those, it is refused.
    """

    def __init__(
        self,
        covariate: Covariate,
        stated: str | None,
        usual: str,
        head: Sequence[Any],
        beside: Callable[[], set[str]],
        whole: Callable[[], Iterable[Any]],
    ) -> None:
        self._covariate = covariate
        self._stated = stated
        self._usual = usual
        self._head = head
        self._beside = beside
        self._whole = whole

    def plain(self, cells: list[Any]) -> Floats | None:
        """The cells' values if all are plainly written numbers, which is the quick and usual case."""
        if self._covariate.categories:
            return None
        mark = self._likely_mark
        if mark is None:
            return None
        try:
            joined = "\n".join(cells)
            values = np.array([float(cell) for cell in joined.replace(mark, ".").split("\n")])
        except (TypeError, ValueError):
            return None
        sound = "_" not in joined and (mark == "." or "." not in joined) and len(values) == len(cells)
        return values if sound and np.isfinite(values).all() else None

    def value(self, cell: Any) -> float:
        """One cell, encoded; a CellError if it is empty, ambiguous or no value of the covariate."""
        spelled = str(cell).strip()
        if not spelled and "" not in self._covariate.categories:
            raise CellError("the cell is empty.")
        return self._category(cell, spelled) if self._covariate.categories else self._number(cell)

    def _category(self, cell: Any, spelled: str) -> float:
        covariate = self._covariate
        values = [covariate.from_text(spelled), covariate.from_text(spelled.removeprefix("'"))]
        if readings(cell) and not any(value in covariate.categories for value in values):
            number = self._number(cell)  # a spreadsheet rewrites the label 0.50 as 0.5 or 0,5
            values = [own for own in covariate.categories if readings(str(own)).get(".") == number]
        category = next((value for value in values if value in covariate.categories), spelled)
        try:
            return covariate.encode(category)
        except CovariateError as error:
            raise CellError(error) from None

    def _number(self, cell: Any) -> float:
        found = readings(cell)
        if not found or (self._stated and self._stated not in found):
            raise CellError(f"{shown(cell)} is not a finite number. Write digits only, with no unit or %.")
        if len(set(found.values())) == 1:
            return next(iter(found.values()))
        mark = self._likely_mark
        if mark and mark in cell:
            return found[mark]
        mark = self._mark_for_the_unusual or self._sole_mark_beside(cell)
        if mark:
            return found[mark]
        either = " or ".join(f"{value:g}" for value in found.values())
        raise CellError(f"{shown(cell)} is ambiguous: {either}. State the decimal mark, '.' or ','.")

    @cached_property
    def _likely_mark(self) -> str | None:
        if self._stated:
            return self._stated
        own = decimal_marks(self._head)
        if own:
            return _only(own)
        return self._usual if self._beside() <= {self._usual} else None

    @cached_property
    def _mark_for_the_unusual(self) -> str | None:
        """Reading a mark as a grouping of thousands, or against the file's habit, takes firm evidence."""
        if self._stated:
            return self._stated
        own = decimal_marks(self._head) or decimal_marks(self._whole())
        if own:
            return _only(own)
        return self._usual if self._beside() == {self._usual} else None

    def _sole_mark_beside(self, cell: str) -> str | None:
        mark = _only(self._beside())
        return mark if mark and mark in cell else None


def _only(marks: set[str]) -> str | None:
    return next(iter(marks)) if len(marks) == 1 else None
