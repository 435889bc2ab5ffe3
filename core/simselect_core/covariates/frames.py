"""Rows and columns as pandas, polars, Arrow and numpy hold them, without importing the first three."""

import dataclasses
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from simselect_core.errors import CovariateError, listed, shown, suggestion


def is_frame(given: Any) -> bool:
    """Whether `given` is a table with named columns: a DataFrame, a LazyFrame, an Arrow table or a structured array."""
    if isinstance(given, np.ndarray):
        return given.ndim == 1 and given.dtype.names is not None
    if is_lazy(given):  # first, because a LazyFrame warns when asked for its columns
        return True
    is_row = isinstance(given, tuple | Mapping) or dataclasses.is_dataclass(given) or getattr(given, "ndim", 2) == 1
    return not is_row and hasattr(given, "columns")  # a row may have a covariate that is named "columns"


def column_names(frame: Any) -> list[Any]:
    """The header of a frame that is not lazy."""
    if isinstance(frame, np.ndarray):
        return list(frame.dtype.names or ())
    return list(frame.column_names if hasattr(type(frame), "column_names") else frame.columns)


def columns_named(frame: Any, names: Sequence[Any]) -> dict[Any, Any]:
    """The columns `names` of a frame, each as an array or a list. A LazyFrame is computed."""
    if is_lazy(frame):
        frame = frame.collect()
    header = Counter(column_names(frame))
    index_names = getattr(getattr(frame, "index", None), "names", ())
    _require_once(names, header, index_names)
    columns = {}
    for name in names:
        column = frame[name] if name in header else frame.index.get_level_values(name)
        columns[name] = _values(column)
    return columns


def as_row(given: Any, names: Sequence[str]) -> Any:
    """One row as a mapping or a list, from a Series, a record, or a frame or array of one row. Else it is left."""
    if is_frame(given):
        columns = columns_named(given, names)
        _require_one_row(len(columns[names[0]]))
        return {name: column[0] for name, column in columns.items()}
    if isinstance(given, np.ndarray) and given.ndim == 2 and given.shape[1] == len(names):
        _require_one_row(len(given))
        return list(given[0])
    fields = field_names(given)
    if fields and set(names) <= set(fields):
        return {name: given[name] if isinstance(given, np.void) else getattr(given, name) for name in names}
    if hasattr(given, "keys"):
        is_unlabelled_series = hasattr(given, "to_list") and list(given.keys()) == list(range(len(names)))
        return given.to_list() if is_unlabelled_series else given
    return as_list(given)


def field_names(given: Any) -> Sequence[str]:
    """Those of a named tuple, a dataclass or a row of a structured array; none for anything else."""
    if isinstance(given, np.void):
        return given.dtype.names or ()
    if dataclasses.is_dataclass(given) and not isinstance(given, type):
        return [field.name for field in dataclasses.fields(given)]
    return getattr(given, "_fields", ()) if isinstance(given, tuple) else ()


def as_list(given: Any) -> Any:
    """A Series or an Arrow array as a list. Anything else is left as it is."""
    if hasattr(given, "to_pylist"):
        return given.to_pylist()
    return given.to_list() if hasattr(given, "to_list") else given


def is_lazy(given: Any) -> bool:
    """Spark's frames have a `collect` too, which gives no frame."""
    return hasattr(type(given), "collect") and not hasattr(type(given), "toPandas")


def _values(column: Any) -> Any:
    """An array if the column holds plain numbers, which is quick; otherwise a list, which keeps each value's type."""
    if isinstance(column, np.ndarray | list):
        return column
    if not hasattr(column, "to_numpy"):
        raise CovariateError(f"Cannot read the column {shown(column)}. Convert the table to a pandas DataFrame.")
    array = np.asarray(column) if hasattr(column, "__array__") else column.to_numpy()  # Arrow's own refuses to copy
    if array.dtype.kind in "fiu" and not np.isnan(array).any():
        return array
    values = as_list(column)
    return values if isinstance(values, list) else array


def _require_once(names: Sequence[Any], header: Mapping[Any, int], index_names: Sequence[Any]) -> None:
    missing = [name for name in names if name not in header and name not in index_names]
    if missing:
        wanted = set(names)
        others = [name for name in header if name not in wanted]
        hint = suggestion(missing[0], others) if others else ""
        advice = f"Add or rename a column. {hint}" if hint.startswith("Did you mean") else "Add or rename a column."
        raise CovariateError(f"Missing covariate {listed(map(repr, missing))}. {advice}", missing[0])
    for name in names:
        if header.get(name, 0) > 1:
            raise CovariateError(f"The table has {header[name]} columns named {name!r}. Drop all but one.", name)


def _require_one_row(n_rows: int) -> None:
    if n_rows != 1:
        advice = "Use select_many for many rows." if n_rows else "Check the filter that made it."
        raise CovariateError(f"Expected one row, but the table has {n_rows:,} rows. {advice}")
