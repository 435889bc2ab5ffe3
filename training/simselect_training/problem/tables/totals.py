"""Finding rows that sum up other rows, and so are no observations."""

import itertools
import logging
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.errors import TableError, shown
from simselect_core.tables.values.spelling import names_a_total, names_an_average

# All four are rules of thumb.
_ROUNDING = 1e-3  # relative; the rows or their total may be rounded as displayed
_LEAST_PARTS = 2  # a labelled total must sum at least this many values that are not zero
_LEAST_UNLABELLED_PARTS = 10  # and one with no label this many, so that it is no coincidence
_GREATEST_PART = 0.5  # as a share of a total with no label; among skewed values, one may outweigh all the others

log = logging.getLogger("simselect")


@np.errstate(over="ignore", invalid="ignore")
def check_no_totals(
    numbers: Sequence[Floats],
    texts: Iterable[Sequence[Any]],
    declared: Iterable[Sequence[Any]],
    place: Callable[[int], str],
) -> None:
    """Refuse a row that the `numbers` show to be a total, and warn of one that only a cell of `texts` calls so.

    All three are lists of columns. In those `declared` to be categories, the word alone earns no warning. `place` names
    the row at a position.
    """
    doubted = _labels(texts)
    labels = _labels(declared) | doubted
    totals = sorted(row for row, label in labels.items() if names_a_total(label))
    averages = sorted(labels.keys() - totals)
    for column in numbers:
        row = _labelled_summary(column, totals, averages)
        if row is not None:
            raise TableError(f"{place(row)} ({shown(labels[row])}) sums up other rows. Delete it, and any like it.")
    row = _unlabelled_total(numbers)
    if row is not None:
        raise TableError(f"{place(row)} holds the total of the other rows. Delete it.")
    row = next((row for row in totals if row in doubted), None)
    if row is not None:
        log.warning("%s is labelled %s. If it is a total, delete it.", place(row), shown(labels[row]))


def _labels(texts: Iterable[Sequence[Any]]) -> dict[int, str]:
    labels: dict[int, str] = {}
    for cells in texts:
        distinct = {cell for cell in cells if isinstance(cell, str)}
        found = {cell for cell in distinct if names_a_total(cell) or names_an_average(cell)}
        if found:
            labels |= {row: cell for row, cell in enumerate(cells) if isinstance(cell, str) and cell in found}
    return labels


def _labelled_summary(column: Floats, totals: list[int], averages: list[int]) -> int | None:
    """The first labelled row, if all the totals add up, or if the last row is the mean."""
    if not totals and not averages:
        return None
    observed = np.delete(column, totals + averages)
    if totals and np.count_nonzero(observed) >= _LEAST_PARTS and _all_add_up(column, totals, observed.sum()):
        return totals[0]
    is_last = averages == [len(column) - 1] and len(observed) >= _LEAST_UNLABELLED_PARTS
    if is_last and observed.std() > 0 and _is_close(column[-1], observed.mean()):
        return averages[0]
    return None


def _all_add_up(column: Floats, totals: list[int], grand_total: float) -> bool:
    """Whether each is the sum of all rows, or of those between it and the total before or after it."""
    bounds = [-1, *totals, len(column)]
    sums = [column[start + 1 : end].sum() for start, end in itertools.pairwise(bounds)]
    for k, row in enumerate(totals):
        if not any(_is_close(column[row], candidate) for candidate in (grand_total, sums[k], sums[k + 1])):
            return False
    return bool(column[totals].any())


def _unlabelled_total(numbers: Sequence[Floats]) -> int | None:
    """The last or first row, if it is the sum of the others in at least half of the columns."""
    if not numbers:
        return None
    for row in (len(numbers[0]) - 1, 0):
        if 2 * sum(_is_sum_of_others(column, row) for column in numbers) >= len(numbers):
            return row
    return None


def _is_sum_of_others(column: Floats, row: int) -> bool:
    others = np.delete(column, row)
    if np.count_nonzero(others) < _LEAST_UNLABELLED_PARTS or np.abs(others).max() > _GREATEST_PART * abs(column[row]):
        return False
    return _is_close(column[row], others.sum())


def _is_close(value: float, expected: float) -> bool:
    return bool(abs(value - expected) <= _ROUNDING * abs(expected))
