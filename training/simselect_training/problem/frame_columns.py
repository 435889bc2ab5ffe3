"""Reading the columns of a DataFrame as covariates."""

import datetime
import logging
from collections import defaultdict
from decimal import Decimal
from functools import partial
from typing import Any

from simselect_core.errors import CovariateError, TableError, shown, suggestion
from simselect_core.frames import as_list, column_names
from simselect_core.schema import Covariate, folded
from simselect_core.tables.numerals import is_amount
from simselect_core.tables.spelling import is_missing_number
from simselect_training.inputs.arguments import is_number
from simselect_training.problem import column_kinds
from simselect_training.problem.covariates import checked_names
from simselect_training.problem.table_columns import LABEL_COLUMNS, Column
from simselect_training.problem.table_totals import check_no_totals

_CATEGORICAL_TYPES = ("category", "Categorical", "Enum")  # how the names of pandas' and polars' own types begin

log = logging.getLogger("simselect")


def columns_of_frame(frame: Any, names: list[str] | None, categorical: set[str]) -> list[Column]:
    """The columns `names` of a frame, or all of them. Those whose folded names are in `categorical` are categories."""
    if not len(frame):
        raise TableError("The DataFrame has no rows.")
    header = column_names(frame)
    keys = dict(zip(checked_names([str(key) for key in header]), header))
    spellings = defaultdict(list)
    for own in keys:
        spellings[folded(own)].append(own)
    columns = []
    others = dict(keys)
    for name in names or keys:
        matches = [name] if name in keys else spellings[folded(name)]
        if len(matches) != 1:
            raise TableError(f"The DataFrame has no one column {name!r}. {suggestion(name, keys)}")
        column = _column(name, frame[keys[matches[0]]], folded(name) in categorical)
        columns.append(column)
        if not column.covariate.categories:
            others.pop(matches[0], None)
    numbers = [column.values for column in columns if not column.covariate.categories]
    texts = [as_list(frame[key]) for key in list(others.values())[:LABEL_COLUMNS]]
    check_no_totals(numbers, [list(getattr(frame, "index", ())), *texts], _place)
    return columns


def _column(name: str, series: Any, declared: bool) -> Column:
    values = [float(value) if isinstance(value, Decimal) else value for value in as_list(series)]
    fault = partial(_fault, name)
    for row, value in enumerate(values):
        if not (isinstance(value, str | bool) or is_number(value)):
            raise fault(row, _why_unusable(value))
    is_typed = str(getattr(series, "dtype", "")).startswith(_CATEGORICAL_TYPES)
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
    is_missing = is_missing_number(value)
    if isinstance(value, datetime.date) and not is_missing:
        return f"{value} is a date, which is not usable. {column_kinds.DATE_REMEDY}"
    if isinstance(value, datetime.time | datetime.timedelta):
        return f"{value} is a time, which is not usable. Turn it into a number, such as of hours."
    remedy = "Fill it in, or drop the row." if is_missing else "A value must be a finite number, text or a boolean."
    return f"{shown(value)} is not usable. {remedy}"


def _check_not_numbers(name: str, values: list[Any], fault: column_kinds.Fault) -> None:
    """A frame's text is taken as meant, if it may be codes. But a unit or a missing value may have kept it as text."""
    if not all(isinstance(value, str) for value in values) or not column_kinds.holds_numbers(values):
        return
    distinct = list(dict.fromkeys(values))
    keep = column_kinds.keep_as_categories(name)
    for value in filter(is_missing_number, distinct):
        raise fault(values.index(value), f"{shown(value)} stands among numbers: the value is missing. {keep}")
    quantities = [value for value in distinct if is_amount(value) and not value.strip().isdecimal()]
    if quantities:
        log.warning(
            "Column %r holds text such as %r, and was read as categories. If it holds quantities, convert it to "
            "numbers. If not, categorical=[%r] stops this warning.",
            name,
            quantities[0],
            name,
        )


def _place(row: int) -> str:
    return f"Row {row} (counting from 0)"


def _fault(name: str, row: int, message: str) -> TableError:
    return TableError(f"{_place(row)}, column {name!r}: {message}")
