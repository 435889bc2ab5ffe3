"""One value from numpy, pandas, polars, Arrow or the standard library: what it stands for, or why it is no number."""

import datetime
import enum
import math
import numbers
import re
from collections.abc import Sized
from decimal import Decimal
from typing import Any

import numpy as np

from simselect_core.errors import shown

_MISSING_KINDS = {"NoneType", "NAType", "NaTType", "MaskedConstant"}  # by name, so that pandas need not be imported
_TIMES = (datetime.date, datetime.time, np.datetime64)
_DURATIONS = (datetime.timedelta, np.timedelta64)
_WRITTEN_TIME = re.compile(r"\d{4}-\d\d-\d\d|\d\d?:\d\d")

MISSING_REMEDY = "The value is missing: fill it in, or leave the row out."
_TIME_REMEDY = "Turn a date or time into a number, such as days since a start, or into a category, such as the weekday."
_DURATION_REMEDY = "Turn a duration into a number in one unit, such as seconds."


def unwrapped(value: Any) -> Any:
    """The Python value inside a numpy or Arrow scalar, or an enum's member. Anything else is left as it is."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, np.datetime64 | np.timedelta64):  # `item` would give a bare count of nanoseconds
        return value
    if isinstance(value, np.longdouble):  # its `item` is itself
        return float(value)
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, enum.Enum):
        return value.value
    return value.as_py() if hasattr(value, "as_py") else value


def is_missing(value: Any) -> bool:
    """Whether `value` is any library's way to say that there is none."""
    if isinstance(value, float | np.floating):
        return math.isnan(value)
    if isinstance(value, Decimal):
        return value.is_nan()
    if isinstance(value, np.datetime64 | np.timedelta64):
        return bool(np.isnat(value))
    return type(value).__name__ in _MISSING_KINDS


def as_number(value: Any) -> float | None:
    """A real number of any type as a float, which need not be finite. None for all else, booleans too."""
    is_real = isinstance(value, numbers.Real | Decimal)
    if not is_real or isinstance(value, bool | np.timedelta64):  # numpy counts a duration as an integer
        return None
    try:
        return float(value)
    except (OverflowError, ValueError):  # a huge integer, or a signalling NaN
        return math.nan


def remedy(value: Any) -> str:
    """A sentence on what to give in place of a value that is neither number nor category; empty if there is none."""
    if is_missing(value):
        return MISSING_REMEDY
    if isinstance(value, _TIMES):
        return _TIME_REMEDY
    if isinstance(value, _DURATIONS):
        return _DURATION_REMEDY
    if isinstance(value, bytes):
        return "Decode bytes into text."
    if isinstance(value, Sized) and not isinstance(value, str):
        return "Give one value for each covariate in a row; many rows go to select_many, or /select/batch."
    return ""


def why_no_number(value: Any) -> str:
    """The end of a sentence that begins with a covariate's name, for a value that is not a finite number."""
    wanted = "a number" if as_number(value) is None else "a finite number"
    given = "null" if value is None else shown(value)
    advice = remedy(value) or "Give a real number."
    if isinstance(value, bool):
        advice = "True and false stand for 1 and 0 only where a covariate takes no other values."
    elif isinstance(value, str):
        advice = _remedy_for_text(value)
    return f"must be {wanted}, not {given}. {advice}"


def _remedy_for_text(text: str) -> str:
    if not text.strip():
        return MISSING_REMEDY
    if _WRITTEN_TIME.match(text):
        return _TIME_REMEDY
    if number_in(text) is not None or text.casefold() in ("true", "false"):
        return "That is text: give a number, without quotes."
    return "Write digits only, with a point for the decimal mark and no unit."


def number_in(text: str) -> float | None:
    """The number that `text` spells as Python writes numbers, but for underscores."""
    try:
        return None if "_" in text else float(text)
    except ValueError:
        return None
