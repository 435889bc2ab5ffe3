"""A bounded local search over a grid, for many rows at once. It is deterministic, and part of every stored policy that
uses it: a change to what it finds needs a new kind of policy.
"""

from collections.abc import Callable, Sequence

import numpy as np

from simselect_core.arrays import Flags, Floats, Indices
from simselect_core.grids.moves import moved

MOST_ROUNDS = 12  # with each table of moves; from a good start, two or three are usual
_MOST_TOGETHER = 6  # moves of different parameters that one round may make
_MOVES_CONSIDERED = 32  # the best of a round, among which those are looked for

# From the positions of some rows, and their settings as rows by settings by axes, to what makes each setting worse:
# tables of rows by settings, the most important first.
Costs = Callable[[Indices, Indices], Sequence[Floats]]


def best_of(costs: Costs, rows: Indices, levels: Indices) -> Indices:
    """For each of `rows`, the best of its settings in `levels`. Ties go to the first."""
    return levels[np.arange(len(rows)), ranking(costs(rows, levels))[:, 0]]


def ranking(costs: Sequence[Floats]) -> Indices:
    """Rows by places: each row's settings from best to worst. Ties stay in order."""
    return np.lexsort(costs[::-1], axis=1)


def descend(costs: Costs, levels: Indices, moves: Indices, lengths: Indices, are_ordered: Flags) -> Indices:
    """From each row's `levels`, make the best of `moves` for as long as any helps, up to MOST_ROUNDS times."""
    levels = levels.copy()
    moves = np.vstack([np.zeros(len(lengths), np.int64), moves])  # staying comes first, so that it wins any tie
    rows = np.arange(len(levels))
    for _ in range(MOST_ROUNDS):
        tried, is_on_grid = moved(levels[rows], moves, lengths, are_ordered)
        order = ranking([1.0 * ~is_on_grid, *costs(rows, tried)])[:, :_MOVES_CONSIDERED]
        helps = np.logical_and.accumulate(order != 0, axis=1)
        goes_on = helps[:, 0]
        if not goes_on.any():
            break
        rows = rows[goes_on]
        together = _together(moves[order[goes_on]], helps[goes_on])
        levels[rows] = best_of(costs, rows, (levels[rows, None] + together) % lengths)
    return levels


def _together(best_moves: Indices, helps: Flags) -> Indices:
    """The best move at each row; then that and the next best of other parameters; and so on. Rows by sums by axes."""
    every_row = np.arange(len(best_moves))
    touches = best_moves != 0
    total = np.zeros_like(best_moves[:, 0])
    sums: list[Indices] = []
    while helps.any() and len(sums) < _MOST_TOGETHER:
        move = best_moves[every_row, helps.argmax(axis=1)] * helps.any(axis=1, keepdims=True)
        total = total + move
        sums.append(total)
        helps = helps & ~(touches & (move != 0)[:, None]).any(axis=2)
    return np.stack(sums, axis=1)
