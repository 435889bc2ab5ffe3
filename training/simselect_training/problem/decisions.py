"""A problem's decisions, from each form in which they can be stated."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from simselect_core.errors import ProblemError, listed, shown
from simselect_core.grids.axes import GridDecisions
from simselect_core.parameters import Parameters
from simselect_training.inputs.arguments import is_number
from simselect_training.inputs.json_data import as_json, decision_json
from simselect_training.problem.grid import Grid
from simselect_training.problem.labels import label_of, label_of_key, own_text

_ADDRESS = " at 0x"  # in a default repr, which differs from run to run
_MOST_LISTED = 1_000_000  # far more than can be simulated, so that a slip fails before memory does
_AXES_SHOWN = 3  # enough to show the pattern in a hint


@dataclass(frozen=True, eq=False)
class Decisions:
    """Labels and values, in order.

    Files of format 1 label a listed value `str(value)`, and hold it `as_json`. Those are its former label and value.
    All are lists, unless `unlisted` has the decisions of a large grid. Then each item is made when it is asked for.
    """

    labels: Sequence[str]
    values: Sequence[Any]
    former_labels: Sequence[str]
    unlisted: GridDecisions | None = None

    @classmethod
    def from_given(cls, given: Any) -> "Decisions":
        """From a problem's `decisions`."""
        if isinstance(given, Grid) and given.is_large:
            grid = given.in_order()
            unlisted = GridDecisions(grid.stored_axes())
            return cls(unlisted.labels, grid, unlisted.labels, unlisted)
        if isinstance(given, Mapping):
            values = list(given.values())
            former_labels = [str(key) for key in given]
            labels = _first_usable([label_of_key(key) for key in given], former_labels)
        elif _is_frame(given):
            values = _rows(given)
            is_named = all(isinstance(name, str) for name in given.index)
            labels = former_labels = list(given.index) if is_named else _made_labels(values)
        elif isinstance(given, Iterable) and not isinstance(given, str | bytes | set | frozenset):
            values = listed_decisions(given)
            labels = _made_labels(values)
            former_labels = labels if isinstance(given, Grid) else [str(value) for value in values]
        else:
            raise ProblemError(
                "decisions must be a list, a mapping of label to value, a simselect.Grid or a DataFrame, "
                f"not {shown(given)}."
            )
        _check_labels(labels, grid_hint(given))
        return cls(labels, values, former_labels if _are_usable(former_labels) else labels)

    @cached_property
    def parameters(self) -> Parameters:
        """The numbers that every value has."""
        return Parameters.of(self.stored().values())

    @cached_property
    def respellings(self) -> dict[str, str]:
        """Each former label that is no label now, with the one that took its place."""
        if self.unlisted is not None:
            return {}
        taken = set(self.labels)
        return {former: label for former, label in zip(self.former_labels, self.labels) if former not in taken}

    def stored(self) -> Mapping[str, Any]:
        """Each label with its value as JSON data."""
        if self.unlisted is not None:
            return self.unlisted
        return {label: stored_value(value) for label, value in zip(self.labels, self.values)}

    def former(self) -> dict[str, Any]:
        """Each former label with its former JSON value."""
        return {label: as_json(value) for label, value in zip(self.former_labels, self.values)}

    def spelled_like(self, stored: Mapping[str, Any]) -> dict[str, Any]:
        """These decisions in their own order, with the former labels and values if those are what `stored` has."""
        is_former = set(stored) == set(self.former_labels)
        labels = self.former_labels if is_former else self.labels
        spelled = {}
        for label, value in zip(labels, self.values):
            has_former_value = is_former and stored[label] == as_json(value)
            spelled[label] = as_json(value) if has_former_value else stored_value(value)
        return spelled


def listed_decisions(given: Iterable[Any]) -> list[Any]:
    """The values, unless they are too many, or have no end."""
    values = list(itertools.islice(given, _MOST_LISTED + 1))
    if len(values) > _MOST_LISTED:
        raise ProblemError(
            f"decisions has over {_MOST_LISTED:,} values, and each would have to be simulated. Take coarser steps."
        )
    return values


def range_hint(given: Any) -> str:
    """A sentence for a pair of numbers, which other optimisers take for the ends of a range; otherwise empty."""
    if type(given) is not tuple or len(given) != 2 or not all(map(is_number, given)):
        return ""
    low, high = given
    has_nothing_between = isinstance(low, int) and isinstance(high, int) and high - low == 1
    if high <= low or has_nothing_between:
        return ""
    return (
        f"decisions={given!r} is just those two decisions. If it is meant as a range, list the values to try, as in "
        f"numpy.linspace({low:g}, {high:g}, 30)."
    )


def stored_value(value: Any) -> Any:
    """A decision's value as JSON data, or None. A named tuple is a list, as in files of every format."""
    data = as_json(value)
    if data is not None:
        return data
    return decision_json(list(value) if isinstance(value, tuple) else value)


def grid_hint(given: Any) -> str:
    """A sentence that points to `Grid`, if `given` is a mapping that looks like a grid's axes; otherwise empty."""
    if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
        return ""
    if not given or not all(map(_is_axis, given.values())):
        return ""
    names = list(given)
    axes = [f"{name}={shown(given[name])}" for name in names[:_AXES_SHOWN]]
    if len(names) > _AXES_SHOWN:
        axes.append("...")
    call = ", ".join(axes) if all(name.isidentifier() for name in names) else "**decisions"
    return (
        f"Each key of decisions ({listed(map(repr, names))}) is the label of one decision, whose value is the whole "
        f"list. For every combination of the values, write decisions=simselect.Grid({call})."
    )


def _is_axis(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim == 1
    return type(value) in (list, tuple, range, set)


def _is_frame(given: Any) -> bool:
    return all(hasattr(given, name) for name in ("columns", "index", "isna", "to_dict"))


def _rows(frame: Any) -> list[dict[Any, Any]]:
    if not frame.columns.is_unique:
        raise ProblemError("Two columns of the decisions' DataFrame have the same name. Rename one.")
    empty_cells = np.argwhere(frame.isna().to_numpy())
    if len(empty_cells):
        row, column = empty_cells[0]
        raise ProblemError(
            f"Row {row} (counting from 0) of the decisions' DataFrame has no {shown(frame.columns[column])}. "
            "Fill it in, or drop the row or the column."
        )
    return frame.to_dict("records")


def _made_labels(values: list[Any]) -> list[str]:
    """Clean labels, unless only the values' own text tells them apart, as with two dataclasses of the same fields."""
    own_texts = _first_usable([own_text(value) for value in values], [str(value) for value in values])
    try:
        labels = [label_of(value) for value in values]
    except RecursionError:  # a value that holds itself
        return own_texts
    return _first_usable(labels, own_texts)


def _first_usable(labels: list[str], otherwise: list[str]) -> list[str]:
    """With neither usable, `labels`, for the refusal to name."""
    return otherwise if not _are_usable(labels) and _are_usable(otherwise) else labels


def _are_usable(labels: list[str]) -> bool:
    return len(set(labels)) == len(labels) and not any(_ADDRESS in label for label in labels)


def _check_labels(labels: list[str], hint: str) -> None:
    if len(labels) < 2:
        remedy = hint or "Add more."
        raise ProblemError(f"A problem needs at least two decisions to choose between; it has {len(labels)}. {remedy}")
    seen = set()
    for label in labels:
        if label in seen:
            raise ProblemError(
                f"Duplicate decision label {label!r}. Remove one, or give decisions as a mapping with distinct labels."
            )
        if _ADDRESS in label:
            raise ProblemError(
                f"The label {label} changes from run to run. Give decisions as a mapping of label to value."
            )
        seen.add(label)
