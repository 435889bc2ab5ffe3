"""Telling a column of numbers from one of categories, and both from what is neither."""

import itertools
import logging
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from simselect_core.covariates.schema import Covariate, folded
from simselect_core.errors import TableError, listed, shown
from simselect_core.tables.values import spelling
from simselect_core.tables.values.dates import MONTH_NAME, is_date
from simselect_core.tables.values.numerals import is_amount, readings
from simselect_training.problem.covariates import Categorical

Fault = Callable[[int, str], TableError]  # the error for a message about the cell at a position in the column

DATE_REMEDY = "Derive a covariate that recurs, such as the weekday, or leave the column out with columns=[...]."
_CONVERT = "convert it to numbers, with no unit."

# All six are rules of thumb.
_ROWS_TO_TELL_KIND = 200  # enough to show that a column holds numbers
_NUMERIC_SHARE = 0.3  # under a half, so that numbers with many faulty cells are refused and not taken for categories
_NUMBERS_PER_WORD = 5  # with this many different numbers for each different word, the words stand for missing numbers
_MANY_CATEGORIES = 30  # up to this many different texts are always plausible categories
_MOST_CATEGORIES_PER_ROW = 0.5  # beyond that, texts that seldom repeat are taken for a mistake
_MOSTLY = 0.5  # a column is of a kind when more than this share of its different texts are

_MEASURE = re.compile(
    r"[-+]?\d[\d.,]* ?(?:[^\W\d]{1,4}|°\w?)|\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?|\d{4}-[01]\d"
    rf"|{MONTH_NAME}[ -]\d{{2,4}}",
    re.IGNORECASE,
)
_ORDINAL = re.compile(r"\d+(?:st|nd|rd|th|[A-Za-z])")  # such as 2nd or 4B
_PADDED_CODE = re.compile(r"0\d+")

log = logging.getLogger("simselect")


def keep_as_categories(name: str) -> str:
    """The sentence that offers to take a column as it stands."""
    return f"If the column holds categories, say so with categorical=[{name!r}]."


def declared_among(names: Sequence[str], categorical: Iterable[str]) -> set[str]:
    """Those of `names` that `categorical` spells: exactly, or else but for case and spacing."""
    declared = set()
    for given in categorical:
        matches = [given] if given in names else [name for name in names if folded(name) == folded(given)]
        if not matches:
            raise TableError(f"categorical names {given}, which the table does not have. It has {listed(names)}.")
        declared.update(matches)
    return declared


def holds_numbers(cells: Sequence[Any]) -> bool:
    """Whether the cells are meant as numbers, though some may be missing or faulty."""
    first = cells[:_ROWS_TO_TELL_KIND]
    running_counts = itertools.accumulate(count for cell, count in Counter(first).items() if is_amount(cell))
    if any(count > _NUMERIC_SHARE * len(first) for count in running_counts):
        return True
    counts = Counter(cells)
    numbers = {cell for cell in counts if is_amount(cell)}
    words = {cell for cell in counts.keys() - numbers if not spelling.is_missing_number(cell)}
    n_numbers = sum(counts[cell] for cell in numbers)
    n_words = sum(counts[cell] for cell in words)
    if n_numbers > _NUMERIC_SHARE * (n_numbers + n_words):
        return True
    return bool(numbers) and len(numbers) >= _NUMBERS_PER_WORD * len(words)


def may_be_levels(cells: Sequence[Any]) -> bool:
    """Whether cells that fail as numbers are a few amounts that recur, such as 5% and 10%, and seldom plain numbers."""
    first = cells[:_ROWS_TO_TELL_KIND]
    if sum(bool(readings(cell)) for cell in first) > _NUMERIC_SHARE * len(first):
        return False
    counts = [count for cell, count in Counter(cells).items() if is_amount(cell)]
    return len(counts) <= _MOST_CATEGORIES_PER_ROW * sum(counts)


def warn_of_codes(name: str, cells: Iterable[Any]) -> None:
    """Numbers with leading zeros, such as postcodes, are often no quantities."""
    texts = (cell.strip() for cell in cells if isinstance(cell, str))
    if code := next(filter(_PADDED_CODE.fullmatch, texts), None):
        log.warning(
            "Column %r was read as numbers, though %r has a leading zero. %s", name, code, keep_as_categories(name)
        )


def check_labels(name: str, cells: Sequence[Any], declared: bool, fault: Fault) -> None:
    """Refuse missing values, and warn of texts that may not be categories. What the user `declared` stands."""
    distinct = list(dict.fromkeys(cells))
    is_missing = spelling.is_empty_or_error if declared else spelling.is_never_a_value
    for cell in filter(is_missing, distinct):
        raise fault(cells.index(cell), _missing(name, cell))
    if declared:
        _warn_of_marks_among_numbers(name, distinct)
        return
    for cell in filter(spelling.is_seldom_a_value, distinct):
        raise fault(cells.index(cell), _missing(name, cell))
    for cell in filter(spelling.may_be_missing, distinct):
        _warn(name, f"In column {name!r}, {cell!r} was read as a category. If it marks a missing value, fill it in.")
    dates = list(filter(is_date, distinct))
    if len(dates) > _MOSTLY * len(distinct):
        if _are_too_many(len(distinct), len(cells)):
            raise fault(cells.index(dates[0]), f"{shown(dates[0])} is a date. {DATE_REMEDY} {keep_as_categories(name)}")
        _warn(name, f"Column {name!r} holds dates, and was read as categories: a model will refuse any other date.")
    measures = [text for text in map(str, distinct) if _is_measure(text.strip())]
    if len(measures) > _MOSTLY * len(distinct):
        warn_of_quantities(name, measures)


def warn_of_levels(name: str, why_no_numbers: str) -> None:
    """For a column that was read as categories only because it failed as numbers."""
    _warn(name, f"Column {name!r} was read as categories, since it is not numbers. {why_no_numbers}")


def warn_of_quantities(name: str, cells: Sequence[Any]) -> None:
    """For a column that was read as categories, though some of its cells look like amounts."""
    example = next(filter(is_amount, cells), cells[0])
    _warn(name, f"Column {name!r} was read as categories, such as {example!r}. If it holds quantities, {_CONVERT}")


def categorical(name: str, values: Iterable[Any], n_rows: int, declared: bool) -> Covariate:
    """A covariate that takes `values`. Implausibly many are refused, unless the user `declared` it categorical."""
    categories = Categorical(set(values)).categories
    if _are_too_many(len(categories), n_rows) and not declared:
        raise TableError(
            f"Column {name!r} has {len(categories):,} different texts in {n_rows:,} rows, such as "
            f"{shown(categories[0])}: an identifier, a date, or numbers with a unit. "
            "Correct it, or name the covariates with columns=[...]."
        )
    return Covariate(name=name, kind="categorical", categories=categories)


def _is_measure(text: str) -> bool:
    return bool(_MEASURE.fullmatch(text)) and not _ORDINAL.fullmatch(text)


def _are_too_many(n_categories: int, n_rows: int) -> bool:
    return n_categories > max(_MANY_CATEGORIES, _MOST_CATEGORIES_PER_ROW * n_rows)


def _missing(name: str, cell: Any) -> str:
    fault = f"the value is missing ({shown(cell)}). Fill it in, or delete the row."
    may_be_meant = not spelling.is_empty_or_error(cell)
    return f"{fault} If it is a category, say so with categorical=[{name!r}]." if may_be_meant else fault


def _warn(name: str, doubt: str) -> None:
    log.warning("%s If it is meant so, categorical=[%r] stops this warning.", doubt, name)


def _warn_of_marks_among_numbers(name: str, distinct: list[Any]) -> None:
    """One NA makes text of all the numbers beside it, which a simulator then fails to recognise."""
    words = [cell for cell in distinct if isinstance(cell, str) and not readings(cell)]
    if 0 < len(words) < len(distinct) and all(map(spelling.is_missing_number, words)):
        log.warning(
            "Column %r has %r among numbers, so its categories are not all numbers. If that marks a missing value, "
            "fill it in.",
            name,
            words[0],
        )
