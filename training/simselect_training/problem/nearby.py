"""The settings that are near a choice: the rivals that a nearby certificate speaks of."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from simselect_core.arrays import Floats, Indices
from simselect_core.errors import OptionError, listed
from simselect_core.grids.axes import Axes, Axis, Positions
from simselect_core.grids.moves import families, moved, pair_moves, single_moves, stride
from simselect_core.parameters import field_name, fields, is_numeric
from simselect_core.selection.grid_search import Estimates
from simselect_core.selection.under_limits import NONE_ALLOWED
from simselect_training.problem.grid import MOST_AXES
from simselect_training.problem.problem import Problem

# Six parameters have this many. Past that, pairs would grow with the square of the parameters, and the cost with them.
MOST_PAIR_MOVES = 60
_SETTINGS_AT_ONCE = 50_000  # bounds the memory of their levels
_NEEDS_PARAMETERS = (
    'certificate="nearby" compares a choice with settings whose parameters differ a little. {fault} Give the '
    'decisions as a Grid, or as numbers, or ask for certificate="audit".'
)

# A policy's estimates, from rows, and levels that are rows by settings by axes.
Estimator = Callable[[Floats, Indices], Estimates]


class Neighbourhood:
    """The moves from any of a problem's decisions. Making one raises OptionError if they have no parameters to move.

    A *slate* has a column for the choice, and then one for each move. Where a large grid has too many pair moves, the
    last columns are for the most promising at each row, in order.

    Attributes
    ----------
    width : int
        A slate's columns.
    size : int
        The most of them that are filled at one row.
    families : ndarray
        For each column, a number under `width` that it shares with those that can hold the same move: as in `families`
        of moves, and for the most promising pairs all of them.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._table: Indices | None = None  # listed decisions by moves: where each leads
        if problem.axes is None:
            self.axes, self._listed_levels = _axes_of_listed(problem.stored_decisions())
            every_move = np.concatenate([single_moves(self.axes), pair_moves(self.axes)])
            table = _destinations(self._listed_levels, every_move, self.axes)
            is_possible = (table != NONE_ALLOWED).any(axis=0)
            if not is_possible.any():
                raise OptionError(_NEEDS_PARAMETERS.format(fault="No two of these decisions are that near."))
            self._table = table[:, is_possible]
            self._fixed, self._ranked = every_move[is_possible], every_move[:0]
        else:
            self.axes = problem.axes
            self._fixed, self._ranked = single_moves(self.axes), pair_moves(self.axes)
            if len(self._ranked) <= MOST_PAIR_MOVES:
                self._fixed, self._ranked = np.concatenate([self._fixed, self._ranked]), self._ranked[:0]

        self.width = 1 + len(self._fixed) + min(len(self._ranked), MOST_PAIR_MOVES)
        self.size = self.width if self._table is None else 1 + int((self._table != NONE_ALLOWED).sum(axis=1).max())
        self.families: Indices = np.minimum(np.arange(self.width), 1 + len(self._fixed))
        self.families[1 : 1 + len(self._fixed)] = 1 + families(self._fixed, self.axes)

    def slates(self, rows: Floats, chosen: Positions, estimates: Estimator | None) -> Positions:
        """Rows by columns: the position of each decision; NONE_ALLOWED where there is none, or it is not allowed."""
        n_parts = 1 + len(rows) * (len(self._fixed) + len(self._ranked)) // _SETTINGS_AT_ONCE
        parts = zip(np.array_split(rows, n_parts), np.array_split(chosen, n_parts))
        return np.concatenate([self._slates(*part, estimates) for part in parts])

    def blind_estimates(self, rng: np.random.Generator) -> Estimator:
        """For `slates` where there is no policy yet: any pair move is as likely as another to be picked."""

        def estimates(rows: Floats, levels: Indices) -> Estimates:
            breach = self._problem.grid_rules.breach(rows, levels)
            return Estimates(breach, rng.random(breach.shape), np.zeros(breach.shape), np.zeros((*breach.shape, 1)))

        return estimates

    def levels(self, positions: Positions) -> Indices:
        """Where the decisions at `positions` are on `axes`, which are one more dimension, the last."""
        return self.axes.levels(positions) if self._table is None else self._listed_levels[positions]

    def unmoved(self, slates: Positions) -> list[str]:
        """The parameters that have several values, and are the choice's own in every rival of these slates."""
        is_moved = np.zeros(len(self.axes), bool)
        if self._table is None:
            levels = self.axes.levels(slates)
            is_moved |= ((levels != levels[:, :1]) & (slates != NONE_ALLOWED)[:, :, None]).any(axis=(0, 1))
        else:
            is_moved |= self._fixed[(slates[:, 1:] != NONE_ALLOWED).any(axis=0)].any(axis=0)
        return [axis.name for axis, moves in zip(self.axes, is_moved) if len(axis.values) > 1 and not moves]

    @property
    def description(self) -> str:
        """The rivals, as the end of a sentence that begins "A nearby setting"."""
        varying = [axis for axis in self.axes if len(axis.values) > 1]
        ordered = [axis for axis in varying if axis.is_ordered]
        unordered = [axis.name for axis in varying if not axis.is_ordered]
        ways = []
        if ordered:
            steps = [str(step) for step in np.unique(np.abs(single_moves(Axes(ordered))).max(axis=1)).tolist()]
            steps = steps if len(steps) <= 4 else [*steps[:3], "...", steps[-1]]
            ways.append(f"moves one parameter up or down by {_either(steps)} step{'s' * (len(steps) > 1)}")
        if unordered:
            ways.append(f"gives {_either(unordered)} any other value")
        if len(ordered) > 1:
            ways.append(self._pairs_in_words(ordered))
        return ", or ".join(ways)

    def _pairs_in_words(self, ordered: list[Axis]) -> str:
        strides = {axis.name: stride(axis) for axis in ordered}
        if len(set(strides.values())) == 1:
            steps = stride(ordered[0])
            words = f"moves two parameters by {'one step' if steps == 1 else f'{steps} steps'} each"
        else:
            each = ", ".join(f"{name} {steps}" for name, steps in strides.items())
            words = f"moves two parameters by a stride each (in steps: {each})"
        if len(pair_moves(self.axes)) > 4 * math.comb(len(ordered), 2):
            words += ", or shifts about that much from one to the other where their steps allow it"
        if len(self._ranked):
            words += f". Of those pairs, only the {MOST_PAIR_MOVES} that the model finds most promising count"
        return words

    def _slates(self, rows: Floats, chosen: Positions, estimates: Estimator | None) -> Positions:
        rivals = self._after(chosen, self._fixed) if self._table is None else self._table[chosen]
        if len(self._ranked):
            assert estimates is not None, "a policy on a large grid estimates every setting"
            rivals = np.hstack([rivals, self._most_promising(rows, chosen, estimates)])
        slates = np.column_stack([chosen, rivals])
        is_filled = self._problem.allows(rows, slates) & (chosen != NONE_ALLOWED)[:, None]
        return np.where(is_filled, slates, NONE_ALLOWED)

    def _after(self, chosen: Positions, moves: Indices) -> Positions:
        levels, is_on_grid = moved(self.axes.levels(chosen), moves, self.axes.lengths, self.axes.are_ordered)
        return np.where(is_on_grid, self.axes.positions(levels), NONE_ALLOWED)

    def _most_promising(self, rows: Floats, chosen: Positions, estimates: Estimator) -> Positions:
        """The pair moves that seem least short of beating the choice: in deltas, plus the margins of any miss."""
        levels = self.axes.levels(chosen)
        pairs, is_on_grid = moved(levels, self._ranked, self.axes.lengths, self.axes.are_ordered)
        found = estimates(rows, pairs)
        deficits = np.maximum(estimates(rows, levels[:, None]).scores - found.scores, 0) / self._problem.delta
        shortfalls = np.where(is_on_grid & (found.breach == 0), deficits + found.missed, np.inf)
        best = shortfalls.argsort(axis=1, kind="stable")[:, :MOST_PAIR_MOVES]
        picked = np.arange(len(rows))[:, None], best
        return np.where(np.isfinite(shortfalls[picked]), self.axes.positions(pairs[picked]), NONE_ALLOWED)


def _axes_of_listed(decisions: Mapping[str, Any]) -> tuple[Axes, Indices]:
    """An axis for each field in which listed decisions differ, and decisions by their levels."""
    columns = fields(decisions.values())
    if any(len(column) < len(decisions) for column in columns.values()):
        raise OptionError(_NEEDS_PARAMETERS.format(fault="These decisions do not all have the same parameters."))
    axes = []
    levels = []
    for address, column in columns.items():
        are_numbers = all(map(is_numeric, column))
        values = sorted(set(column)) if are_numbers else list(dict.fromkeys(column))
        if len(values) > 1 and (address or are_numbers):  # a decision that is only a name has no parameter
            level_of = {value: level for level, value in enumerate(values)}
            axes.append(Axis(name=field_name(address), values=values, labels=list(map(str, values))))
            levels.append([level_of[value] for value in column])
    if not axes or len(set(zip(*levels))) < len(decisions):
        raise OptionError(_NEEDS_PARAMETERS.format(fault="These decisions have no parameters that tell them apart."))
    if len(axes) > MOST_AXES:
        raise OptionError(_NEEDS_PARAMETERS.format(fault=f"These have {len(axes):,}, and the most is {MOST_AXES}."))
    return Axes(axes), np.array(levels).T


def _destinations(levels: Indices, moves: Indices, axes: Axes) -> Indices:
    """Listed decisions by moves: the listed decision that each leads to, or NONE_ALLOWED."""
    places = axes.positions(levels)
    order = np.argsort(places)
    table = np.empty((len(levels), len(moves)), np.int32)
    for column, move in enumerate(moves):
        reached, is_on_grid = moved(levels, move[None], axes.lengths, axes.are_ordered)
        wanted = axes.positions(reached[:, 0])
        found = order[np.searchsorted(places[order], wanted) % len(order)]
        table[:, column] = np.where(is_on_grid[:, 0] & (places[found] == wanted), found, NONE_ALLOWED)
    return table


def _either(words: list[str]) -> str:
    return words[0] if len(words) == 1 else f"{listed(words[:-1])} or {words[-1]}"
