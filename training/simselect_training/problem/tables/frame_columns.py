"""Reading the columns of a DataFrame as covariates."""

import datetime
from collections import defaultdict
from decimal import Decimal
from functools import partial
from typing import Any

from simselect_core.covariates.frames import as_list, column_names
from simselect_core.covariates.schema import Covariate, folded
from simselect_core.covariates.values import is_missing
from simselect_core.errors import CovariateError, TableError, shown, suggestion
from simselect_core.tables.files.workbook import typed_cell
from simselect_core.tables.values.numerals import is_amount
from simselect_core.tables.values.spelling import is_missing_number
from simselect_training.inputs.arguments import is_number
from simselect_training.problem.covariates import checked_names
from simselect_training.problem.tables import column_kinds
from simselect_training.problem.tables.file_columns import LABEL_COLUMNS, Column
from simselect_training.problem.tables.totals import check_no_totals

_CATEGORICAL_TYPES = ("category", "Categorical", "Enum", "dictionary")  # how those of pandas, polars and Arrow begin


def columns_of_frame(frame: Any, names: list[str] | None, categorical: list[str]) -> list[Column]:
    """The columns `names` of a frame, or all of them. Those that `categorical` names are categories as they stand."""
    if not len(frame):
        raise TableError(f"The {_noun(frame)} has no rows.")
    header = column_names(frame)
    keys = dict(zip(checked_names([str(key) for key in header]), header))
    spellings = defaultdict(list)
    for own in keys:
        spellings[folded(own)].append(own)
    declared = column_kinds.declared_among(names or list(keys), categorical)
    columns = []
    stated = []
    others = dict(keys)
    for name in names or keys:
        matches = [name] if name in keys else spellings[folded(name)]
        if len(matches) != 1:
            raise TableError(f"The {_noun(frame)} has no one column {name!r}. {suggestion(name, keys)}")
        series = frame[keys[matches[0]]]
        column = _column(name, series, name in declared)
        columns.append(column)
        if name in declared:
            stated.append(as_list(series))
        if name in declared or not column.covariate.categories:
            others.pop(matches[0], None)
    numbers = [column.values for column in columns if not column.covariate.categories]
    texts = [as_list(frame[key]) for key in list(others.values())[:LABEL_COLUMNS]]
    check_no_totals(numbers, [list(getattr(frame, "index", ())), *texts], stated[:LABEL_COLUMNS], _place)
    return columns


def _noun(frame: Any) -> str:
    return "DataFrame" if type(frame).__name__ == "DataFrame" else "table"


def _column(name: str, series: Any, declared: bool) -> Column:
    as_in_a_file = (Decimal, datetime.date, datetime.time) if declared else Decimal
    values = [
        typed_cell(value) if isinstance(value, as_in_a_file) and not is_missing(value) else value
        for value in as_list(series)
    ]
    fault = partial(_fault, name)
    for row, value in enumerate(values):
        if not (isinstance(value, str | bool) or is_number(value)):
            raise fault(row, _why_unusable(value))
    is_typed = str(getattr(series, "dtype", getattr(series, "type", ""))).startswith(_CATEGORICAL_TYPES)
    if declared or is_typed or not any(map(is_number, values)):
        if not declared and not is_typed:
            _check_not_numbers(name, values, fault)
        column_kinds.check_labels(name, values, declared or is_typed, fault)
        covariate = column_kinds.categorical(name, values, len(values), declared)
    else:
        covariate = Covariate(name=name)
    try:
        return Column(covariate, covariate.encode_column(values))
    except CovariateError as error:
        raise TableError(f"{error} {column_kinds.keep_as_categories(name)}") from None


def _why_unusable(value: Any) -> str:
    is_absent = is_missing_number(value)
    if isinstance(value, datetime.date) and not is_absent:
        return f"{value} is a date, which is not usable. {column_kinds.DATE_REMEDY}"
    if isinstance(value, datetime.time | datetime.timedelta):
        return f"{value} is a time, which is not usable. Turn it into a number, such as of hours."
    remedy = "Fill it in, or drop the row." if is_absent else "A value must be a finite number, text or a boolean."
    return f"{shown(value)} is not usable. {remedy}"


def _check_not_numbers(name: str, values: list[Any], fault: column_kinds.Fault) -> None:
    """A frame's text is taken as meant, if it may be codes. But a unit or a missing value may have kept it as text."""
    if not all(isinstance(value, str) for value in values) or not column_kinds.holds_numbers(values):
        return
    distinct = list(dict.fromkeys(values))
    marks = list(filter(is_missing_number, distinct))
    if marks and not column_kinds.may_be_levels(values):
        missing = f"{shown(marks[0])} stands among numbers: the value is missing."
        raise fault(values.index(marks[0]), f"{missing} {column_kinds.keep_as_categories(name)}")
    amounts = list(filter(is_amount, distinct))
    if marks or not all(amount.strip().isdecimal() for amount in amounts):
        column_kinds.warn_of_quantities(name, amounts)


def _place(row: int) -> str:
    return f"Row {row} (counting from 0)"


def _fault(name: str, row: int, message: str) -> TableError:
    return TableError(f"{_place(row)}, column {name!r}: {message}")
