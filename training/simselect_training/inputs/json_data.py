"""The user's values as JSON data, for model files, replies and other processes."""

import dataclasses
import enum
import json
from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np


def as_json(value: Any) -> Any:
    """`value` as JSON data, or None when it has no such form. Checkpoints hold digests of this, so it cannot change."""

    def plain(item: Any) -> Any:
        if isinstance(item, np.generic | np.ndarray):
            return item.tolist()
        raise TypeError

    try:
        return json.loads(json.dumps(value, default=plain, allow_nan=False))
    except (TypeError, ValueError, RecursionError):
        return None


def decision_json(value: Any) -> Any:
    """As `as_json`, but a dataclass or named tuple becomes an object, and an enum's member becomes its value."""
    try:
        return as_json(_unwrapped(value))
    except (RecursionError, OverflowError, ValueError):
        return None


def record_fields(value: Any) -> dict[Any, Any] | None:
    """The fields of a mapping, dataclass or named tuple, by name, but for any with `repr=False`; otherwise None."""
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, enum.Enum | type):
        return None
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name, None) for field in dataclasses.fields(value) if field.repr}
    if isinstance(value, tuple) and hasattr(value, "_fields"):
        return dict(zip(value._fields, value))
    return None


def _unwrapped(value: Any) -> Any:
    if isinstance(value, enum.Enum):
        data = decision_json(value.value)
        return value.name if data is None else data
    if isinstance(value, Decimal | Fraction):
        return float(value)
    fields = record_fields(value)
    if fields is not None:
        return {_key(name): _unwrapped(part) for name, part in fields.items()}
    if isinstance(value, list | tuple):
        return [_unwrapped(part) for part in value]
    return value


def _key(name: Any) -> Any:
    if isinstance(name, np.generic):
        return name.item()
    is_plain_enum = isinstance(name, enum.Enum) and not isinstance(name, str | int)
    return name.name if is_plain_enum else name
