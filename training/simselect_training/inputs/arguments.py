"""Checks on the plain numbers that users pass."""

import math
import numbers
from typing import Any

from simselect_core.errors import OptionError, shown


def is_number(value: Any) -> bool:
    """Whether `value` is a finite real number. A boolean is not one."""
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)


def whole_number(name: str, value: Any, least: int) -> int:
    """The option `name` as an int of at least `least`, or an OptionError. 1e6 is as good as 1_000_000."""
    if not is_number(value) or value != int(value) or value < least:
        raise OptionError(f"{name} must be a whole number of at least {least}, not {shown(value)}.")
    return int(value)


def positive(name: str, value: Any) -> float:
    """The option `name` as a float above zero, or an OptionError."""
    if not is_number(value) or value <= 0:
        raise OptionError(f"{name} must be a positive number, not {shown(value)}.")
    return float(value)


def probability(name: str, value: Any, low: float, high: float, example: float) -> float:
    """The option `name` as a float strictly between `low` and `high`, or an OptionError that suggests `example`."""
    if not is_number(value) or not low < value < high:
        raise OptionError(f"{name} must be above {low:g} and below {high:g}, such as {example}, not {shown(value)}.")
    return float(value)
