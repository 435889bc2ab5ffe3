"""Reading the columns of a file or a DataFrame, and telling numbers from categories."""

import logging
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from simselect_core.arrays import Floats
from simselect_core.errors import CovariateError, TableError, listed, shown, suggestion
from simselect_core.schema import Covariate, folded
from simselect_core.tables.numerals import readings
from simselect_core.tables.reader import Hints, TableReader
from simselect_core.tables.text import Row
from simselect_training.inputs.arguments import is_number
from simselect_training.problem.covariates import Categorical, checked_names

# All four are rules of thumb.
_ROWS_TO_TELL_KIND = 200  # a column's kind is told from this many of its first rows
_NUMERIC_SHARE = 0.3  # under a half, so that numbers with many faulty cells are refused and not taken for categories
_MANY_CATEGORIES = 30  # up to this many different texts are always plausible categories
_MOST_CATEGORIES_PER_ROW = 0.5  # beyond that, texts that seldom repeat are taken for a mistake

_MISSING = {"", "nan", "n/a", "#n/a", "null"}
log = logging.getLogger("simselect")


@dataclass(frozen=True)
class Column:
    """A covariate, and its encoded value in each row."""

    covariate: Covariate
    values: Floats


def columns_of_file(path: Any, names: list[str] | None, categorical: set[str], hints: Hints) -> list[Column]:
    """The columns `names` of a file, or all of them. Those whose folded names are in `categorical` are categories."""
    table = TableReader(path, [Covariate(name=name) for name in names or ()], hints)
    rows = list(table.rows())
    if not rows:
        raise TableError(f"{path} has a header and no rows.")
    for note in table.notes:
        log.warning(note)
    if names is None:
        if all(readings(name) for name in table.header):
            raise TableError(f"{path} has no header: its first row must name the covariates.")
        names = checked_names([name for name in table.header if name])  # a column with no name is a row index
    columns = []
    for name in names:
        j = table.column(name)
        declared = folded(name) in categorical
        if not declared and _looks_numeric(rows, j):
            covariate = Covariate(name=name)
        else:
            _refuse_missing(table, rows, j)
            categories = _typed(_commonest_spellings(name, rows, j))
            covariate = _categorical(name, categories, len(rows), declared)
        columns.append(Column(covariate, table.encode_column(rows, covariate, j)))
    return columns


def columns_of_frame(frame: Any, names: list[str] | None, categorical: set[str]) -> list[Column]:
    """As `columns_of_file`, for a DataFrame."""
    if not len(frame):
        raise TableError("The DataFrame has no rows.")
    header = checked_names([str(column) for column in frame.columns])
    keys = list(frame.columns)
    columns = []
    for name in names or header:
        series = frame[keys[_position(name, header)]]
        columns.append(_column_of_series(name, series, folded(name) in categorical))
    return columns


def _looks_numeric(rows: list[Row], j: int) -> bool:
    first_rows = rows[:_ROWS_TO_TELL_KIND]
    numbers = sum(bool(readings(cells[j])) for _, cells in first_rows)
    return numbers > _NUMERIC_SHARE * len(first_rows)


def _refuse_missing(table: TableReader, rows: list[Row], j: int) -> None:
    for row_number, cells in rows:
        if str(cells[j]).strip().casefold() in _MISSING:
            raise table.fault(row_number, j, f"the value is missing ({shown(cells[j])}).")


def _commonest_spellings(name: str, rows: list[Row], j: int) -> dict[str, str]:
    """Each folded text of column `j`, with the way that it is most often written."""
    spellings = Counter(unicodedata.normalize("NFC", str(cells[j]).strip()) for _, cells in rows)
    commonest: dict[str, str] = {}
    for spelling, _ in spellings.most_common():
        commonest.setdefault(folded(spelling), spelling)
    merged = spellings.keys() - commonest.values()
    if merged:
        log.warning(
            "In column %r, %s were read as another case or spacing of a category.", name, listed(sorted(merged))
        )
    return commonest


def _typed(spellings: dict[str, str]) -> list[Any]:
    """Categories as a DataFrame would hold them: booleans or whole numbers if all are, and else text."""
    if spellings.keys() <= {"true", "false"}:
        return [word == "true" for word in spellings]
    if all(word.isdecimal() and str(int(word)) == word for word in spellings):
        return [int(word) for word in spellings]
    return list(spellings.values())


def _position(name: str, header: list[str]) -> int:
    """Where `name` is in `header`: spelt exactly so, or else in another case or spacing."""
    if name in header:
        return header.index(name)
    matches = [j for j, column in enumerate(header) if folded(column) == folded(name)]
    if len(matches) != 1:
        raise TableError(f"The DataFrame has no one column {name!r}. {suggestion(name, header)}")
    return matches[0]


def _column_of_series(name: str, series: Any, declared: bool) -> Column:
    values = series.to_list()
    for row, value in enumerate(values):
        if not (isinstance(value, str | bool) or is_number(value)):
            raise TableError(f"Row {row} (counting from 0), column {name!r}: {shown(value)} is not usable.")
    if declared or str(series.dtype) == "category" or not any(map(is_number, values)):
        covariate = _categorical(name, values, len(values), declared)
    else:
        covariate = Covariate(name=name)
    try:
        return Column(covariate, covariate.encode_column(values))
    except CovariateError as error:
        raise TableError(str(error)) from None


def _categorical(name: str, values: Iterable[Any], n_rows: int, declared: bool) -> Covariate:
    """A covariate that takes `values`. Implausibly many are refused, unless the user `declared` it categorical."""
    categories = Categorical(set(values)).categories
    if len(categories) > max(_MANY_CATEGORIES, _MOST_CATEGORIES_PER_ROW * n_rows) and not declared:
        raise TableError(
            f"Column {name!r} has {len(categories):,} different texts in {n_rows:,} rows, such as "
            f"{shown(categories[0])}: an identifier, a date, or numbers with a unit. "
            "Correct it, or name the covariates with columns=[...]."
        )
    return Covariate(name=name, kind="categorical", categories=categories)
