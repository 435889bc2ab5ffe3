"""Decisions that are every combination of some parameters' values."""

import copy
import itertools
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from simselect_core.errors import ProblemError, shown
from simselect_core.grids.axes import Axes, Axis, Unlisted
from simselect_core.parameters import is_numeric
from simselect_training.inputs.json_data import as_json, decision_json
from simselect_training.problem.labels import labels_on_axis, tidied

# An audit's first runs alone are hundreds of each decision, and its tables of points by decisions fill the memory.
MOST_AUDITED = 5000
MOST_LISTED = 100_000  # settings, for a method that simulates every one; and values on one axis
# A larger grid is learned by a network with an input for each of these, and a fit's time grows with their square.
MOST_AXES = 32
MOST_UNORDERED_VALUES = 64  # on all axes together that have more than two values, not all of them numbers
_ROUNDED_ZERO = 1e-12  # as a share of its neighbours on an axis; a rule of thumb, well above what np.arange leaves


class Grid(Unlisted[dict[str, Any]]):
    """Every combination of the axes' values, as a problem's decisions.

    A decision's value is a dictionary of axis name to value, and its label reads `s=100, S=300`. The last axis changes
    fastest. To leave some combinations out, give the problem a rule such as `allowed="s < S"`.

    The combinations are not listed, so there may be any number. With over 5,000 the grid `is_large`: by default it is
    then learned by `auto`, and certified against nearby settings. A continuous parameter is a long axis.

    Parameters
    ----------
    **axes : iterable
        The values of each setting, such as a list, a range, an array or an enum. numpy's numbers become Python's, and
        0.30000000000000004 becomes 0.3.

    Attributes
    ----------
    axes : dict of str to tuple
        The values of each axis.
    size : int
        The number of combinations. `len` gives it too, up to 2**63.
    is_large : bool
        Whether they are too many to audit them all.

    Raises
    ------
    ProblemError
        If there is no axis, an axis is empty or repeats a value, or has over 100,000; or if a grid of over 100,000
        combinations has over 32 axes, or over 64 values that have no order.

    Examples
    --------
    >>> list(simselect.Grid(s=[100, 200], S=[300]))
    [{'s': 100, 'S': 300}, {'s': 200, 'S': 300}]
    >>> simselect.Grid(early=range(20), late=range(20), price=np.arange(0, 300, 0.5)).size
    240000
    """

    def __init__(self, /, **axes: Iterable[Any]) -> None:
        if not axes:
            raise ProblemError("A Grid needs at least one axis, as in Grid(agents=range(3, 31)).")
        self.axes = {name: _axis(name, values) for name, values in axes.items()}
        self.size = math.prod(map(len, self.axes.values()))
        self.is_large = self.size > MOST_AUDITED
        if self.size > MOST_LISTED:
            if excess := self._beyond_limits():
                raise ProblemError(excess)
        elif self.is_large:  # one that can be listed stays a list if a search cannot take it, or would reorder it
            self.is_large = not self._beyond_limits() and self.in_order().axes == self.axes

    def _item(self, position: int) -> dict[str, Any]:
        setting = {}
        for name, values in reversed(self.axes.items()):
            position, level = divmod(position, len(values))
            setting[name] = values[level]
        return dict(reversed(setting.items()))

    def __contains__(self, setting: object) -> bool:
        return self.find(setting) is not None

    def find(self, setting: object) -> int | None:
        """The position of a setting, given as a mapping of axis name to value; None if the grid does not have it."""
        if not isinstance(setting, Mapping) or setting.keys() != self.axes.keys():
            return None
        position = 0
        for name, values in self.axes.items():
            value = tidied(setting[name]) if isinstance(setting[name], float | np.floating) else setting[name]
            try:
                position = position * len(values) + values.index(value)
            except ValueError:
                return None
        return position

    def listed(self) -> "Grid":
        """The same grid, for a method that simulates every setting however many there are."""
        grid = copy.copy(self)
        grid.is_large = False
        return grid

    def in_order(self) -> "Grid":
        """The same settings, with each axis of numbers rising."""
        grid = copy.copy(self)
        grid.axes = {name: _rising(values) for name, values in self.axes.items()}
        return grid

    def stored_axes(self) -> Axes:
        """The axes as a model file keeps them."""
        axes = [
            Axis(name=name, values=list(map(_stored, values)), labels=labels_on_axis(name, values))
            for name, values in self.axes.items()
        ]
        return Axes(axes)

    def _beyond_limits(self) -> str:
        """Why a network cannot learn on these axes; empty if it can."""
        varying = {name: values for name, values in self.axes.items() if len(values) > 1}
        if len(varying) > MOST_AXES:
            return (
                f"The Grid has {len(varying):,} axes, and the most for a large one is {MOST_AXES}. Fix some "
                "parameters, or let one stand for several."
            )
        unordered = {name: values for name, values in varying.items() if len(values) > 2 and not _are_numbers(values)}
        n_unordered = sum(map(len, unordered.values()))
        if n_unordered > MOST_UNORDERED_VALUES:
            longest = max(unordered, key=lambda name: len(unordered[name]))
            return (
                f"The Grid has {n_unordered:,} values on axes that are not all numbers, such as {longest!r}, and the "
                f"most for a large one is {MOST_UNORDERED_VALUES}. Describe them by numbers, or keep fewer."
            )
        return ""

    def __repr__(self) -> str:
        axes = ", ".join(f"{name}={list(values)}" for name, values in self.axes.items())
        return f"Grid({axes})"


def _axis(name: str, given: Any) -> tuple[Any, ...]:
    is_collection = isinstance(given, Iterable) and getattr(given, "ndim", 1) > 0
    if not is_collection or isinstance(given, str | bytes | Mapping):
        raise ProblemError(
            f"The Grid's axis {name!r} must be a list of values, not {shown(given)}. For one value, put it in a list."
        )
    values = [_plain(value) for value in itertools.islice(given, MOST_LISTED + 1)]
    if not values:
        raise ProblemError(f"The Grid's axis {name!r} has no values. Give it at least one.")
    if len(values) > MOST_LISTED:
        raise ProblemError(f"The Grid's axis {name!r} has over {MOST_LISTED:,} values. Take coarser steps.")
    if isinstance(given, set | frozenset):  # a set's own order changes from one process to the next
        are_numbers = all(isinstance(value, int | float) for value in values)
        values = sorted(values) if are_numbers else sorted(values, key=str)
    _restore_zero(values)
    seen = set()
    for label in labels_on_axis(name, values):
        if label in seen:
            raise ProblemError(f"The Grid has {label} twice. Remove one.")
        seen.add(label)
    return tuple(values)


def _stored(value: Any) -> Any:
    if type(value) in (int, float, str, bool):  # as on any long axis, and far quicker
        return value
    data = as_json(value)
    return decision_json(value) if data is None else data


def _are_numbers(values: tuple[Any, ...]) -> bool:
    return all(is_numeric(_stored(value)) for value in values)


def _rising(values: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(sorted(values, key=_stored)) if _are_numbers(values) else values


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
