"""Finding an earlier run's decisions among today's."""

import json
from collections import Counter
from typing import Any

import numpy as np

from simselect_core.grids.axes import Axes, Axis, Positions, as_positions
from simselect_core.selection.under_limits import NONE_ALLOWED
from simselect_training.problem.problem import Problem


class DecisionFinder:
    """A decision is the same if its value is, whatever its label. One whose value is no data goes by its label."""

    def __init__(self, problem: Problem) -> None:
        self._axes = problem.axes
        if self._axes is not None:
            self._levels = [{_text(value): level for level, value in enumerate(axis.values)} for axis in self._axes]
            return
        spellings = [problem.stored_decisions(), problem.former_decisions()]
        self._by_both = {
            (label, _text(value)): position
            for decisions in spellings
            for position, (label, value) in enumerate(decisions.items())
        }
        values = [_text(value) for value in spellings[0].values()]
        times = Counter(values)
        self._by_value = {text: position for position, text in enumerate(values) if times[text] == 1}

    def position(self, label: str | None, value: Any) -> int:
        """Of the decision with that label and JSON value, or NONE_ALLOWED."""
        if self._axes is not None:
            return self._on_axes(self._axes, value)
        by_value = NONE_ALLOWED if value is None else self._by_value.get(_text(value), NONE_ALLOWED)
        return self._by_both.get((label or "", _text(value)), by_value)

    def _on_axes(self, axes: Axes, value: Any) -> int:
        if not isinstance(value, dict) or value.keys() != {axis.name for axis in axes}:
            return NONE_ALLOWED
        levels = [level_of.get(_text(value[axis.name])) for axis, level_of in zip(axes, self._levels)]
        return NONE_ALLOWED if None in levels else int(axes.positions(np.array([levels]))[0])


class EarlierDecisions:
    """Those that a checkpoint has on `record`: pairs of label and value, or each axis of a large grid.

    Attributes
    ----------
    n_listed : int
        0 for a large grid.
    """

    def __init__(self, problem: Problem, record: Any) -> None:
        self._finder = DecisionFinder(problem)
        self._axes = None
        self.n_listed = 0
        if isinstance(record, dict):
            self._axes = Axes(
                [Axis(name=name, values=values, labels=[""] * len(values)) for name, values in record.items()]
            )
        else:
            self._listed = as_positions([self._finder.position(label, value) for label, value in record])
            self.n_listed = len(record)

    def positions(self, slate: Positions | None) -> Positions:
        """Today's, of the decisions at an earlier point. One that has gone is NONE_ALLOWED."""
        if slate is None:
            return self._listed
        if self._axes is None:
            return np.where(slate == NONE_ALLOWED, NONE_ALLOWED, self._listed[slate])
        found = [self._finder.position(None, self._axes.value(position)) for position in slate.tolist()]
        return np.where(slate == NONE_ALLOWED, NONE_ALLOWED, as_positions(found))


def _text(value: Any) -> str:
    """The same for equal values, such as 2 and 2.0."""
    return json.dumps(json.loads(json.dumps(value), parse_float=_whole_if_it_is), sort_keys=True)


def _whole_if_it_is(text: str) -> float:
    number = float(text)
    return int(number) if number.is_integer() else number
