"""The forms in which a simulator may give numbers, and names for them."""

import dataclasses
import math
import numbers
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import numpy as np

from simselect_core.arrays import Floats

_NUMBER_TYPES = (float, int, np.bool_, Decimal, numbers.Real)  # the commonest first, since the last is slow to test
_NUMERIC_KINDS = "fiub"  # float, integer, unsigned and boolean


def as_number(value: Any) -> float | None:
    """`value` as a float, which may not be finite; None if it is not one number."""
    if isinstance(value, np.ndarray):
        array = as_numbers(value) if value.ndim == 0 else None
        return None if array is None else float(array)
    if not isinstance(value, _NUMBER_TYPES) or isinstance(value, np.timedelta64):
        return None
    try:
        return float(value)
    except OverflowError:
        return -math.inf if value < 0 else math.inf
    except ValueError:  # a signalling NaN
        return math.nan


def as_numbers(value: Any) -> Floats | None:
    """`value` as a new array of floats, of any shape; None if some of it is not a number."""
    try:
        array = np.asarray(value)
    except Exception:  # any object may come here, and fail in its own way
        return None
    if isinstance(value, np.ma.MaskedArray) and value.mask.any():
        return None
    if array.dtype.kind in _NUMERIC_KINDS:
        return array.astype(float)
    if array.dtype.kind != "O":
        return None
    items = [as_number(item) for item in array.ravel()]
    return None if None in items else np.array(items, dtype=float).reshape(array.shape)


def names_of_one(returned: Any) -> Mapping[Any, Any] | None:
    """One replication's outputs by name; None if they have no names."""
    record = _record(returned)
    if record is not None:
        return record
    columns = _columns(returned)
    if columns is not None:
        return {name: column.ravel()[0] if column.size == 1 else column for name, column in columns.items()}
    is_series = hasattr(returned, "index") and hasattr(returned, "items")
    if is_series and any(isinstance(name, str) for name in returned.index):
        return dict(returned.items())
    return None


def names_of_batch(returned: Any) -> Mapping[Any, Any] | None:
    """A batch's outputs by name; None if they have no names."""
    record = _record(returned)
    if record is not None:
        return record
    if not isinstance(returned, list | tuple):
        return _columns(returned)
    first = names_of_one(returned[0]) if returned else None
    if first is None:
        return None
    replications = [names_of_one(item) or {} for item in returned]
    return {name: [replication.get(name) for replication in replications] for name in first}


def _record(returned: Any) -> Mapping[Any, Any] | None:
    """The fields of a mapping, a named tuple or a dataclass."""
    if isinstance(returned, dict | Mapping):
        return returned
    if isinstance(returned, tuple) and hasattr(returned, "_fields"):
        return dict(zip(returned._fields, returned))
    if dataclasses.is_dataclass(returned) and not isinstance(returned, type):
        return {field.name: getattr(returned, field.name, None) for field in dataclasses.fields(returned)}
    return None


def _columns(returned: Any) -> dict[Any, Any] | None:
    """The columns of a structured array or a data frame, as arrays."""
    if isinstance(returned, np.ndarray | np.void):
        names = returned.dtype.names
        return {name: np.asanyarray(returned[name]) for name in names} if names else None
    if hasattr(type(returned), "columns"):
        return {name: np.asarray(returned[name]) for name in returned.columns}
    return None
