"""The axes of a grid, and the three ways to name one of its settings without listing the others.

A setting's *levels* are its place on each axis, counted from 0. Its *position* is its place among all settings, with
the last axis changing fastest. Its *label* reads `a=3, b=10`.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, JsonValue

from simselect_core.arrays import Array, Flags, Indices, require
from simselect_core.parameters import is_numeric

Item = TypeVar("Item")
Positions = Array  # of int64, or of Python's integers where a grid has too many settings for that
_SEPARATOR = ", "


class Axis(BaseModel):
    """One parameter's `values` as JSON data, with numbers in rising order, and each one's part of a label."""

    model_config = ConfigDict(frozen=True)

    name: str
    values: list[JsonValue]
    labels: list[str]

    @cached_property
    def is_numeric(self) -> bool:
        """Whether its values have sizes."""
        return all(map(is_numeric, self.values))

    @property
    def texts(self) -> list[str]:
        """Each value as a label spells it."""
        return [label.removeprefix(f"{self.name}=") for label in self.labels]

    @property
    def is_ordered(self) -> bool:
        """Whether it has steps up and down. Of any two values, one may be called the higher."""
        return self.is_numeric or len(self.values) <= 2


class Axes(Sequence[Axis]):
    """A grid's axes. `size` is its number of settings."""

    def __init__(self, axes: Sequence[Axis]) -> None:
        require(axes and all(0 < len(axis.values) == len(axis.labels) for axis in axes), "an axis is damaged")
        self._axes = list(axes)
        self.lengths: Indices = np.array([len(axis.values) for axis in axes])
        self.are_ordered: Flags = np.array([axis.is_ordered for axis in axes])
        self.size = math.prod(self.lengths.tolist())

    def __len__(self) -> int:
        return len(self._axes)

    def __getitem__(self, position: Any) -> Any:
        return self._axes[position]

    def levels(self, positions: Positions) -> Indices:
        """With one more dimension, the last, for the axes."""
        return levels_of(positions, self.lengths)

    def positions(self, levels: Indices) -> Positions:
        """Undo `levels`."""
        return positions_of(levels, self.lengths)

    def levels_at(self, position: int) -> list[int]:
        """As `levels`, for one position."""
        levels = []
        for length in reversed(self.lengths.tolist()):
            position, level = divmod(position, length)
            levels.append(level)
        return levels[::-1]

    def label(self, position: int) -> str:
        """Of the setting at that position."""
        return _SEPARATOR.join([axis.labels[level] for axis, level in zip(self._axes, self.levels_at(position))])

    def value(self, position: int) -> dict[str, Any]:
        """The same setting as JSON data."""
        return {axis.name: axis.values[level] for axis, level in zip(self._axes, self.levels_at(position))}

    def find(self, label: str) -> int | None:
        """The position of the setting with that label, if there is one."""
        levels = self._read(label.split(_SEPARATOR), 0)
        return None if levels is None else int(self.positions(np.array([levels]))[0])

    @cached_property
    def _levels_by_label(self) -> list[dict[str, int]]:
        return [{label: level for level, label in enumerate(axis.labels)} for axis in self._axes]

    def _read(self, pieces: list[str], first_axis: int) -> list[int] | None:
        """The levels that a label's `pieces` spell, from that axis on. One value's text may span several pieces."""
        if first_axis == len(self):
            return None if pieces else []
        for n_pieces in range(1, len(pieces) + 1):
            level = self._levels_by_label[first_axis].get(_SEPARATOR.join(pieces[:n_pieces]))
            if level is not None and (rest := self._read(pieces[n_pieces:], first_axis + 1)) is not None:
                return [level, *rest]
        return None


def as_positions(positions: Sequence[Any]) -> Positions:
    """Python's integers as an array, in which none loses a digit."""
    try:
        return np.array(positions, np.int64)
    except OverflowError:
        return np.array(positions, object)


def levels_of(positions: Positions, lengths: Indices) -> Indices:
    """As `Axes.levels`, for axes of these `lengths`."""
    return (positions[..., None] // _place_values(lengths) % lengths).astype(np.int64)


def positions_of(levels: Indices, lengths: Indices) -> Positions:
    """As `Axes.positions`, likewise."""
    return levels @ _place_values(lengths)


def _place_values(lengths: Indices) -> Positions:
    """What one level of each axis adds to a position."""
    sizes = lengths.tolist()
    fits = math.prod(sizes) <= np.iinfo(np.int64).max
    return np.array([math.prod(sizes[axis + 1 :]) for axis in range(len(sizes))], np.int64 if fits else object)


class Unlisted(Sequence[Item]):
    """A sequence of `size` items, each made by `item(position)` when asked for. Python's `len` ends at 2**63."""

    def __init__(self, size: int, item: Callable[[int], Item]) -> None:
        self.size = size
        self._item = item

    def __len__(self) -> int:
        return self.size

    def __getitem__(self, position: Any) -> Any:
        picked = range(self.size)[position]
        return list(map(self._item, picked)) if isinstance(picked, range) else self._item(picked)

    def __iter__(self) -> Iterator[Item]:
        return map(self._item, range(self.size))


class GridLabels(Unlisted[str]):
    """Every setting's label, in order. One is found by reading it."""

    def __init__(self, axes: Axes) -> None:
        super().__init__(axes.size, axes.label)
        self._axes = axes

    def __contains__(self, label: object) -> bool:
        return isinstance(label, str) and self._axes.find(label) is not None

    def index(self, value: Any, start: int = 0, stop: int | None = None) -> int:
        position = self._axes.find(value) if isinstance(value, str) else None
        if position is None or position not in range(self.size)[start:stop]:
            raise ValueError(f"{value!r} is no label of the grid")
        return position


class GridDecisions(Mapping[str, Any]):
    """Every setting's label, with its value as JSON data."""

    def __init__(self, axes: Axes) -> None:
        self.axes = axes
        self.labels = GridLabels(axes)

    def __len__(self) -> int:
        return self.axes.size

    def __iter__(self) -> Iterator[str]:
        return iter(self.labels)

    def __getitem__(self, label: str) -> dict[str, Any]:
        position = self.axes.find(label) if isinstance(label, str) else None
        if position is None:
            raise KeyError(label)
        return self.axes.value(position)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, GridDecisions) and list(self.axes) == list(other.axes)

    __hash__ = None  # type: ignore[assignment]


def axes_of(decisions: Mapping[str, Any]) -> Axes | None:
    """The axes of a grid that is not listed; None for listed decisions."""
    return decisions.axes if isinstance(decisions, GridDecisions) else None


def labels_of(decisions: Mapping[str, Any]) -> Sequence[str]:
    """The labels in order. A grid's are not listed."""
    return decisions.labels if isinstance(decisions, GridDecisions) else list(decisions)


def count_of(decisions: Mapping[str, Any]) -> int:
    """As `len`, but with no upper limit."""
    return decisions.axes.size if isinstance(decisions, GridDecisions) else len(decisions)


def as_stored(decisions: Mapping[str, Any]) -> dict[str, list[Any]]:
    """As JSON data: the pairs of label and value under "decisions", or else none and a grid's "axes"."""
    if isinstance(decisions, GridDecisions):
        return {"decisions": [], "axes": [axis.model_dump() for axis in decisions.axes]}
    return {"decisions": list(decisions.items())}
