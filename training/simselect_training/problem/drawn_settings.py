"""Settings of a large grid, drawn at random among those that the rules allow."""

import numpy as np

from simselect_core.arrays import Floats, Indices
from simselect_core.grids.axes import Positions
from simselect_core.grids.moves import pair_moves, single_moves
from simselect_core.grids.search import best_of, descend
from simselect_core.selection.under_limits import NONE_ALLOWED
from simselect_training.problem.problem import Problem

_DRAWS = 32  # for each setting; a rule of thumb. Only if none of them is allowed is the nearest moved until it is
_SETTINGS_AT_ONCE = 256  # bounds the memory of their moves
_MOST_ROWS_SEARCHED = 2000  # for ones at which anything is allowed


def drawn_settings(problem: Problem, rows: Floats, count: int, rng: np.random.Generator) -> Positions:
    """Rows by `count` positions; NONE_ALLOWED where no allowed setting was found.

    A rule such as shares that sum to 1 is hardly ever met by chance, so a draw that breaks one is repaired.
    """
    assert problem.axes is not None, "listed decisions are drawn from their list"
    repeated = np.repeat(rows, count, axis=0)
    parts = np.array_split(repeated, 1 + len(repeated) // _SETTINGS_AT_ONCE)
    positions = problem.axes.positions(np.concatenate([_drawn(problem, part, rng) for part in parts]))
    positions = positions.reshape(len(rows), count)
    return np.where(problem.allows(rows, positions), positions, NONE_ALLOWED)


def with_drawn_settings(
    problem: Problem, rows: Floats, n_rows: int, count: int, rng: np.random.Generator
) -> tuple[Floats, Positions]:
    """The first `n_rows` of `rows` at which a setting is found, or as many as there are; and `count` for each."""
    size = n_rows
    while True:
        positions = drawn_settings(problem, rows[:size], count, rng)
        usable = np.flatnonzero(positions[:, 0] != NONE_ALLOWED)[:n_rows]
        if len(usable) == n_rows or size >= min(len(rows), _MOST_ROWS_SEARCHED):
            return rows[usable], positions[usable]
        size *= 4


def _drawn(problem: Problem, rows: Floats, rng: np.random.Generator) -> Indices:
    """The levels of one setting for each row."""
    axes = problem.axes
    assert axes is not None

    def breaches(positions: Indices, levels: Indices) -> list[Floats]:
        return [problem.grid_rules.breach(rows[positions], levels)]

    draws = rng.integers(axes.lengths, size=(len(rows), _DRAWS if problem.terms.allowed else 1, len(axes)))
    levels = best_of(breaches, np.arange(len(rows)), draws)
    if problem.terms.allowed:
        moves = rng.permutation(np.concatenate([single_moves(axes), pair_moves(axes)]))
        levels = descend(breaches, levels, moves, axes.lengths, axes.are_ordered)
    return levels
