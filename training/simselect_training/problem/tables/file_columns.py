"""Reading the columns of a file as covariates."""

import logging
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.covariates.categories import TRUTHS
from simselect_core.covariates.schema import Category, Covariate, folded
from simselect_core.errors import TableError, listed
from simselect_core.tables.files.text import Row
from simselect_core.tables.reader import Hints, TableReader
from simselect_core.tables.values.numerals import readings
from simselect_core.tables.values.spelling import is_never_a_value
from simselect_training.problem.covariates import checked_names
from simselect_training.problem.tables import column_kinds
from simselect_training.problem.tables.header import check_header, check_not_repeated
from simselect_training.problem.tables.totals import check_no_totals

LABEL_COLUMNS = 5  # the label of a total is looked for in this many columns that are no numbers; a rule of thumb

# A number with no grouping and no leading zero, which would mark a code. With more digits it is no finite float.
_WHOLE = re.compile(r"[-+]?(?:0|[1-9]\d{0,299})", re.ASCII)
_DECIMAL = re.compile(r"[-+]?(?:0|[1-9]\d{0,99})(?:\.\d+)?(?:[eE][-+]\d\d?)?", re.ASCII)
_FROM_DECIMAL_POINTS = str.maketrans("\u2212", "-")  # the typographic minus sign
_FROM_DECIMAL_COMMAS = str.maketrans("\u2212.,", "-,.")

log = logging.getLogger("simselect")


@dataclass(frozen=True)
class Column:
    """A covariate, and its encoded value in each row.

    A file's categories such as -1 and 0.5 were once kept as text. Those `spellings` still identify it to a checkpoint.
    """

    covariate: Covariate
    values: Floats
    spellings: tuple[str, ...] = ()


def columns_of_file(path: Any, names: list[str] | None, categorical: list[str], hints: Hints) -> list[Column]:
    """The columns `names` of a file, or all of them. Those that `categorical` names are categories as they stand."""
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

    declared = column_kinds.declared_among(names, categorical)
    cells = {name: _cells(rows, table.column(name)) for name in names}
    labels = {name for name in names if name in declared or not column_kinds.holds_numbers(cells[name])}
    table.set_labels(map(table.column, labels))
    columns = [
        _categories(table, rows, name, cells[name], name in declared)
        if name in labels
        else _numbers(table, rows, name, cells[name])
        for name in names
    ]

    numbers = [column for column in columns if not column.covariate.categories]
    numeric = {table.column(column.covariate.name) for column in numbers}
    others = [j for j in range(len(table.header)) if j not in numeric][:LABEL_COLUMNS]
    stated = set(map(table.column, declared))
    check_no_totals(
        [column.values for column in numbers],
        [_cells(rows, j) for j in others if j not in stated],
        [_cells(rows, j) for j in others if j in stated],
        lambda position: f"{path}: Row {rows[position][0]}",
    )
    return columns


def _cells(rows: list[Row], j: int) -> list[Any]:
    return [cells[j] for _, cells in rows]


def _numbers(table: TableReader, rows: list[Row], name: str, cells: list[Any]) -> Column:
    covariate = Covariate(name=name)
    try:
        column = Column(covariate, table.encode_column(rows, covariate, table.column(name)))
    except TableError as error:
        if column_kinds.may_be_levels(cells):
            column = _categories(table, rows, name, cells, is_declared=False)
            column_kinds.warn_of_levels(name, str(error))
            return column
        odd = next((cell for cell in cells if not readings(cell)), "")
        if is_never_a_value(odd):
            raise
        raise TableError(f"{error} {column_kinds.keep_as_categories(name)}") from None
    column_kinds.warn_of_codes(name, cells)
    return column


def _categories(table: TableReader, rows: list[Row], name: str, cells: list[Any], is_declared: bool) -> Column:
    j = table.column(name)
    column_kinds.check_labels(name, cells, is_declared, lambda row, fault: table.fault(rows[row][0], j, fault))
    texts = [unicodedata.normalize("NFC", str(cell).strip()) for cell in cells]
    if not is_declared:
        texts = _in_commonest_spellings(name, texts)
    shows_points = any(not isinstance(cell, str) or readings(cell).keys() == {"."} for cell in set(cells))
    values = _typed(set(texts), has_decimal_commas=table.decimal_mark == "," and not shows_points)
    covariate = column_kinds.categorical(name, values.values(), len(rows), is_declared)
    codes = {text: covariate.encode(value) for text, value in values.items()}
    are_signed_or_decimal = not all(text.isdecimal() or text.isalpha() for text in values)
    spellings = tuple(sorted(values, key=codes.__getitem__)) if are_signed_or_decimal else ()
    return Column(covariate, np.array([codes[text] for text in texts]), spellings)


def _in_commonest_spellings(name: str, texts: list[str]) -> list[str]:
    """Each text in the case and spacing in which it is most often written."""
    commonest: dict[str, str] = {}
    respelled = {text: commonest.setdefault(folded(text), text) for text, _ in Counter(texts).most_common()}
    if merged := respelled.keys() - commonest.values():
        log.warning(
            "In column %r, %s were read as another case or spacing of a category.", name, listed(sorted(merged))
        )
    return [respelled[text] for text in texts]


def _typed(texts: set[str], has_decimal_commas: bool) -> dict[str, Category]:
    """The category of each text, as a DataFrame would hold it: a truth or a number if all are, and else the text."""
    if {folded(text) for text in texts} <= TRUTHS.keys():
        return {text: TRUTHS[folded(text)] for text in texts}
    as_in_python = _FROM_DECIMAL_COMMAS if has_decimal_commas else _FROM_DECIMAL_POINTS
    numerals = {text: text.translate(as_in_python) for text in texts}
    for form, number in (_WHOLE, int), (_DECIMAL, float):
        if all(map(form.fullmatch, numerals.values())):
            numbers: dict[str, Category] = {text: number(numeral) for text, numeral in numerals.items()}
            if len(set(numbers.values())) == len(texts):  # or else they are codes, such as 1.1 and 1.10
                return numbers
    return {text: text for text in texts}
