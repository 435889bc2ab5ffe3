"""Decisions that are every combination of a few settings."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from simselect_core.errors import ProblemError, shown
from simselect_training.problem.labels import label_of, tidied

_MOST_DECISIONS = 100_000  # a rule of thumb: far more than can be simulated, so that a slip fails before memory does
_ROUNDED_ZERO = 1e-12  # as a share of its neighbours on an axis; a rule of thumb, well above what np.arange leaves


class Grid(Sequence[dict[str, Any]]):
    """Every combination of the axes' values, as a problem's decisions.

    A decision's value is a dictionary of axis name to value, and its label reads `s=100, S=300`. The last axis changes
    fastest. To leave some combinations out, give the problem a rule such as `allowed="s < S"`.

    Parameters
    ----------
    **axes : iterable
        The values of each setting, such as a list, a range, an array or an enum. numpy's numbers become Python's, and
        0.30000000000000004 becomes 0.3.

    Attributes
    ----------
    axes : dict of str to tuple
        The values of each axis.

    Raises
    ------
    ProblemError
        If there is no axis, an axis is empty or repeats a value, or there are over 100,000 combinations.

    Examples
    --------
    >>> list(simselect.Grid(s=[100, 200], S=[300]))
    [{'s': 100, 'S': 300}, {'s': 200, 'S': 300}]
    """

    def __init__(self, /, **axes: Iterable[Any]) -> None:
        if not axes:
            raise ProblemError("A Grid needs at least one axis, as in Grid(agents=range(3, 31)).")
        self.axes = {name: _axis(name, values) for name, values in axes.items()}
        size = math.prod(map(len, self.axes.values()))
        if size > _MOST_DECISIONS:
            raise ProblemError(
                f"The Grid has {size:,} combinations, and the most is {_MOST_DECISIONS:,}. Take coarser steps."
            )
        self._decisions = [dict(zip(self.axes, values)) for values in itertools.product(*self.axes.values())]

    def __len__(self) -> int:
        return len(self._decisions)

    def __getitem__(self, position: Any) -> Any:
        return self._decisions[position]

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return iter(self._decisions)

    def __repr__(self) -> str:
        axes = ", ".join(f"{name}={list(values)}" for name, values in self.axes.items())
        return f"Grid({axes})"


def _axis(name: str, given: Any) -> tuple[Any, ...]:
    is_collection = isinstance(given, Iterable) and getattr(given, "ndim", 1) > 0
    if not is_collection or isinstance(given, str | bytes | Mapping):
        raise ProblemError(
            f"The Grid's axis {name!r} must be a list of values, not {shown(given)}. For one value, put it in a list."
        )
    values = [_plain(value) for value in itertools.islice(given, _MOST_DECISIONS + 1)]
    if not values:
        raise ProblemError(f"The Grid's axis {name!r} has no values. Give it at least one.")
    if len(values) > _MOST_DECISIONS:
        raise ProblemError(f"The Grid's axis {name!r} has over {_MOST_DECISIONS:,} values. Take coarser steps.")
    if isinstance(given, set | frozenset):  # a set's own order changes from one process to the next
        are_numbers = all(isinstance(value, int | float) for value in values)
        values = sorted(values) if are_numbers else sorted(values, key=str)
    _restore_zero(values)
    seen = set()
    for value in values:
        label = label_of({name: value})
        if label in seen:
            raise ProblemError(f"The Grid has {label} twice. Remove one.")
        seen.add(label)
    return tuple(values)


def _plain(value: Any) -> Any:
    if type(value) is float or isinstance(value, np.floating):
        if not math.isfinite(value):
            raise ProblemError(f"A Grid cannot hold {value}, which JSON lacks. Use None, or a large number.")
        return tidied(value)
    return value.item() if isinstance(value, np.integer | np.bool_ | np.str_) else value


def _restore_zero(values: list[Any]) -> None:
    """Where an axis steps across zero, rounding may have left 5.6e-17 in its place."""
    if not all(isinstance(value, float) for value in values):
        return
    for position in range(1, len(values) - 1):
        before, value, after = values[position - 1 : position + 2]
        if before * after < 0 and abs(value) < _ROUNDED_ZERO * min(abs(before), abs(after)):
            values[position] = 0.0
