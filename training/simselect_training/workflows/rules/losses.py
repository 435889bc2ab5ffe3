"""What each answer that a rule could give would lose at each row, going by a model's estimates.

A loss is in deltas. A wrong answer has a penalty in its place, so large that no shortfall outweighs it.
"""

from abc import ABC, abstractmethod
from collections import Counter
from typing import NamedTuple

import numpy as np

from simselect_core.arrays import Flags, Floats, Indices
from simselect_core.grids.axes import Positions, as_positions
from simselect_core.grids.search import descend
from simselect_core.model.model import Model
from simselect_core.selection.grid_search import GridSearch
from simselect_core.selection.under_limits import NONE_ALLOWED, misses
from simselect_training.workflows.estimates import estimates_of_all

MOST_SHORTFALL = 1e3  # deltas; any more counts as this, so that the penalties stay in order
# In rising order. Wrongly saying "not feasible" costs a ninth of wrongly saying "feasible", so a rule says it where
# over a tenth of its rows have no feasible decision.
NEEDLESSLY_INFEASIBLE = 1e6
MISSED_LIMIT = 9e6
NOT_ALLOWED = 1e9
_FIRST_ANSWERS = 150  # the model's commonest choices, with which a search begins; more only slow it down
# A search of a large grid looks at some of a rule's rows, and is made again with more if it fails at others.
_SEARCHED_ROWS = 48
_FAULTS_ADDED = 16
_SEARCHES = 6


class Answer(NamedTuple):
    """A decision's position, and whether it is said to be feasible."""

    position: int
    feasible: bool


class Losses(ABC):
    """`table` is `rows` by the `answers` found so far. Rows at which the model has no answer are left out."""

    def __init__(self, model: Model, rows: Floats) -> None:
        self._delta = model.delta
        decided = model.decide(rows)
        has_answer = decided.chosen != NONE_ALLOWED
        self.rows = rows[has_answer]
        self.chosen: Positions = decided.chosen[has_answer]
        self._is_feasible: Flags = decided.feasible[has_answer]
        self._best_scores: Floats  # a subclass sets these two, for the model's own choices
        self._least_missed: Floats
        self.answers: list[Answer] = []
        self.table = np.empty((len(self.rows), 0))

    def add_best_for(self, members: Indices, start: int) -> None:
        """Add the answers that suit those rows together. A search begins at the answer in the column `start`."""
        flags = np.unique(self._is_feasible[members]).tolist()
        self._add([Answer(self._best_for(members, self.answers[start].position, flag), flag) for flag in flags])

    @abstractmethod
    def _best_for(self, members: Indices, start: int, feasible: bool) -> int: ...

    @abstractmethod
    def _of(self, position: int) -> tuple[Floats, Floats, Floats]:
        """One decision's score at each row, by how many margins it misses, and how far it is from being allowed."""

    def _add_commonest(self) -> None:
        answers = list(map(Answer, self.chosen.tolist(), self._is_feasible.tolist()))
        self._add([answer for answer, _ in Counter(answers).most_common(_FIRST_ANSWERS)])

    def _add(self, answers: list[Answer]) -> None:
        new = [answer for answer in answers if answer not in self.answers]
        everywhere = np.arange(len(self.rows))
        columns = []
        for position, feasible in new:
            scores, missed, breach = (values[:, None] for values in self._of(position))
            columns.append(self._losses(everywhere, scores, missed, breach, feasible))
        self.answers += new
        self.table = np.hstack([self.table, *columns])

    def _losses(self, members: Indices, scores: Floats, missed: Floats, breach: Floats, feasible: bool) -> Floats:
        """Those rows by some decisions. A penalty grows with the fault, which leads a search away from it."""
        has_feasible = self._is_feasible[members, None]
        if feasible:
            shortfalls = np.clip((self._best_scores[members, None] - scores) / self._delta, 0, MOST_SHORTFALL)
            losses = np.where(missed > 0, MISSED_LIMIT * (1 + np.minimum(missed, 1)), shortfalls)
            losses = np.where(has_feasible, losses, MISSED_LIMIT)
        else:
            further = np.clip(missed - self._least_missed[members, None], 0, MOST_SHORTFALL)
            losses = np.where(has_feasible, NEEDLESSLY_INFEASIBLE, further)
        return np.where(breach > 0, NOT_ALLOWED * (1 + breach / (1 + breach)), losses)


class ListedLosses(Losses):
    """A decision of which the model has no estimate is taken to fall one delta short of its choice."""

    def __init__(self, model: Model, rows: Floats, allowed: Flags) -> None:
        super().__init__(model, rows)
        means = estimates_of_all(model, self.rows)
        scores = means[:, :, 0] if model.goal == "max" else -means[:, :, 0]
        choices = np.arange(len(self.rows)), self.chosen
        self._best_scores = scores[choices] = np.nan_to_num(scores[choices])
        self._scores = np.where(np.isnan(scores), self._best_scores[:, None] - model.delta, scores)
        self._missed = misses(means, model.estimated, model.terms.constraints)
        self._least_missed = self._missed[choices]
        self._breach = 1.0 - allowed[allowed.any(axis=1)]
        self._add_commonest()

    def _best_for(self, members: Indices, start: int, feasible: bool) -> int:
        found = (self._scores[members], self._missed[members], self._breach[members])
        return int(self._losses(members, *found, feasible).sum(axis=0).argmin())

    def _of(self, position: int) -> tuple[Floats, Floats, Floats]:
        return self._scores[:, position], self._missed[:, position], self._breach[:, position]


class GridLosses(Losses):
    """On a large grid, the setting that suits many rows is seldom the choice at any one, so it is searched for."""

    def __init__(self, model: Model, rows: Floats, search: GridSearch) -> None:
        super().__init__(model, rows)
        self._search = search
        best = search.estimates(self.rows, search.axes.levels(self.chosen)[:, None])
        self._best_scores, self._least_missed = best.scores[:, 0], best.missed[:, 0]
        self._add_commonest()

    def _best_for(self, members: Indices, start: int, feasible: bool) -> int:
        axes = self._search.axes
        levels = axes.levels(as_positions([start]))
        sample = members[:_SEARCHED_ROWS]
        for _ in range(_SEARCHES):
            levels = self._searched(sample, levels, feasible)
            losses = self._at(members, levels, feasible)[:, 0]
            is_new_fault = (losses > MOST_SHORTFALL) & ~np.isin(members, sample)
            if not is_new_fault.any():
                break
            worst = np.argsort(-np.where(is_new_fault, losses, 0), kind="stable")[
                : min(_FAULTS_ADDED, is_new_fault.sum())
            ]
            sample = np.concatenate([sample, members[worst]])
        return int(axes.positions(levels)[0])

    def _searched(self, sample: Indices, start: Indices, feasible: bool) -> Indices:
        def costs(_: Indices, levels: Indices) -> list[Floats]:
            return [self._at(sample, levels[0], feasible).sum(axis=0, keepdims=True)]

        axes = self._search.axes
        return descend(costs, start, self._search.network.moves, axes.lengths, axes.are_ordered)

    def _at(self, members: Indices, levels: Indices, feasible: bool) -> Floats:
        """Those rows by the settings at `levels`."""
        found = self._search.estimates(self.rows[members], np.broadcast_to(levels, (len(members), *levels.shape)))
        return self._losses(members, found.scores, found.missed, found.breach, feasible)

    def _of(self, position: int) -> tuple[Floats, Floats, Floats]:
        levels = self._search.axes.levels(as_positions([position] * len(self.rows)))
        found = self._search.estimates(self.rows, levels[:, None])
        return found.scores[:, 0], found.missed[:, 0], found.breach[:, 0]
