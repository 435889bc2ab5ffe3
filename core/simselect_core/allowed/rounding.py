"""Arithmetic and comparisons that allow for rounding, so that 0.1 + 0.2 == 0.3 as it does on paper."""

from typing import Any

import numpy as np

from simselect_core.arrays import Floats

# Numbers this close, as a share of their size, are equal. It is a million roundings, which leaves room for what a
# subtraction cancels.
TOLERANCE = 1e-10
MOST_SLACK = 1e-5  # however large they are, so that whole numbers, cents and the milliseconds of a date stay apart
_SINGLE_DIGITS = 6  # the most that always come back from single precision


def equal(left: Any, right: Any) -> Any:
    return (left == right) | _is_close(left, right)


def less(left: Any, right: Any) -> Any:
    return (left < right) & ~_is_close(left, right)


def at_most(left: Any, right: Any) -> Any:
    return (left <= right) | _is_close(left, right)


def greater(left: Any, right: Any) -> Any:
    return less(right, left)


def at_least(left: Any, right: Any) -> Any:
    return at_most(right, left)


def subtract(left: Any, right: Any) -> Any:
    """Equal numbers leave exactly 0, since nothing else is close to that."""
    return np.where(_is_close(left, right), 0.0, left - right)


def add(left: Any, right: Any) -> Any:
    return subtract(left, -right)


def floor_divide(left: Any, right: Any) -> Any:
    """0.3 // 0.1 is 3."""
    nearest = np.rint(left / right)
    return np.where(_is_close(left, nearest * right), nearest, left // right)


def remainder(left: Any, right: Any) -> Any:
    """0.3 % 0.1 is 0."""
    nearest = np.rint(left / right)
    return np.where(_is_close(left, nearest * right), 0.0, left % right)


def as_typed(rows: Floats) -> Floats:
    """With 0.7 in place of 0.699999988079071, which is what single precision makes of it."""
    is_single = (rows.astype(np.float32) == rows) & (rows != np.rint(rows))
    if not is_single.any():
        return rows
    scales = 10.0 ** (_SINGLE_DIGITS - np.ceil(np.log10(np.abs(rows))))
    short = np.rint(rows * scales) / scales
    return np.where(is_single & (short.astype(np.float32) == rows), short, rows)


def _is_close(left: Any, right: Any) -> Any:
    return abs(left - right) <= np.minimum(TOLERANCE * abs(right), MOST_SLACK)
