"""Reading the columns of a file as covariates."""

import logging
import unicodedata
from collections import Counter
from dataclasses import dataclass
from typing import Any

from simselect_core.arrays import Floats
from simselect_core.errors import TableError, listed
from simselect_core.schema import Covariate, folded
from simselect_core.tables.numerals import readings
from simselect_core.tables.reader import Hints, TableReader
from simselect_core.tables.spelling import is_never_a_value
from simselect_core.tables.text import Row
from simselect_training.problem import column_kinds
from simselect_training.problem.covariates import checked_names
from simselect_training.problem.table_header import check_header, check_not_repeated
from simselect_training.problem.table_totals import check_no_totals

LABEL_COLUMNS = 5  # the label of a total is looked for in this many columns that are no numbers; a rule of thumb

_LONGEST_WHOLE_NUMBER = 300  # digits; a longer one is no finite float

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
        check_header(path, table.header, rows)
        names = checked_names([name for name in table.header if name])  # a column with no name is a row index
    check_not_repeated(path, table.header, rows)
    columns = [_column(table, rows, name, folded(name) in categorical) for name in names]
    numbers = [column for column in columns if not column.covariate.categories]
    numeric = {table.column(column.covariate.name) for column in numbers}
    others = [j for j in range(len(table.header)) if j not in numeric]
    check_no_totals(
        [column.values for column in numbers],
        ([cells[j] for _, cells in rows] for j in others[:LABEL_COLUMNS]),
        lambda position: f"{path}: Row {rows[position][0]}",
    )
    return columns


def _column(table: TableReader, rows: list[Row], name: str, declared: bool) -> Column:
    j = table.column(name)
    cells = [row[j] for _, row in rows]
    if not declared and column_kinds.holds_numbers(cells):
        column = _numbers(table, rows, name, cells)
        column_kinds.warn_of_codes(name, cells)
        return column
    column_kinds.check_labels(name, cells, declared, lambda position, fault: table.fault(rows[position][0], j, fault))
    categories = _typed(_commonest_spellings(name, cells))
    covariate = column_kinds.categorical(name, categories, len(rows), declared)
    return Column(covariate, table.encode_column(rows, covariate, j))


def _numbers(table: TableReader, rows: list[Row], name: str, cells: list[Any]) -> Column:
    covariate = Covariate(name=name)
    try:
        return Column(covariate, table.encode_column(rows, covariate, table.column(name)))
    except TableError as error:
        odd = next((cell for cell in cells if not readings(cell)), "")
        if is_never_a_value(odd):
            raise
        raise TableError(f"{error} {column_kinds.keep_as_categories(name)}") from None


def _commonest_spellings(name: str, cells: list[Any]) -> dict[str, str]:
    """Each folded text of a column, with the way that it is most often written."""
    spellings = Counter(unicodedata.normalize("NFC", str(cell).strip()) for cell in cells)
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
    if all(map(_is_whole_number, spellings)):
        return [int(word) for word in spellings]
    return list(spellings.values())


def _is_whole_number(word: str) -> bool:
    return word.isdecimal() and len(word) <= _LONGEST_WHOLE_NUMBER and str(int(word)) == word
