"""A user's rows as the JSON that the client sends."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from decimal import Decimal
from http import HTTPStatus
from typing import Any

import numpy as np

from simselect_core.covariates import frames
from simselect_core.covariates.values import is_missing, unwrapped
from simselect_core.errors import CovariateError, ServiceError, shown

Names = Callable[[], list[str]]  # fetches the model's covariates, which takes a request and so is put off until needed


def one_row(row: Any, names: Names) -> Any:
    """`row` as a local model would read it. Only a form that has other columns or fields needs the `names`."""
    if type(row) in (dict, list, tuple):
        return row
    is_matrix = isinstance(row, np.ndarray) and row.ndim == 2
    is_numbered_series = hasattr(row, "to_list") and hasattr(row, "keys") and 0 in row.keys()  # noqa: SIM118
    if frames.is_frame(row) or frames.field_names(row) or is_matrix or is_numbered_series:
        with _refusing_as_the_service():
            return frames.as_row(row, names())
    return row


def many_rows(rows: Any, names: Names) -> list[Any]:
    """Anything that `select_many` takes, as a list of rows."""
    if frames.is_frame(rows):
        with _refusing_as_the_service():
            rows = frames.columns_named(rows, names())
    elif isinstance(getattr(rows, "name", None), str) and [rows.name] == names():  # the one covariate's Series
        rows = {rows.name: rows}
    if isinstance(rows, Mapping):
        return _rows_of_columns(rows)
    if isinstance(rows, str | bytes) or not isinstance(rows, Iterable):
        raise CovariateError(f"Expected rows, or columns of one length, not {shown(rows)}.")
    return [one_row(row, names) for row in rows]


def json_data(value: Any) -> Any:
    """For a value that `json` does not know. Strays are sent too, so that the service's refusal names the covariate."""
    plain = unwrapped(value)
    if plain is not value:
        return plain
    if is_missing(value):
        return None
    if hasattr(value, "keys"):
        return dict(value)
    if hasattr(value, "tolist") and not _holds_times(value):
        return value.tolist()
    if isinstance(value, Decimal) and value.is_finite() and value.as_tuple().exponent == 0:
        return int(value)  # a float cannot hold a long identifier
    if hasattr(value, "__float__") and not isinstance(value, Iterable) and not _holds_times(value):
        return float(value)
    is_collection = isinstance(value, np.ndarray) or hasattr(value, "to_list")
    return list(value) if is_collection else str(value)


def _holds_times(value: Any) -> bool:
    """numpy would turn such a date or duration into a bare count of nanoseconds."""
    return getattr(getattr(value, "dtype", None), "kind", "") in ("m", "M")


@contextmanager
def _refusing_as_the_service() -> Iterator[None]:
    """A wrong covariate is the same error to a caller, whether the client finds it or the service does."""
    try:
        yield
    except CovariateError as error:
        raise ServiceError(str(error), HTTPStatus.UNPROCESSABLE_ENTITY.value) from None


def _rows_of_columns(columns: Mapping[Any, Any]) -> list[Any]:
    if not any(isinstance(column, str | bytes | Mapping | set | frozenset) for column in columns.values()):
        with suppress(TypeError, ValueError):
            return [dict(zip(columns, values)) for values in zip(*columns.values(), strict=True)]
    raise CovariateError(f"Expected rows, or columns of one length, not {shown(columns)}. For one row, use select.")
